"""The form that every term is stored in: slopes, curves and surfaces over the user's features."""

from collections.abc import Iterable
from functools import cached_property

import numpy as np

from transl2e.core.arrays import Floats
from transl2e.engine.pool import Pool
from transl2e.engine.shapes import Points, Shape
from transl2e.engine.terms.axes import Axis, knot_totals


def tabulated(pool: Pool, axis: Axis, count: int) -> tuple[Points, Floats]:
    """An axis's points in the user's units, and its first `count` functions at them."""
    if axis.knots is None:
        means, scales = pool.means[[*axis.features]], pool.scales[[*axis.features]]
        levels = (np.eye(len(means)) - means) / scales - axis.origin
        return Points(axis.features, None), levels @ axis.modes
    return Points(axis.features, pool.original(axis.features[0], axis.knots)), axis.modes[:, :count]


class Additive:
    """Several sums of terms at once, such as a posterior's mean and the columns of its root.

    Terms add to `lines`, and through `add_curve` and `add_surface`, on standardised features.
    """

    def __init__(self, pool: Pool, count: int) -> None:
        self._pool, self.lines = pool, np.zeros((len(pool.means), count))
        self._bends: dict[int, tuple[Floats, Floats]] = {}
        self._surfaces: list[tuple[tuple[Points, Points], Floats]] = []

    def add_curve(self, feature: int, knots: Floats, values: Floats) -> None:
        """`values` (knots, sums) are joined by straight lines, and level beyond the ends."""
        if before := self._bends.get(feature):
            both = np.union1d(before[0], knots)
            values = sum(
                np.column_stack([np.interp(both, at, each) for each in heights.T])
                for at, heights in (before, (knots, values))
            ) + np.zeros((len(both), 1))
            knots = both
        self._bends[feature] = knots, values

    def add_surface(self, axes: tuple[Points, Points], values: Floats) -> None:
        """`values` are (sums, the first axis's points, the second's)."""
        self._surfaces.append((axes, values))

    @cached_property
    def curves(self) -> dict[int, tuple[Floats, Floats]]:
        """By feature, the knots and values of its curve, which takes in its line."""
        return {
            j: (knots, values + np.outer(knots, self.lines[j]))
            for j, (knots, values) in self._bends.items()
        }

    @cached_property
    def slopes(self) -> Floats:
        """Those of the nearest line, so a curve's is its slope over all the rows."""
        slopes = self.lines.copy()
        for j, (knots, values) in self._bends.items():
            x = self._pool.x[self._pool.sample, j]
            slopes[j] += knot_totals(knots, x, x) / (x @ x + 1e-300) @ values
        return slopes

    def stored(self, intercepts: Floats) -> tuple[Floats, Floats, list[tuple[Points, Floats]]]:
        """Every sum's intercept, coefficients and curves, in the user's units."""
        pool = self._pool
        coefficients = self.slopes / pool.scales[:, None]
        curves = [
            (Points((j,), pool.original(j, knots)), values + coefficients[j] * pool.means[j])
            for j, (knots, values) in self.curves.items()
        ]
        return intercepts - pool.means @ coefficients, coefficients + 0.0, curves

    @property
    def surfaces(self) -> list[Shape]:
        """The first sum's."""
        return [Shape(axes, values[0]) for axes, values in self._surfaces]

    def hold_level(self, features: Iterable[int]) -> None:
        """Makes a curve of each one's line, so that it ends where the column does."""
        for j in features:
            if self.lines[j].any() and j not in self._bends:
                self.add_curve(j, self._pool.ends[:, j], np.zeros((2, self.lines.shape[1])))
