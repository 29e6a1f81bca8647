"""Prediction intervals for a new clean row, from the errors of rows that were held out."""

import math
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from transl2e.core.arrays import Floats
from transl2e.engine.shapes import Features, Points, Shape


@dataclass(frozen=True)
class Reach:
    """How much less sure a prediction is as one feature moves off, in `RowScale.y_scale`s."""

    feature: int
    centre: float
    low: float
    high: float
    inner: float
    """The standard deviation added by each step from the target's `centre`."""
    outer: float
    """And by each step beyond the training rows, which run from `low` to `high`."""


@dataclass(frozen=True)
class RowScale:
    """The standard deviation of a new row's error: its noise, and its prediction's error."""

    y_scale: float
    trend: Shape
    """The noise's log variance, as a curve in the prediction."""
    shifts: tuple[Shape, ...]
    """What some columns add to that."""
    variance: float
    """The prediction's variance in the middle of the target's rows."""
    reaches: tuple[Reach, ...]

    @classmethod
    def constant(cls, deviation: float) -> "RowScale":
        flat = Shape((Points((0,), np.array([0.0, 1.0])),), np.full(2, -100.0))
        return cls(1.0, flat, (), deviation**2, ())

    def at(self, features: Features, predictions: Floats) -> Floats:
        logs = self.trend.at(lambda _: predictions)
        variance = np.exp(sum((shift.at(features) for shift in self.shifts), logs)) + self.variance
        for reach in self.reaches:
            values = features(reach.feature)
            within = values.clip(reach.low, reach.high)
            variance += ((within - reach.centre) * reach.inner) ** 2
            variance += ((values - within) * reach.outer) ** 2
        return np.asarray(self.y_scale * np.sqrt(variance))


def normal_reach(level: float) -> float:
    """How many standard errors either side hold a normal error with this probability."""
    return -NormalDist().inv_cdf((1 - level) / 2)


def half_width(errors: Floats, level: float) -> tuple[float, bool]:
    """The half-width at `level`, and whether there are enough `errors` to support that level.

    `errors` are n sorted absolute residuals. A new one falls below the k-th with probability
    k/(n + 1), so the width is read off at k = level·(n + 1). Past the last, it is the largest.
    """
    rank = level * (len(errors) + 1)
    below = min(max(math.floor(rank), 1), len(errors))
    neighbours = errors[below - 1 : below + 1]
    width = np.interp(rank, below + np.arange(len(neighbours)), neighbours)
    return float(width), rank <= len(errors) + 1e-9


def thinned(errors: Floats, count: int) -> Floats:
    """Sorted `errors` as if there were only `count` of them: all that so many units can support."""
    if count >= len(errors):
        return errors
    return np.asarray(np.quantile(errors, (np.arange(count) + 0.5) / count))
