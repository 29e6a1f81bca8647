"""Fits a table's columns to those of the one that it is appended to."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from transl2e.core.names import ColumnType, quote, quote_all
from transl2e.core.problems import Invalid
from transl2e.tables.levels import as_levels
from transl2e.tables.places import where
from transl2e.tables.table import Cells, Column, Table

_NOUNS = {"number": "numbers", "text": "text", "boolean": "yes or no", "date": "dates"}


def match_columns(old: Table, new: Table) -> list[Column]:
    """The new table's columns, in the old one's order."""
    names = {column.name for column in old.columns}
    found = {column.name: new.find(column.name, besides=names) for column in old.columns}
    matched = {name: column for name, column in found.items() if column is not None}
    used = {column.name for column in matched.values()}
    faults = []
    # `Dose` cannot stand for both `dose` and `DOSE`.
    doubtful = len(used) < len(matched)
    if lacking := [k for k, c in found.items() if c is None or (doubtful and c.name != k)]:
        faults.append(f"lack the column(s) {quote_all(lacking)}")
    if extra := [column.name for column in new.columns if column.name not in used]:
        faults.append(f"have the column(s) {quote_all(extra)}, which it lacks")
    if faults:
        raise Invalid(
            "column_mismatch",
            f"The new rows do not fit {old.label}: they {', and '.join(faults)}. Give them the "
            "same columns, in any order.",
        )
    return [*matched.values()]


def types_to_impose(old: Table, guessed: Table, given: Collection[str]) -> dict[str, ColumnType]:
    """By their names in the new table, the columns whose few rows looked like another type.

    The caller has chosen the types of those in `given`.
    """
    types = {}
    for column, own in zip(old.columns, match_columns(old, guessed), strict=True):
        if own.name in given:
            _check_given(old, column, own)
        elif own.type != column.type and (column.declared or column.missing < old.n_rows):
            types[own.name] = column.type
    return types


def types_to_lift(old: Table, guessed: Table, imposed: Table) -> set[str]:
    """The columns that read better without their imposed type. One that cannot fit is refused."""
    lifted = set()
    both = match_columns(old, guessed), match_columns(old, imposed)
    for column, guess, own in zip(old.columns, *both, strict=True):
        if guess.type == own.type or not own.invalid:
            continue
        # A third answer makes categories of a yes or no, as it does within one file.
        widens = (column.type, guess.type) == ("boolean", "text") and not column.declared
        if widens or (guess.type == "boolean" and _is_zero_or_one(old, column)):
            lifted.add(own.name)
        elif 2 * own.invalid > imposed.n_rows - own.missing:
            raise _misfit(old, column, imposed, own)
    return lifted


def aligned(old: Table, guessed: Table, new: Table) -> Table:
    """The new rows in the old table's order, with its names and the types of the two together."""
    columns, cells = [], {}
    both = match_columns(old, guessed), match_columns(old, new)
    for column, guess, own in zip(old.columns, *both, strict=True):
        cells[column.name] = new.cells(own)
        if own.type == "boolean" and column.type == "number" and column.missing < old.n_rows:
            own, cells[column.name] = replace(own, type="number"), Cells(new.cells(own).numbers)
        columns.append(replace(own, name=column.name, declared=column.declared or guess.declared))
    return Table(new.name, new.n_rows, columns, cells.__getitem__)


def joined_column(old: Column, new: Column) -> Column:
    """What describes the cells of both. `new` is one of an `aligned` table."""
    invalid = 0 if new.type == "text" else old.invalid + new.invalid
    return replace(
        old,
        type=new.type,
        missing=old.missing + new.missing,
        invalid=invalid,
        ambiguous=bool(invalid) and any(each.ambiguous and each.invalid for each in (old, new)),
        declared=new.declared,
        label=old.label or new.label,
        codes=tuple(dict.fromkeys((*old.codes, *new.codes))),
    )


def _is_zero_or_one(table: Table, column: Column) -> bool:
    numbers = table.cells(column).numbers
    if column.type != "number" or numbers is None:
        return False
    return bool((np.isin(numbers, (0, 1)) | np.isnan(numbers)).all())


def _check_given(old: Table, column: Column, own: Column) -> None:
    if own.type not in (column.type, "text") and column.missing < old.n_rows:
        raise Invalid(
            "column_mismatch",
            f"Column {quote(column.name)} of {old.label} holds {_NOUNS[column.type]}, and "
            f"`column_type` asks for {_NOUNS[own.type]}. Appending can only make a column text.",
        )


def _misfit(old: Table, column: Column, new: Table, own: Column) -> Invalid:
    numbers = new.cells(own).numbers
    assert numbers is not None
    row = int(np.isinf(numbers).argmax())
    (cell,), _ = as_levels(new, own, np.array([row]))
    option = quote(f"column_type={own.name}:text")
    return Invalid(
        "column_mismatch",
        f"Column {quote(column.name)} of {old.label} holds {_NOUNS[column.type]}, and most of the "
        f"new rows do not, such as {quote(cell)} in {where(new, row)}. Correct them, or set the "
        f"option {option} if the column holds categories.",
    )
