"""Which rows of which tables are the target, and which each source."""

from collections.abc import Callable, Collection, Iterator
from functools import cache

import numpy as np

from transl2e.core.names import Levels, quote, quote_all, spell
from transl2e.core.notices import Notice, gathered
from transl2e.core.problems import Invalid
from transl2e.design.naming import Candidate, name_sources
from transl2e.design.plan import CohortSet
from transl2e.engine.spec import TARGET, Bools, Ints
from transl2e.schemas.base import Value
from transl2e.schemas.fits import DataRequest, SourceRequest, TargetRequest
from transl2e.tables.grouping import rows_where, spelling_warnings, split_rows
from transl2e.tables.table import Part, Table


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
    copies: Collection[str] = (),
) -> CohortSet:
    """`copies` are the ids of other uploads of the target's table."""
    _check_count(len(request.sources), max_sources)
    open_table = cache(open_table)
    read: dict[tuple[Table, str], _Values] = {}

    def values_of(table: Table, name: str) -> _Values:
        key = table, table.require(name).name
        if key not in read:
            read[key] = _Values(*key)
        return read[key]

    table = open_table(request.target.dataset)
    in_target = _matching(table, request.target, values_of)
    pickers = {table.require(name).name for name in request.target.where}
    candidates: list[Candidate] = []
    notices: list[Notice] = []
    for source in request.sources:
        own = open_table(source.dataset)
        names = [*source.where, *([] if source.split_by is None else [source.split_by])]
        pickers |= {own.require(name).name for name in names}
        matching = _matching(own, source, values_of)
        usable = matching & ~in_target if own is table or source.dataset in copies else matching
        if source.split_by is not None:
            candidates += _split(values_of(own, source.split_by), source, usable, notices)
        elif source.only is not None:
            raise Invalid("invalid_source", "`only` lists values of `split_by`, so give that too.")
        else:
            candidates.append(Candidate(source, Part.whole(own).keep(usable)))
        _check_count(len(candidates), max_sources)
    target = Part.whole(table).keep(in_target)
    sources = name_sources(candidates, response=request.response)
    notices += gathered(each for key in read for each in spelling_warnings(*key))
    return CohortSet({TARGET: target, **sources}, frozenset(pickers), notices)


def _matching(
    table: Table, cohort: TargetRequest, values_of: Callable[[Table, str], _Values]
) -> Bools:
    matching = np.ones(table.n_rows, np.bool_)
    for name, wanted in cohort.where.items():
        either = np.zeros(table.n_rows, np.bool_)
        for value in wanted if isinstance(wanted, list) else [wanted]:
            either[values_of(table, name).rows(value)] = True
        matching &= either
    if cohort.where and not matching.any():
        raise Invalid(
            "no_matching_rows",
            f"No row of {table.label} meets the conditions on {quote_all([*cohort.where])} at "
            "once. Loosen `where`.",
        )
    return matching


def _split(
    values: _Values, source: SourceRequest, usable: Bools, notices: list[Notice]
) -> Iterator[Candidate]:
    table, column = values.table, values.column
    groups = values.groups if source.only is None else values.only(source.only)
    unassigned = int(usable.sum())
    for name, rows in groups.items():
        part = Part(table, rows).keep(usable[rows])
        unassigned -= len(part)
        # The target's own value is not a source, unless it was asked for by name.
        if len(part) or source.only is not None:
            yield Candidate(source, part, name)
    if unassigned and source.only is None:
        notices.append(
            Notice(
                "rows_without_cohort",
                f"{unassigned:,} row(s) of {table.label} have no {quote(column)}, so they are in "
                "no source.",
            )
        )


def _check_count(count: int, most: int) -> None:
    if count > most:
        raise Invalid(
            "too_many_sources",
            f"The request makes at least {count:,} sources, and the limit is {most:,} "
            "(TRANSL2E_MAX_SOURCES). Pick some with `only`, or split by a coarser column.",
        )
