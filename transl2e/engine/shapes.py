"""Terms beyond the line, as tables: a curve in one column, or a surface over two.

They are read with element-wise operations alone, so a row gets the same bits in any batch.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from transl2e.core.arrays import Floats, Ints

Features = Callable[[int], Floats]
"""Gives a feature's value in every row, so that no matrix need be built."""


@dataclass(frozen=True)
class Points:
    """Where a table has values along one column: at a number's knots, or a category's levels."""

    features: tuple[int, ...]
    knots: Floats | None

    def locate(self, features: Features) -> tuple[Ints, Floats | float]:
        """The point before each row and the share of the way to the next, level beyond the knots.

        A row with none of a category's levels is at the point after the last.
        """
        if self.knots is None:
            count = len(self.features)
            ahead = sum((count - place) * features(j) for place, j in enumerate(self.features))
            return count - np.asarray(ahead, np.int64), 0.0
        knots, values = self.knots, features(self.features[0])
        index = knots[1:-1].searchsorted(values, side="right")
        return index, ((values - knots[index]) / (knots[index + 1] - knots[index])).clip(0, 1)


@dataclass(frozen=True)
class Shape:
    axes: tuple[Points, ...]
    values: Floats
    """One dimension for each axis."""

    @property
    def curved(self) -> int | None:
        """For a curve, its feature. The curve stands in for that feature's coefficient."""
        return self.axes[0].features[0] if len(self.axes) == 1 else None

    @cached_property
    def _padded(self) -> Floats:
        return np.pad(self.values, [(0, 2)] * len(self.axes))

    def at(self, features: Features) -> Floats:
        table, (i, share) = self._padded, self.axes[0].locate(features)
        if len(self.axes) == 1:
            return _between(table[i], table[i + 1], share)
        j, across = self.axes[1].locate(features)
        near, far = (_between(table[i, k], table[i + 1, k], share) for k in (j, j + 1))
        return _between(near, far, across)


@dataclass(frozen=True)
class CohortShape(Shape):
    """A shape in which each row has its own cohort's values."""

    table: Floats
    """A curve's values (knots, cohorts), or the multiple of a surface that each cohort has."""
    cohorts: Ints

    def at(self, features: Features) -> Floats:
        if self.curved is None:
            return super().at(features) * self.table[self.cohorts]
        i, share = self.axes[0].locate(features)
        return _between(self.table[i, self.cohorts], self.table[i + 1, self.cohorts], share)


def _between(start: Floats, end: Floats, share: Floats | float) -> Floats:
    return start + (end - start) * share
