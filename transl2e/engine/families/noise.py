"""How a response enters `auto`: as a working response, to be fitted by weighted least squares."""

from abc import ABC, abstractmethod
from copy import copy
from dataclasses import dataclass
from typing import Self

import numpy as np

from transl2e.core.arrays import Floats, Ints
from transl2e.core.notices import Notice
from transl2e.engine.families.base import Family
from transl2e.engine.log_scale import LogScale
from transl2e.engine.pool import Pool

_LONGEST_STEP = 2.5
"""In a row's η from round to round. Further off, the last quadratic says nothing of the loss."""
_SETTLED = 0.02
"""A typical move in η that changes no mean by more than 2%."""
_LOWEST = -30.0


@dataclass(frozen=True)
class Predictions:
    """Of every row's working response."""

    fitted: Floats
    errors: Floats
    """Of the prediction that was made without the row, or its unit."""
    variance: Floats
    """Of that prediction."""
    effective: Floats | float = 1.0
    """What a row counts for, given the others of its unit."""


class Noise(ABC):
    """The rows as they were last weighed. `working` is in `y_scale`s from `origin`."""

    origin: float = 0.0
    y_scale: float = 1.0
    working: Floats
    weight: Floats
    """Each row's precision in the next fit."""
    clean: Floats
    """The chance of each row being clean, once it is seen."""
    case_weights: Floats
    scales: Floats
    """Each cohort's squared scale."""
    settled: bool = True
    dispersion: float = 0.0
    scale: LogScale | None = None
    """The one that `working` is on, if it is not the response's own."""

    def updated(self, predictions: Predictions, *, high_breakdown: bool) -> Self:
        """With `high_breakdown` the fit is still rough, and half of the rows may be wrong."""
        new = copy(self)
        new._learn(predictions, high_breakdown)
        return new

    @abstractmethod
    def _learn(self, predictions: Predictions, high_breakdown: bool) -> None:
        """It rebinds attributes and never writes into an array, which the original shares."""

    @abstractmethod
    def remainder(self, rows: Ints, fitted: Floats) -> tuple[Floats, Floats, Floats]:
        """The score, weight and loss of those rows, if their fit were this."""

    def mean_shifts(self, errors: Floats) -> Floats:
        """What each cohort's level lacks of its clean rows' mean."""
        return np.zeros(len(self.scales))

    def log_likelihood(self, rows: Ints, errors: Floats) -> float:
        """Of those rows if they had these errors, whether they are clean or not."""
        return float(-0.5 * self.weight[rows] @ errors**2)

    @property
    def variances(self) -> Floats:
        """Of each cohort's noise."""
        return self.scales

    @property
    def warnings(self) -> tuple[Notice, ...]:
        return ()


class Scoring(Noise):
    """Fisher scoring: each round fits the loss's quadratic about the last η."""

    def __init__(self, pool: Pool, family: Family) -> None:
        self._pool, self._family, self.settled = pool, family, False
        self.clean = self.case_weights = np.ones(pool.n)
        self._start()

    def _start(self) -> None:
        pool = self._pool
        levels = np.array([self._family.level(pool.response.take(span)) for span in pool.spans])
        self._eta = levels[pool.cohort] + pool.offset
        self._expand(np.zeros(pool.n))

    def _judge(self, eta: Floats, variance: Floats) -> None:
        """A robust family sets `clean` here, from each row's η without that row."""

    def _scores(self, variance: Floats) -> tuple[Floats, Floats]:
        """At `_eta`: the step in η that each row asks for, and its precision."""
        y, weights, mean = self._pool.y, self._pool.response.weights, self._family.mean(self._eta)
        slope, precision = self._family.slope(mean), 1 / self._family.variance(mean)
        precision = precision if weights is None else precision * weights
        return (y - mean) / slope, slope**2 * precision / np.mean((y - mean) ** 2 * precision)

    def remainder(self, rows: Ints, fitted: Floats) -> tuple[Floats, Floats, Floats]:
        response, family = self._pool.response.take(rows), self._family
        eta = fitted * self.y_scale + response.offsets
        mean = family.mean(eta.clip(_LOWEST, -_LOWEST))
        slope = family.slope(mean) * self.y_scale
        weight = self.clean[rows] * (1.0 if response.weights is None else response.weights)
        pull = weight * slope / (family.variance(mean) + 1e-12)
        return pull * (response.y - mean), pull * slope, weight * family.loss(response, eta)

    def _expand(self, variance: Floats) -> None:
        pool, (steps, precision) = self._pool, self._scores(variance)
        self.working = (self._eta - pool.offset + steps) / self.y_scale
        self.weight = precision * self.y_scale**2
        self.scales = pool.sizes / (pool.totals(self.weight) + 1e-9)

    def _learn(self, predictions: Predictions, high_breakdown: bool) -> None:
        offset, before = self._pool.offset, self._eta

        def within_reach(values: Floats) -> Floats:
            step = (values * self.y_scale + offset - before).clip(-_LONGEST_STEP, _LONGEST_STEP)
            return np.asarray(np.maximum(before + step, _LOWEST))

        self._eta, variance = (
            within_reach(predictions.fitted),
            predictions.variance * self.y_scale**2,
        )
        if not high_breakdown:
            self._judge(within_reach(self.working - predictions.errors), variance)
        self._expand(variance)
        move = np.average((self._eta - before) ** 2, weights=self.weight + 1e-300)
        self.settled = bool(move < _SETTLED**2)
