"""Prediction intervals for a new clean row, from the errors of rows that were held out."""

import math
from dataclasses import dataclass, field
from statistics import NormalDist
from typing import Any

import numpy as np

from transl2e.core.arrays import Floats
from transl2e.engine.shapes import Features, Points, Shape

Each = Any
"""A float, or for rows of several cohorts an array with one for each."""


@dataclass(frozen=True)
class Reach:
    """How much less sure a prediction is as one feature moves off, in `RowScale.y_scale`s."""

    feature: int
    centre: Each
    low: float
    high: float
    inner: Each
    """The standard deviation added by each step from the target's `centre`."""
    outer: Each
    """And by each step beyond the training rows, which run from `low` to `high`."""

    def steps(self, features: Features) -> tuple[Floats, Floats]:
        """What one standard error of the slope does to each row, within the data and beyond."""
        values = features(self.feature)
        within = values.clip(self.low, self.high)
        return (within - self.centre) * self.inner, (values - within) * self.outer


@dataclass(frozen=True)
class Ahead:
    """What a time outside the training span adds to η's variance."""

    variance: Shape
    shock: float
    """The part of it that only the rows of one period share."""


@dataclass(frozen=True)
class RowScale:
    """The standard deviation of a new row's error: its noise, and its prediction's error."""

    y_scale: Each
    trend: Shape
    """The noise's log variance, as a curve in the prediction."""
    shifts: tuple[Shape, ...]
    """What some columns add to that."""
    variance: Each
    """The prediction's variance in the middle of the target's rows."""
    reaches: tuple[Reach, ...]
    level_variance: Each = None
    """The part of `variance` that all of a cohort's rows share. By default, all of it."""
    bends: dict[int, Floats] = field(default_factory=dict)
    """By feature, the covariance of its curve's values about the nearest line, on η's scale."""
    correlation: float = 0.0
    """Of the noise within a unit."""
    ahead: Ahead | None = None

    @classmethod
    def constant(cls, deviation: float) -> "RowScale":
        flat = Shape((Points((0,), np.array([0.0, 1.0])),), np.full(2, -100.0))
        return cls(1.0, flat, (), deviation**2, ())

    def noise(self, features: Features, predictions: Floats) -> Floats:
        """Its variance, in squared `y_scale`s."""
        logs = self.trend.at(lambda _: predictions)
        return np.asarray(np.exp(sum((shift.at(features) for shift in self.shifts), logs)))

    def at(self, features: Features, predictions: Floats) -> Floats:
        variance = self.noise(features, predictions) + self.variance
        for reach in self.reaches:
            for step in reach.steps(features):
                variance += step**2
        found = self.y_scale * np.sqrt(variance)
        return np.asarray(
            np.hypot(found, np.sqrt(self.ahead.variance.at(features))) if self.ahead else found
        )


def normal_reach(level: float) -> float:
    """How many standard errors either side hold a normal error with this probability."""
    return -NormalDist().inv_cdf((1 - level) / 2)


def normal_quantiles(shares: Floats) -> Floats:
    return np.array([*map(NormalDist().inv_cdf, shares.tolist())])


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
