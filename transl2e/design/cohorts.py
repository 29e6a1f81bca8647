"""Which rows of which tables are each cohort's."""

from collections.abc import Callable, Iterator, Mapping
from functools import cache

import numpy as np

from transl2e.core.names import Levels, quote, quote_all, spell
from transl2e.core.notices import Notice, gathered
from transl2e.core.problems import Invalid
from transl2e.core.ranges import range_in_words
from transl2e.design.naming import Candidate, name_sources
from transl2e.design.plan import CohortSet, Marks
from transl2e.engine.spec import TARGET, Bools, Ints
from transl2e.schemas.base import Value
from transl2e.schemas.fits import CohortsRequest, DataRequest, TargetRequest
from transl2e.tables.grouping import cohort_names, rows_where, spelling_warnings, split_rows
from transl2e.tables.ranges import Range, rows_within
from transl2e.tables.table import Part, Table

_MANY = 10


class _Values:
    """A column's rows by value, found once however many cohorts it picks."""

    def __init__(self, table: Table, name: str) -> None:
        self.table, self.column = table, table.require(name).name
        self.groups = split_rows(table, self.column)
        self._levels = Levels(self.groups)

    def rows(self, value: Value | None) -> Ints:
        if value is not None and (name := self._levels.match(value)) is not None:
            return self.groups[name]
        rows = np.flatnonzero(rows_where(self.table, self.column, [value]))
        if not len(rows):
            wanted = "a missing value" if value is None else quote(spell(value))
            raise Invalid(
                "no_matching_rows",
                f"No row of {self.table.label} has {wanted} in column {quote(self.column)}. Its "
                f"values are {quote_all([*self.groups]) or 'all missing'}.",
            )
        return rows

    def only(self, values: list[Value]) -> dict[str, Ints]:
        names = {rows[0]: name for name, rows in self.groups.items()}
        found = (self.rows(value) for value in values)
        return {names.get(rows[0], "missing"): rows for rows in found}


def resolve_cohorts(
    request: DataRequest,
    open_table: Callable[[str], Table],
    *,
    max_sources: int,
    shared: Mapping[str, int] | None = None,
) -> CohortSet:
    """`shared` has, by dataset, how many of its first rows are also those of the target's table."""
    _check_count(len(request.sources), max_sources)
    open_table = cache(open_table)
    read: dict[tuple[Table, str], _Values] = {}

    def values_of(table: Table, name: str) -> _Values:
        key = table, table.require(name).name
        if key not in read:
            read[key] = _Values(*key)
        return read[key]

    table = open_table(request.own.dataset)
    in_target = _matching(table, request.own, values_of)
    # A column still varies within a range, so it may be a feature.
    pickers = {table.require(name).name for name in request.own.values()}
    if request.cohorts is not None:
        values = values_of(table, request.cohorts.split_by)
        every = _every_cohort(values, request.cohorts, in_target, pickers, max_sources)
        _check_count(len(every.parts) + len(request.sources), max_sources, "cohorts")
        return every
    candidates: list[Candidate] = []
    notices: list[Notice] = []
    for source in request.row_sources:
        own = open_table(source.dataset)
        names = [*source.values(), *([] if source.split_by is None else [source.split_by])]
        pickers |= {own.require(name).name for name in names}
        usable = _matching(own, source, values_of)
        common = table.n_rows if own is table else (shared or {}).get(source.dataset, 0)
        usable[:common] &= ~in_target[:common]
        if source.split_by is not None:
            parts = _split(values_of(own, source.split_by), source.only, usable, notices)
            candidates += (Candidate(source, part, name) for name, part in parts)
        elif source.only is not None:
            raise Invalid("invalid_source", "`only` lists values of `split_by`, so give that too.")
        else:
            candidates.append(Candidate(source, Part.whole(own).keep(usable)))
        _check_count(len(candidates) + len(request.summary_sources), max_sources)
    target = Part.whole(table).keep(in_target)
    sources = name_sources(candidates, response=request.response)
    notices += gathered(each for key in read for each in spelling_warnings(*key))
    own_values, ranges = _target_values(request, target), _target_ranges(request, table)
    notices += _target_in_sources(own_values, ranges, target, sources)
    marks: Marks = {**{name: each.bounds for name, each in ranges.items()}, **own_values}
    return CohortSet({TARGET: target, **sources}, frozenset(pickers), notices, marks=marks)


def _every_cohort(
    values: _Values, request: CohortsRequest, usable: Bools, pickers: set[str], most: int
) -> CohortSet:
    notices = spelling_warnings(values.table, values.column)
    parts = dict(_split(values, request.only, usable, notices))
    _check_count(len(parts), most, "cohorts")
    if not parts:
        raise Invalid(
            "no_matching_rows",
            f"Column {quote(values.column)} of {values.table.label} is empty in every row, so it "
            "names no cohort. Choose another `split_by`.",
        )
    if len(parts) > _MANY and all(len(part) < 2 for part in parts.values()):
        message = (
            f"Every row has its own {quote(values.column)}, so nothing can be learned of how "
            "cohorts differ. Check that it is the column meant."
        )
        notices.append(Notice("single_rows", message))
    return CohortSet(parts, frozenset({*pickers, values.column}), notices, values.column)


def _target_values(request: DataRequest, target: Part) -> dict[str, list[Value | None]]:
    """With the value of any column that splits a source, if all the target's rows have one."""
    table = target.table
    marks = {table.require(name).name: own for name, own in request.target_values().items()}
    for name in {source.split_by for source in request.row_sources if source.split_by is not None}:
        if (column := table.find(name)) is not None and column.name not in marks:
            names, codes = cohort_names(table, column, target.rows)
            marks |= {column.name: [*names]} if len(names) == 1 and codes.min() == 0 else {}
    return marks


def _target_ranges(request: DataRequest, table: Table) -> dict[str, Range]:
    """Not one over the `time`, since it is later rows that such a model is for."""
    time = None if request.time is None else table.find(request.time)
    columns = ((table.require(name), own) for name, own in request.target_ranges().items())
    return {c.name: Range.over(c.name, c.type, bounds) for c, bounds in columns if c != time}


def _target_in_sources(
    values: dict[str, list[Value | None]],
    ranges: dict[str, Range],
    target: Part,
    sources: dict[str, Part],
) -> list[Notice]:
    """Rows of another table that meet the conditions which set the target apart."""
    marks = [*(ranges | values)]

    @cache
    def alike(table: Table) -> Bools:
        found = np.full(table.n_rows, table is not target.table and bool(marks))
        for name, own in values.items():
            found &= table.find(name) is not None and rows_where(table, name, own)
        for name, wanted in ranges.items():
            found &= wanted.holds(wanted.read(table, name))
        return found

    counts = {name: int(alike(part.table)[part.rows].sum()) for name, part in sources.items()}
    if not (names := sorted(name for name, count in counts.items() if count)):
        return []
    message = (
        f"{sum(counts.values()):,} row(s) of the source {quote_all(names)} have the target's "
        f"{quote_all(marks)}, and were fitted as another cohort's. If they are the target's, "
        "put both files' rows in one table and fit that."
    )
    return [Notice("target_in_sources", message)]


def _matching(
    table: Table, cohort: TargetRequest, values_of: Callable[[Table, str], _Values]
) -> Bools:
    matching = np.ones(table.n_rows, np.bool_)
    for name, wanted in cohort.values().items():
        either = np.zeros(table.n_rows, np.bool_)
        for value in wanted:
            either[values_of(table, name).rows(value)] = True
        matching &= either
    for name, bounds in cohort.ranges().items():
        rows = np.flatnonzero(matching)
        matching[rows] = rows_within(Part(table, rows), name, bounds)
        if len(cohort.where) == 1 and not matching.any():
            raise Invalid(
                "no_matching_rows",
                f"No row of {table.label} has a value of {quote(name)} that is "
                f"{range_in_words(bounds)}. Widen the range.",
            )
    if cohort.where and not matching.any():
        raise Invalid(
            "no_matching_rows",
            f"No row of {table.label} meets the conditions on {quote_all([*cohort.where])} at "
            "once. Loosen `where`.",
        )
    return matching


def _split(
    values: _Values, only: list[Value] | None, usable: Bools, notices: list[Notice]
) -> Iterator[tuple[str, Part]]:
    table, column = values.table, values.column
    groups = values.groups if only is None else values.only(only)
    unassigned = int(usable.sum())
    for name, rows in groups.items():
        part = Part(table, rows).keep(usable[rows])
        unassigned -= len(part)
        # The target's own value is not a source, unless it was asked for by name.
        if len(part) or only is not None:
            yield name, part
    if unassigned and only is None:
        notices.append(
            Notice(
                "rows_without_cohort",
                f"{unassigned:,} row(s) of {table.label} have no {quote(column)}, so they are in "
                "no cohort.",
            )
        )


def _check_count(count: int, most: int, noun: str = "sources") -> None:
    if count > most:
        raise Invalid(
            "too_many_sources",
            f"The request makes at least {count:,} {noun}, and the limit is {most:,} "
            "(TRANSL2E_MAX_SOURCES). Pick some with `only`, or split by a coarser column.",
        )
