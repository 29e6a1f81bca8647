"""A column's values across cohorts, whose uploads may each have typed it in another way."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from transl2e.core.arrays import Bools, Floats, Ints
from transl2e.core.names import ColumnType, Levels, quote
from transl2e.core.notices import Notice
from transl2e.core.problems import Invalid
from transl2e.tables.cells.columns import (
    are_clocks,
    boolean_column,
    clock_column,
    date_column,
    number_column,
)
from transl2e.tables.cells.invalid import describe_invalid
from transl2e.tables.cells.lexicon import read_words
from transl2e.tables.cells.remarks import Remarks
from transl2e.tables.levels import Absent, as_levels, cells_of
from transl2e.tables.options import ReadOptions
from transl2e.tables.places import where
from transl2e.tables.table import Column, Part, Table, TableRows, by_table

_NUMERIC = ("number", "boolean")


def _as_numbers(table: Table, column: Column, kind: ColumnType) -> tuple[Floats, bool]:
    """A whole column as a `kind`, and whether any cell may be invalid."""
    cells = cells_of(table, column)
    if cells.numbers is not None:
        alike = column.type == kind or (column.type, kind) == ("boolean", "number")
        if alike or column.missing == table.n_rows:
            return cells.numbers, column.invalid > 0
        if cells.text is None:
            valid = np.isin(cells.numbers, (0, 1)) & (kind == "boolean")
            return np.where(valid | np.isnan(cells.numbers), cells.numbers, np.inf), True
    assert cells.text is not None
    (words,) = read_words([cells.text], ReadOptions())
    if kind == "number" and are_clocks(words, declared=True):
        numbers = clock_column(column.name, words)[1].numbers
    elif kind == "number":
        numbers = number_column(column.name, words, ".")[1].numbers
    elif kind == "boolean":
        numbers = boolean_column(column.name, words)[1].numbers
    else:
        numbers = date_column(column.name, words, None)[1].numbers
    assert numbers is not None
    return numbers, True


@dataclass(frozen=True)
class Variable:
    """One column of several cohorts. Its arrays run through the pools in turn."""

    name: str
    places: tuple[tuple[TableRows, Column], ...]

    @cached_property
    def types(self) -> set[ColumnType]:
        return {c.type for pool, c in self.places if c.missing < pool.table.n_rows or c.declared}

    @cached_property
    def type(self) -> ColumnType:
        """What the column would have been, had the cohorts come in one file."""
        if len(self.types) <= 1:
            return next(iter(self.types), "number")
        if any(column.declared and column.type == "text" for _, column in self.places):
            return "text"
        cells = dict.fromkeys(("number", "date", "boolean", "text"), 0)
        for pool, column in self.places:
            cells[column.type] += pool.table.n_rows - column.missing
        if self.types <= set(_NUMERIC) or 2 * cells["number"] >= sum(cells.values()):
            return "number"
        return "date" if 2 * cells["date"] >= sum(cells.values()) else "text"

    @property
    def complete(self) -> bool:
        """Known to have no missing cell, without fetching any."""
        return len(self.types) == 1 and not any(column.missing for _, column in self.places)

    @property
    def suspect(self) -> bool:
        """May hold invalid cells."""
        faulty = len(self.types) > 1 or any(column.invalid for _, column in self.places)
        return faulty and self.type != "text"

    def numbers(self, kind: ColumnType | None = None, *, checked: bool = True) -> Floats:
        """NaN where missing. An invalid cell is an error, or infinite when not `checked`."""
        kind = kind or self.type
        pieces = []
        for pool, column in self.places:
            numbers, suspect = _as_numbers(pool.table, column, kind)
            piece = numbers if pool.whole else numbers[pool.rows]
            if checked and suspect and (invalid := np.isinf(piece)).any():
                raise describe_invalid(pool.table, column, kind, int(pool.rows[invalid].min()))
            pieces.append(piece)
        return pieces[0] if len(pieces) == 1 else np.concatenate([np.empty(0), *pieces])

    def bound_warnings(self) -> list[Notice]:
        """For `numbers`: an upload that took `<4` for text has not said that it is read as 4."""
        remarks = Remarks()
        for pool, column in self.places:
            if column.type == "text" and (text := pool.table.cells(column).text) is not None:
                (words,) = read_words([text.gather(pool.rows)], ReadOptions())
                remarks.note_bounds(self.name, words, ".")
        return remarks.warnings()

    def levels(self) -> tuple[list[str], Ints]:
        """The distinct texts, and each row's position among them, which is -1 if it is empty."""
        found = [
            (column, *as_levels(pool.table, column, None if pool.whole else pool.rows))
            for pool, column in self.places
        ]
        # An upload that took 020 for a number, or Yes for true, means the others' spelling.
        written = Levels(name for c, names, _ in found if c.type == "text" for name in names)
        positions: dict[str, int] = {}
        pieces = [np.empty(0, dtype=np.int64)]
        for column, names, codes in found:
            if column.type != "text":
                names = [written.match(name) or name for name in names]
            merged = [positions.setdefault(name, len(positions)) for name in names]
            pieces.append(np.array([*merged, -1], dtype=np.int64)[codes])
        return list(positions), np.concatenate(pieces)

    def missing(self) -> Bools:
        if self.type == "text":
            return self.levels()[1] < 0
        return np.isnan(self.numbers(checked=False))


class Cohorts:
    """The target, which comes first, and the sources."""

    def __init__(self, parts: Sequence[Part]) -> None:
        self.parts = parts
        self.target = parts[0].table
        self.pools = tuple(by_table(parts))
        self.n_rows = sum(len(part) for part in parts)
        # A source's `State` is not the target's `state` when the target has both.
        self._taken = {column.name for column in self.target.columns}

    def lacking(self, name: str) -> list[Table]:
        return [p.table for p in self.pools if p.table.find(name, besides=self._taken) is None]

    def feature(self, name: str) -> Variable:
        """The column that is spelt `name` in the target, blank in the sources that lack it."""
        places = []
        for pool in self.pools:
            column = pool.table.find(name, besides=self._taken)
            places.append((pool, column or Absent(name, "number", pool.table.n_rows)))
        return Variable(name, tuple(places))

    def variable(self, name: str) -> Variable:
        """The same, for a column that every cohort must have."""
        if tables := self.lacking(name):
            raise Invalid(
                "missing_column",
                f"The source {tables[0].label} has no column {quote(name)}. Add the column, "
                "or leave it or that source out of the request.",
            )
        return self.feature(name)

    @cached_property
    def spans(self) -> list[slice]:
        """Where each part's rows lie in a variable's arrays."""
        spans = [slice(0, 0)] * len(self.parts)
        offset = 0
        for pool in self.pools:
            for position, span in pool.spans:
                spans[position] = slice(offset + span.start, offset + span.stop)
            offset += len(pool.rows)
        return spans


def response_values(parts: Sequence[Part], column: str) -> list[Floats]:
    """Each part's responses, with NaN for a missing one."""
    cohorts = Cohorts(parts)
    variable = cohorts.variable(cohorts.target.require(column).name)
    if variable.type not in _NUMERIC:
        example = f", such as {quote(names[0])}" if (names := variable.levels()[0]) else ""
        raise Invalid(
            "response_not_numeric",
            f"The response {quote(variable.name)} is a {variable.type} column{example}. Choose a "
            "column of numbers.",
        )
    numbers = variable.numbers()
    return [numbers[span].copy() for span in cohorts.spans]


def incomplete_rows(parts: Sequence[Part], features: Sequence[str]) -> list[Bools]:
    """For each part, the rows in which any of `features` is missing."""
    cohorts = Cohorts(parts)
    incomplete = np.zeros(cohorts.n_rows, dtype=np.bool_)
    for variable in map(cohorts.feature, features):
        if not variable.complete:
            incomplete |= variable.missing()
    return [incomplete[span] for span in cohorts.spans]


def require_complete(parts: Sequence[Part], features: Sequence[str]) -> None:
    cohorts = Cohorts(parts)
    for variable in map(cohorts.feature, features):
        if variable.complete:
            continue
        missing = variable.missing()
        for part, span in zip(parts, cohorts.spans, strict=True):
            if missing[span].any():
                raise Invalid(
                    "missing_value",
                    f"Column {quote(variable.name)} of {part.table.label} has no value in "
                    f"{where(part.table, int(part.rows[missing[span].argmax()]))}. Fill it in, or "
                    "set `missing` to `impute` or `drop`.",
                )
