"""A plan's terms as numbers. The lead and every source work them out alike, from the knots."""

from collections.abc import Mapping, Sequence
from functools import cached_property, partial
from itertools import takewhile
from typing import Any

import numpy as np

from transl2e.core.arrays import Floats
from transl2e.core.names import natural_key
from transl2e.engine.terms.axes import Axis, modes_at
from transl2e.schemas.summaries import BENDS, KNOTS, MODES, Pair, PlanColumn, PlanFile, Term

_SHARES = np.r_[0, 0.005, np.linspace(0.04, 0.96, KNOTS - 4), 0.995, 1]
"""Of the rows that are taken to lie below each knot. The outer four are beyond the lead's rows."""


class Functions:
    """One column's: each level's indicator, or a number's line, modes and bends."""

    def __init__(self, column: PlanColumn) -> None:
        self.column, self.knots = column, np.array(column.knots)

    def at_shares(self, shares: Floats) -> Any:
        """Cells that are spread as the plan takes them to be."""
        if len(self.knots) == KNOTS:
            return np.interp(shares, _SHARES, self.knots)
        places = (shares * (len(self.column.levels) or len(self.knots))).astype(np.int64)
        return places if self.column.category else self.knots[places]

    @cached_property
    def _usual(self) -> Floats:
        return np.asarray(self.at_shares((np.arange(500) + 0.5) / 500))

    @cached_property
    def centre(self) -> float:
        return float(self._usual.mean())

    @cached_property
    def scale(self) -> float:
        return float((self._usual - self.centre).std())

    @cached_property
    def modes(self) -> Floats:
        """(knots, modes): the smoothest functions, as the engine would make them."""
        modes = modes_at(self.knots, self._usual)[:, :BENDS]
        return np.asarray(modes * np.where(modes[-1] < 0, -1, 1))  # Signs may differ by machine.

    @cached_property
    def slopes(self) -> Floats:
        """Each mode's, on the line. A bend is its mode less that, so that a source which sends
        only the line sends all of it."""
        values = Axis((0,), self.knots, self.modes).values(self._usual[:, None])
        return np.asarray(self.line(self._usual) @ values / len(values))

    def line(self, cells: Floats) -> Floats:
        return (cells - self.centre) / self.scale

    def one(self, cells: Any, function: int) -> Floats:
        """A category's cells are places among its levels."""
        if self.column.levels:
            return np.asarray(cells == function, np.float64)
        if function == 0:
            return self.line(cells)
        if function <= MODES:
            return np.asarray(np.interp(cells, self.knots, self.modes[:, function - 1]))
        k = function - MODES - 1
        bend = self.modes[:, k] - self.slopes[k] * self.line(self.knots)
        return np.asarray(np.interp(cells, self.knots, bend))


def expand(
    functions: Sequence[Functions], terms: Sequence[Term], cells: Mapping[int, Any]
) -> Floats:
    """(rows, terms). `cells` are by the column's place in the plan."""
    return np.array([functions[c].one(cells[c], f) for c, f in terms]).T


def is_line(columns: Sequence[PlanColumn], term: Term) -> bool:
    return term[1] == 0 or columns[term[0]].category


def n_leading_lines(columns: Sequence[PlanColumn], terms: Sequence[Term]) -> int:
    return len([*takewhile(partial(is_line, columns), terms)])


def with_levels(plan: PlanFile, more: Mapping[int, Sequence[str]]) -> PlanFile:
    """With those of its sources' levels that the lead lacks, each column's after its own."""
    columns, terms, coefficients = [*plan.columns], [*plan.terms], [*plan.coefficients]
    for c, names in sorted(more.items()):
        own = columns[c].levels
        new = sorted({*names} - {*own}, key=natural_key)
        columns[c] = columns[c].model_copy(update={"levels": [*own, *new]})
        ends = [k + 1 for k, term in enumerate(terms) if term[0] == c]
        end = max(ends) if ends else n_leading_lines(columns, terms)
        terms[end:end] = [(c, len(own) + k) for k in range(len(new))]
        coefficients[end:end] = [0.0] * len(new)
    return plan.model_copy(
        update={"columns": columns, "terms": terms, "coefficients": coefficients}
    )


def carried_over(
    plan: PlanFile, other: PlanFile, places: Sequence[int], pairs: Sequence[Pair]
) -> dict[str, Any]:
    """A summary's `terms` and `pairs`, from the `other`: the same plan with other levels."""
    levels = [{name: f for f, name in enumerate(each.levels)} for each in plan.columns]

    def moved(term: Term) -> Term:
        c, f = term
        return (c, levels[c][other.columns[c].levels[f]]) if levels[c] else term

    found = {term: k for k, term in enumerate(plan.terms)}
    return {
        "terms": [found[moved(other.terms[k])] for k in places],
        "pairs": [(moved(a), moved(b)) for a, b in pairs],
    }
