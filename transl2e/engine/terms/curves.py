"""A smooth function of one number."""

import numpy as np

from transl2e.core.arrays import Floats
from transl2e.engine.terms.additive import Additive
from transl2e.engine.terms.base import Basis, Residuals, Screened, Term
from transl2e.engine.terms.lines import Line
from transl2e.engine.terms.screening import WIDE, likeliest, trimmed

_MOST, SLOPES = 40, 2


class Curve(Term):
    """fⱼ(xⱼ), piecewise linear between the column's quantiles and level beyond them."""

    @classmethod
    def screen(cls, basis: Basis, residuals: Residuals) -> Screened:
        """For every column of numbers, or if there are very many, for those that have a line."""
        pool, tested = basis.pool, []
        x, weight, score = (a[pool.sample] for a in (pool.x, residuals.weight, residuals.score))
        numbers = [
            c for c, (j, *more) in enumerate(pool.columns) if not more and pool.distinct[j] > 2
        ]
        if len(numbers) > WIDE:
            numbers = sorted({line.columns[0] for line in basis.of_kind(Line)} & {*numbers})
        for column in filter(basis.may_bend, numbers):
            (j,) = pool.columns[column]
            values, weighted = basis.axis(column).values(x), weight * x[:, j]
            # What the column's line could do as well is no evidence of a curve.
            bends = values - np.outer(x[:, j], weighted @ values / (weighted @ x[:, j] + 1e-300))
            sizes, vectors = np.linalg.eigh((bends.T * weight) @ bends)
            whole = cls((column,), np.empty(0), 0.0, np.ones(SLOPES))
            term = trimmed(whole, score @ values, weight @ values**2)
            tested.append((term, (score @ bends @ vectors, sizes)))
        return likeliest(basis, tested, most=_MOST)

    def expand(self, basis: Basis, x: Floats) -> Floats:
        axis = basis.axis(self.columns[0])
        return axis.between(x, axis.modes[:, : len(self.mixing)] @ self.mixing)

    def tabulate(self, basis: Basis, coefficients: Floats, into: Additive) -> None:
        axis = basis.axis(self.columns[0])
        assert axis.knots is not None
        values = axis.modes[:, : len(self.mixing)] @ (self.mixing @ coefficients)
        into.add_curve(axis.features[0], axis.knots, values)
