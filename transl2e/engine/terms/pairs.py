"""What two columns do together."""

from itertools import combinations

import numpy as np

from transl2e.core.arrays import Floats
from transl2e.engine.terms.additive import Additive, tabulated
from transl2e.engine.terms.base import Basis, Residuals, Screened, Term
from transl2e.engine.terms.lines import Components
from transl2e.engine.terms.screening import likeliest, trimmed

MODES, _WIDEST = 4, 100
_COLUMNS, _A_ROUND = 20, 12
_LEADING, _ROOM = 8, 300
"""While the model is narrower than this, pairs of the leading columns enter without evidence,
since many weak interactions can add up."""


class Pair(Term):
    """fᵢⱼ(xᵢ, xⱼ), from the products of two columns' smoothest functions or their levels."""

    rounds = 2

    @classmethod
    def screen(cls, basis: Basis, residuals: Residuals) -> Screened:
        """Among the columns whose own terms matter most."""
        pool, known = basis.pool, {term.columns for term in basis.of_kind(Pair)}
        x, weight, score = (a[pool.sample] for a in (pool.x, residuals.weight, residuals.score))
        ranked = [*filter(basis.may_bend, _by_importance(basis))]
        parts = {c: basis.axis(c).values(x, MODES) for c in sorted(ranked[:_COLUMNS])}
        parts = {column: part for column, part in parts.items() if 2 * part.shape[1] <= _WIDEST}
        if len(parts) < 2:
            return Screened([])
        values = np.hstack(list(parts.values()))
        edges = np.cumsum([0, *(part.shape[1] for part in parts.values())])
        scores, information = (values.T * score) @ values, (values.T**2 * weight) @ values**2
        tested = []
        for (a, first), (b, second) in combinations(enumerate(parts), 2):
            block = np.s_[edges[a] : edges[a + 1], edges[b] : edges[b + 1]]
            if (first, second) not in known and scores[block].size <= _WIDEST:
                test = scores[block].ravel(), information[block].ravel()
                tested.append((trimmed(cls((first, second), np.empty(0), 0.0), *test), test))
        leading = set[int]() if basis.of_kind(Components) else set(ranked[:_LEADING])
        rooms = [_ROOM if leading.issuperset(term.columns) else 0 for term, _ in tested]
        return likeliest(basis, tested, most=_A_ROUND, rooms=rooms)

    def expand(self, basis: Basis, x: Floats) -> Floats:
        first, second = (basis.axis(column).values(x, MODES) for column in self.columns)
        return (self.mixing.T @ (first.T[:, None] * second.T).reshape(-1, len(x))).T

    def tabulate(self, basis: Basis, coefficients: Floats, into: Additive) -> None:
        (first, a), (second, b) = (
            tabulated(basis.pool, basis.axis(c), MODES) for c in self.columns
        )
        weights = (self.mixing @ coefficients).T.reshape(-1, a.shape[1], b.shape[1])
        into.add_surface((first, second), a @ weights @ b.T)


def _by_importance(basis: Basis) -> list[int]:
    matrix, effects = basis.rows(basis.pool.sample), dict[int, Floats]()
    for term, span in basis.spans.items():
        if len(term.columns) == 1:
            (column,) = term.columns
            effects[column] = effects.get(column, 0) + matrix[:, span] @ basis.estimate[span]
    return sorted(effects, key=lambda column: -effects[column].var())
