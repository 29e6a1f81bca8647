"""The functions of one column from which curves and pairs are built."""

from dataclasses import dataclass

import numpy as np

from transl2e.core.arrays import Floats, Ints
from transl2e.engine.priors import ROUGHNESS

KNOTS = 12
_RUN = 100_000


@dataclass(frozen=True)
class Axis:
    """`modes` (points, functions) holds each function's values at the knots, or at the levels.

    The functions have mean zero and squares that average to one in all. A number's are ordered
    from the smoothest and largest down, so that equal variances on them give the curve's prior.
    """

    features: tuple[int, ...]
    knots: Floats | None
    modes: Floats
    origin: Floats | float = 0.0
    """The indicators' values at which a category's functions are zero."""

    def values(self, x: Floats, count: int | None = None) -> Floats:
        """The first `count` functions at the rows of `x`, held level beyond the last knots."""
        if self.knots is None:
            return (x[:, self.features] - self.origin) @ self.modes
        return self.between(x, self.modes[:, :count])

    def between(self, x: Floats, heights: Floats) -> Floats:
        """The functions with these `heights` at the knots. Column-major, so loops are long."""
        assert self.knots is not None
        index, share = _segments(self.knots, x[:, self.features[0]])
        values = (heights[1:] - heights[:-1]).T.take(index, 1)
        values *= share
        values += heights.T.take(index, 1)
        return values.T

    def curve(self, x: Floats, coefficients: Floats) -> Floats:
        """The sum of the first functions, times these."""
        if self.knots is None:
            return np.asarray((x[:, self.features] - self.origin) @ (self.modes @ coefficients))
        heights = self.modes[:, : len(coefficients)] @ coefficients
        return np.interp(x[:, self.features[0]], self.knots, heights)

    @classmethod
    def of(cls, x: Floats, features: tuple[int, ...]) -> "Axis":
        if len(features) > 1:
            size = np.sqrt(x[:, features].var(axis=0).sum()) or 1.0
            return cls(features, None, np.eye(len(features)) / size)
        values = x[:, features[0]]
        knots = _knots(np.sort(values))
        return cls(features, knots, modes_at(knots, values))


def knot_totals(knots: Floats, values: Floats, weights: Floats | float = 1.0) -> Floats:
    """Each knot's coefficient in the weighted sum of a piecewise-linear curve at `values`."""
    (index, share), count = _segments(knots, values), len(knots)
    below = np.bincount(index, (1 - share) * weights, count)
    return np.asarray(below + np.bincount(index + 1, share * weights, count), np.float64)


def knot_shares(knots: Floats, values: Floats, groups: Ints) -> Floats:
    """(groups, knots): each knot's weight in a group's average, and last in all the rows'."""
    totals = np.zeros((groups.max() + 1, len(knots)))
    for start in range(0, len(values), _RUN):
        index, share = _segments(knots, values[start : start + _RUN])
        places = groups[start : start + _RUN] * len(knots) + index
        for step, part in enumerate((1 - share, share)):
            totals += np.bincount(places + step, part, totals.size).reshape(totals.shape)
    totals = np.vstack([totals, totals.sum(axis=0)])
    return np.asarray(totals / np.maximum(totals.sum(axis=1, keepdims=True), 1))


def _segments(knots: Floats, values: Floats) -> tuple[Ints, Floats]:
    place = np.interp(values, knots, np.arange(len(knots)))
    index = np.minimum(place.astype(np.int64), len(knots) - 2)
    return index, place - index


def _knots(ordered: Floats) -> Floats:
    """Quantiles, where no one value, such as a dose of zero, counts for more than one knot."""
    count = min(KNOTS, max(4, int(len(ordered) ** 0.5)))
    if len(ordered) > count and (steps := ordered[1:] - ordered[:-1]).min() > 1e-9:
        return ordered[np.ceil(np.linspace(0, len(steps), count) - 1e-6).astype(np.int64)]
    firsts = np.flatnonzero(np.diff(ordered, prepend=-np.inf) > 1e-9)
    if len(firsts) == 1:
        return np.array([ordered[0], ordered[0] + 1])
    if len(firsts) <= count:
        return ordered[firsts]
    ranks = np.cumsum(
        np.minimum(np.diff(firsts, append=len(ordered)), max(len(ordered) / count, 1))
    )
    wanted = np.linspace(ranks[0], ranks[-1], count) - 1e-6
    return ordered[firsts[np.unique(np.searchsorted(ranks, wanted))]]


def modes_at(knots: Floats, values: Floats) -> Floats:
    """The prior's principal components over the rows."""
    count = len(knots)
    index, share = _segments(knots, values)
    own = np.bincount(index, (1 - share) ** 2, count) + np.bincount(index + 1, share**2, count)
    between = np.diag(np.bincount(index, share * (1 - share), count - 1), 1)
    mass = (np.diag(own + 1e-6) + between + between.T) / len(values)
    centring = np.eye(count) - mass.sum(axis=1) / mass.sum()
    places = np.arange(count)
    prior = centring @ -(np.abs(places[:, None] - places) ** ROUGHNESS) @ centring.T
    root = np.linalg.cholesky(mass)
    sizes, vectors = np.linalg.eigh(root.T @ prior @ root)
    sizes, vectors = np.maximum(sizes[:0:-1], 0), vectors[:, :0:-1]
    return np.asarray(np.linalg.solve(root.T, vectors) * np.sqrt(sizes / sizes.sum()))
