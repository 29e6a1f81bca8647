"""Long tails of a column that the response does not follow, such as a very large lot's price.

A line that suits the other rows misses those by far. They are then taken for outliers, and with no
weight they cannot bend it. So each such tail is tried level, and the column cut off if that fits.
"""

import numpy as np

from transl2e.engine.hierarchy.rounds import Solution
from transl2e.engine.hierarchy.summaries import GAIN
from transl2e.engine.spec import Floats
from transl2e.engine.standardised import Limits

_OUTER = 0.01
_CUTS = 2 ** np.linspace(1, -1, 9)
"""Distances from the median, as multiples of that beyond which the `_OUTER` share of rows lies.
A tail is long if it passes the first."""
_BAR = 5.0
"""The log likelihood that a level tail must gain."""


def unfollowed(solution: Solution) -> Limits:
    basis, noise, theta = solution.basis, solution.state.noise, solution.posterior.mean
    pool, found = basis.pool, basis.additive(theta[:, None], basis.bends_in(theta))
    slopes, multiples = found.slopes, 1 + solution.own[:, GAIN]

    def effect(j: int, x: Floats) -> Floats:
        if j not in found.curves:
            return np.asarray(slopes[j] * x)
        knots, values = found.curves[j]
        return np.interp(x, knots, values[:, 0])

    def gain(j: int, cut: float, sign: float) -> float:
        rows = np.flatnonzero((pool.x[:, j] - cut) * sign > 0)
        errors = solution.predictions.errors[rows]
        beyond = effect(j, pool.x[rows, j]) - effect(j, np.array([cut]))
        level = errors + multiples[pool.cohort[rows]] * beyond
        return noise.log_likelihood(rows, level) - noise.log_likelihood(rows, errors)

    limits: Limits = {}
    for j in np.flatnonzero((pool.distinct > 2) & slopes.any(axis=1)).tolist():
        x, ends = np.sort(pool.x[pool.sample, j]), [-np.inf, np.inf]
        outer, middle = int(np.ceil(_OUTER * (len(x) - 1))), x[len(x) // 2]
        for side, (edge, last) in enumerate(((x[outer], x[0]), (x[-1 - outer], x[-1]))):
            if abs(last - middle) > _CUTS[0] * abs(edge - middle) > 0:
                cuts = middle + _CUTS * (edge - middle)
                gains = [gain(j, cut, edge - middle) for cut in cuts]
                if max(gains) > _BAR:
                    ends[side] = pool.original(j, cuts)[np.argmax(gains)]
        if np.isfinite(ends).any():
            limits[j] = ends[0], ends[1]
    return limits
