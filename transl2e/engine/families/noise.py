"""How a response enters `auto`: as a working response, to be fitted by weighted least squares."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from copy import copy
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from transl2e.core.arrays import Floats, Ints
from transl2e.core.notices import Notice
from transl2e.engine.baseline import Baseline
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
    """`clean`, less what a heavy-tailed noise takes from a row in its tails."""
    scales: Floats
    """Each cohort's squared scale."""
    settled: bool = True
    dispersion: float = 0.0
    give: float = 1.0
    """How much further a row's pull moves the fit than `weight` says, as others lose theirs."""
    quasi: bool = False
    """The variance is only a working guess, so standard errors need the sandwich."""
    baseline: Baseline | None = None
    inflation: float = 1.0
    """Of every variance, where an offset that is taken as known was itself fitted."""
    stretch: float = 0.0
    """The variance of a factor by which every effect may be wrong at once."""
    evidence: Floats | None = None
    """The log likelihood ratio of each rate of wrong responses, where one cohort's rows are too few
    to find it. Sources add theirs up."""
    scale: LogScale | None = None
    """The one that `working` is on, if it is not the response's own."""

    def updated(self, predictions: Predictions, *, high_breakdown: bool) -> Self:
        """With `high_breakdown` the fit is still rough, and half of the rows may be wrong."""
        new = copy(self)
        new._learn(predictions, high_breakdown)
        return new

    def misses(self, predictions: Predictions) -> Floats | None:
        """The step in each row's fit that would meet it, if a row can be met."""
        return predictions.errors

    def shifted(self, predictions: Predictions, shift: Floats) -> Self:
        """As if the fit had moved by so much."""
        fitted, errors = predictions.fitted + shift, predictions.errors - shift
        return self.updated(
            replace(predictions, fitted=fitted, errors=errors), high_breakdown=False
        )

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
    def stored(self) -> Baseline | None:
        """The baseline as a model keeps it."""
        return self.baseline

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

    def misses(self, predictions: Predictions) -> Floats | None:
        if self._family.classes:
            return None
        mean = self._family.mean(self._eta)
        observed, expected = (replace(self._pool.response, y=y) for y in (self._pool.y, mean))
        linked = self._family.roughly_linked
        return (linked(observed) - linked(expected)) / self.y_scale

    def shifted(self, predictions: Predictions, shift: Floats) -> Self:
        moved = copy(self)
        moved._eta, moved.working = self._eta + shift * self.y_scale, self.working + shift
        fitted = predictions.fitted + shift
        return moved.updated(replace(predictions, fitted=fitted), high_breakdown=False)

    def _judge(self, eta: Floats, variance: Floats) -> None:
        """A robust family sets `clean` here, from each row's η without that row."""

    def _rebase(self, held_out: Floats) -> None:
        """A family with a baseline learns it here."""

    def _scores(self, variance: Floats) -> tuple[Floats, Floats]:
        """At `_eta`: the step in η that each row asks for, and its precision."""
        y, weights, mean = self._pool.y, self._pool.response.weights, self._family.mean(self._eta)
        slope, precision = self._family.slope(mean), 1 / self._family.variance(mean)
        precision = precision if weights is None else precision * weights
        dispersion = np.average((y - mean) ** 2 * precision, weights=self._pool.worth)
        return (y - mean) / slope, slope**2 * precision / dispersion

    def remainder(self, rows: Ints, fitted: Floats) -> tuple[Floats, Floats, Floats]:
        response, family = self._pool.response.take(rows), self._family
        eta = fitted * self.y_scale + response.offsets
        mean = family.mean(eta.clip(_LOWEST, -_LOWEST))
        slope = family.slope(mean) * self.y_scale
        weight = self.clean[rows] * self._pool.worth[rows]
        weight = weight if response.weights is None else weight * response.weights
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
        held_out = within_reach(self.working - predictions.errors)
        if not high_breakdown:
            self._judge(held_out, variance)
        self._rebase(held_out)
        self._expand(variance)
        move = np.average((self._eta - before) ** 2, weights=self.weight + 1e-300)
        self.settled = bool(move < _SETTLED**2)


class Newton(Scoring):
    """For a family with a baseline, which is learned in turn with the terms."""

    @abstractmethod
    def _prepare(self) -> None:
        """Sets what `_rebase` starts from."""

    @abstractmethod
    def _terms(self, rows: Ints | slice, eta: Floats) -> tuple[Floats, Floats, Floats]:
        """The score, the information and the loss of those rows at η."""

    @property
    def _kept(self) -> Floats:
        return self.clean

    @property
    def _say(self) -> Floats:
        return np.asarray(self._kept * self._pool.worth)

    def _start(self) -> None:
        self._eta = self._pool.offset.copy()
        self._prepare()
        self._rebase(self._eta)
        self._expand(np.zeros(self._pool.n))

    def _learn(self, predictions: Predictions, high_breakdown: bool) -> None:
        super()._learn(predictions, high_breakdown=False)

    def _scores(self, variance: Floats) -> tuple[Floats, Floats]:
        score, information, _ = self._terms(slice(None), self._eta)
        return score / information, self._kept * information

    def remainder(self, rows: Ints, fitted: Floats) -> tuple[Floats, Floats, Floats]:
        eta = (fitted * self.y_scale + self._pool.offset[rows]).clip(_LOWEST, -_LOWEST)
        (score, information, loss), say = self._terms(rows, eta), self._say[rows]
        return say * score * self.y_scale, say * information * self.y_scale**2, say * loss

    def misses(self, predictions: Predictions) -> Floats | None:
        return None

    def _doubt_scale(self, information: float, taken: float) -> None:
        """From the information on a multiple of η, and the part of it that the baseline takes."""
        left = max(information - taken, information / 20)
        self.stretch = min(1 / left - 1 / information, 0.25) if information > 1e-6 else 0.0

    def alone(self, predict: Callable[[Floats, Floats], Floats], steps: int) -> Floats:
        """For a quick fit. `predict` takes working responses and their weights, and gives a value
        for each of the pool's rows and then for others. Those others' η is returned."""
        pool = self._pool
        for step in range(steps):
            found = predict(self.working, self.weight * pool.worth + 1e-12) * self.y_scale
            self._eta += (found[: pool.n] + pool.offset - self._eta).clip(-1, 1)
            if step + 1 < steps:
                self._rebase(self._eta)
                self._expand(np.zeros(pool.n))
        return np.asarray(found[pool.n :] + self.origin)
