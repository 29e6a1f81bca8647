"""Picks a cohort's rows out of a long table."""

from collections.abc import Sequence

import numpy as np

from transl2e.core.arrays import Bools, Ints
from transl2e.core.names import Levels, Value, natural_key, spell
from transl2e.core.notices import Notice
from transl2e.tables.cells.dates import spell_date
from transl2e.tables.levels import as_levels
from transl2e.tables.spellings import Spellings, visible
from transl2e.tables.table import Column, Table


def _spellings(names: list[str], codes: Ints) -> Spellings:
    counts = np.bincount(codes + 1, minlength=len(names) + 1)[1:].tolist()
    return Spellings.of(dict(zip(names, counts, strict=True)))


def spelling_warnings(table: Table, name: str) -> list[Notice]:
    column = table.require(name)
    if column.type != "text":
        return []
    return _spellings(*as_levels(table, column)).warnings(column.name)


def _groups(table: Table, name: str) -> tuple[list[str], Ints, dict[str, int]]:
    """A name for each value, each row's value or -1, and the value that each spelling has."""
    column = table.require(name)
    spellings, codes = as_levels(table, column)
    numbers = table.cells(column).numbers
    if numbers is None:
        found = _spellings(spellings, codes)
        places = {value: place for place, value in enumerate(found.counts)}
        known = {spelling: places[value] for spelling, value in found.meant.items()}
        return [*places], _regrouped(spellings, codes, known), known

    values = np.full(len(spellings) + 1, np.nan)
    values[codes] = numbers
    names: list[str] = []
    groups: dict[float | str, int] = {}
    known = {}
    for spelling, value in zip(spellings, values.tolist(), strict=False):
        if np.isnan(value):
            continue
        # 12 and 012 are one cohort, but a stray word or a code too long for a float is its own.
        exact = abs(value) < 2**53
        known[spelling] = group = groups.setdefault(value if exact else spelling, len(groups))
        if group == len(names):
            names.append(spell_date(value) if exact and column.type == "date" else spelling)
            known.setdefault(names[-1], group)
    return names, _regrouped(spellings, codes, known), known


def _regrouped(spellings: list[str], codes: Ints, known: dict[str, int]) -> Ints:
    return np.array([*(known.get(spelling, -1) for spelling in spellings), -1], np.int64)[codes]


def rows_where(table: Table, column: str, values: Sequence[Value | None]) -> Bools:
    """The rows whose `column` is any of `values`, where None stands for a missing cell."""
    names, codes, known = _groups(table, column)
    spellings, canonical = Levels(known), Levels(map(visible, names))
    known = {visible(name): group for group, name in enumerate(names)} | known
    wanted = []
    for value in values:
        if value is None or value == "":
            wanted.append(-1)
        elif (
            match := spellings.match(value) or canonical.match(visible(spell(value)))
        ) is not None:
            wanted.append(known[match])
    return np.isin(codes, wanted)


def split_rows(table: Table, column: str) -> dict[str, Ints]:
    """The rows that have each value of `column`, in the natural order of the values' names."""
    names, codes, _ = _groups(table, column)
    order = np.argsort(codes, kind="stable")
    starts = np.searchsorted(codes[order], np.arange(len(names) + 1)).tolist()
    ranked = sorted(range(len(names)), key=lambda group: natural_key(names[group]))
    return {names[group]: order[starts[group] : starts[group + 1]] for group in ranked}


def cohort_names(table: Table, column: Column, rows: Ints | None = None) -> tuple[list[str], Ints]:
    """`as_levels`, with a date spelt as `split_rows` spells it."""
    names, codes = as_levels(table, column, rows)
    if column.type == "date" and (numbers := table.cells(column).numbers) is not None:
        days = np.full(len(names) + 1, np.nan)
        days[codes] = numbers if rows is None else numbers[rows]
        pairs = zip(names, days.tolist(), strict=False)
        names = [spell_date(day) if np.isfinite(day) else name for name, day in pairs]
    return names, codes
