"""Whose the rows are that are sent for prediction."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from transl2e.core.arrays import Bools, Ints
from transl2e.core.names import Value, quote, quote_all, spell
from transl2e.core.notices import Notice
from transl2e.core.problems import Invalid
from transl2e.core.ranges import Bounds, range_in_words
from transl2e.engine.population import UNSEEN
from transl2e.models.prediction.new_rows import RowNotice, which_rows
from transl2e.models.prediction.roster import Finder, Roster
from transl2e.tables.cells.lexicon import MISSING_WORDS
from transl2e.tables.grouping import cohort_names
from transl2e.tables.ranges import Range
from transl2e.tables.table import Table

_PLAIN = str, int, float, bool


def plain_cohorts(roster: Roster, rows: list[dict[str, Any]]) -> Ints | None:
    """For JSON rows that each spell a known cohort's name, and otherwise None."""
    values, places = [row.get(roster.column, ()) for row in rows], roster.finder.places
    found = [places.get(spell(each)) if type(each) in _PLAIN else None for each in values]
    return None if None in found else np.array(found, np.int64)


def read_cohorts(roster: Roster, table: Table, warnings: list[Notice]) -> Ints:
    """Each row's place in the roster. Each unseen cohort has a negative number of its own."""
    if (column := table.find(roster.column)) is None:
        raise Invalid(
            "missing_column",
            f"The model predicts for each row's {quote(roster.column)}, which {table.label} lacks. "
            "Add that column. An empty cell gets the prediction for a new cohort.",
        )
    names, codes = cohort_names(table, column)
    places = np.array([*map(roster.finder.find, names), UNSEEN], np.int64)
    new = np.flatnonzero(places == UNSEEN)
    places[new] -= np.arange(len(new))
    if (unseen := places[codes] < 0).any():
        held = [quote_all([names[i] for i in new[:-1]])] if len(new) > 1 else []
        held += ["an empty cell"] if (codes < 0).any() else []
        message = (
            f"Column {quote(roster.column)} has {' or '.join(held)} in "
            f"{which_rows(table, unseen)}, which "
            "the model was not trained with. They got the population's prediction, with a wider "
            "interval."
        )
        warnings.insert(0, RowNotice("unseen_cohort", message, unseen))
    return np.asarray(places[codes])


class Marks:
    """The values that a model's one target has. A row need not say whose it is."""

    def __init__(self, marks: Mapping[str, Sequence[Value | None] | Bounds]) -> None:
        self.columns = {
            name: Range.restored(name, values)
            if isinstance(values, Mapping)
            else Finder([spell(each) for each in values if each is not None])
            for name, values in marks.items()
        }

    def plainly_met(self, rows: list[Any]) -> bool:
        if any(type(row) is not dict for row in rows):
            return False
        for name, wanted in self.columns.items():
            if name not in rows[0] and name.casefold() in map(str.casefold, rows[0]):
                return False
            values = [row[name] for row in rows if row.get(name) is not None]
            if not all(_plainly_in(wanted, each) for each in values):
                return False
        return True

    def others(self, table: Table) -> Bools:
        """The rows that name another cohort. A range, such as one of dates, names none."""
        rows = np.zeros(table.n_rows, np.bool_)
        for name, wanted in self.columns.items():
            if isinstance(wanted, Finder) and (column := table.find(name)) is not None:
                rows |= _unlike(wanted, *cohort_names(table, column))
        return rows

    def warnings(self, table: Table) -> list[Notice]:
        found: list[Notice] = []
        for name, wanted in self.columns.items():
            if (column := table.find(name)) is None:
                continue
            names, codes = cohort_names(table, column)
            rows: Bools
            if isinstance(wanted, Range):
                values, own = wanted.read(table, column.name), range_in_words(wanted.bounds)
                rows = ~wanted.holds(values) & ~np.isnan(values)
            else:
                rows, own = _unlike(wanted, names, codes), quote_all([*wanted.places]) or "empty"
            if rows.any():
                theirs = [names[code] for code in np.unique(codes[rows])]
                message = (
                    f"The model is for the rows whose {quote(name)} is {own}, and that column has "
                    f"{quote_all(theirs)} in {which_rows(table, rows)}. They "
                    "were predicted as the target's, which may be far off. For a model of every "
                    "cohort, fit with `cohorts`."
                )
                found.append(RowNotice("other_cohort", message, rows))
        return found


def _unlike(wanted: Finder, names: list[str], codes: Ints) -> Bools:
    other = [wanted.find(name) == UNSEEN and name.lower() not in MISSING_WORDS for name in names]
    return np.asarray(np.array([*other, False])[codes])


def _plainly_in(wanted: Finder | Range, cell: Any) -> bool:
    if isinstance(wanted, Range):
        return wanted.type == "number" and type(cell) in (int, float) and wanted.holds(cell)
    return type(cell) in _PLAIN and spell(cell) in wanted.places
