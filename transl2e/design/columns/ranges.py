"""What a column's training values spanned, and the warning for rows far outside that."""

import math
import sys
from dataclasses import dataclass

import numpy as np

from transl2e.core.arrays import Bools, Floats

_ENOUGH_ROWS = 150
"""Fewer rows leave more of a column's tails unseen, so the margins widen."""
_WILD_RANGES, _WILD_TIMES = 8, 5


@dataclass(frozen=True)
class Range:
    """Each pair is a lower and an upper limit."""

    seen: tuple[float, float]
    near: tuple[float, float]
    """Chance takes the odd row beyond these, but never most rows."""
    far: tuple[float, float]

    @classmethod
    def of(cls, low: float, median: float, high: float, count: int) -> "Range":
        """A side's margin is its distance from the median, so that a long tail gets a long one."""
        half, slack = high / 2 - low / 2, math.sqrt(max(_ENOUGH_ROWS / count, 1))
        below, above = slack * max(median - low, half), slack * max(high - median, half)
        # An amount in too large a unit is close to zero, which may be close to the range.
        floor = max(low - below / 3, low / (3 * slack) if low > 0 else -math.inf)
        near, far = _finite(floor, high + above / 3), _finite(low - below, high + above)
        return cls((low + 0.0, high + 0.0), near, far)

    def outside(self, values: Floats) -> Bools:
        """NaN is never outside."""
        beyond = (values < self.near[0]) | (values > self.near[1])
        if 2 * beyond.sum() > np.count_nonzero(values == values):
            return beyond
        return (values < self.far[0]) | (values > self.far[1])

    def wild(self, values: Floats) -> Bools:
        """Many ranges away, and many times as large, which no later year or higher dose is."""
        (low, high), size = self.seen, _WILD_TIMES * max(map(abs, self.seen))
        reach = _WILD_RANGES * (high - low)
        beyond = (values < min(low - reach, self.far[0])) | (
            values > max(high + reach, self.far[1])
        )
        return np.asarray(beyond & (np.abs(values) > size))


def _finite(low: float, high: float) -> tuple[float, float]:
    return max(low, -sys.float_info.max), min(high, sys.float_info.max)
