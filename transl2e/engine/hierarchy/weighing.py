"""How a response enters the hierarchy: as numbers to fit by weighted least squares."""

from abc import ABC, abstractmethod

import numpy as np

from transl2e.core.arrays import Floats
from transl2e.core.notices import Notice
from transl2e.engine.families.base import Family
from transl2e.engine.pool import Pool

_LONGEST_STEP = 2.5
"""In a row's η from round to round. Further off, the last quadratic says nothing of the loss."""
_SETTLED = 0.02
_FURTHEST = 30.0


class Weighing(ABC):
    """`response` is in `unit`s from `origin`."""

    origin: float = 0.0
    unit: float = 1.0
    response: Floats
    weight: Floats
    """Each row's precision in the next fit."""
    clean: Floats
    """The chance of each row being clean, once it is seen."""
    case_weights: Floats
    scales: Floats
    """Each cohort's squared scale."""
    worth: Floats | float = 1.0
    """What a row counts for, given the others of its unit."""
    settled: bool = True
    dispersion: float = 0.0

    @abstractmethod
    def learn(self, fitted: Floats, errors: Floats, doubt: Floats, *, wary: bool) -> None:
        """`errors` are from predictions without the row, and `doubt` is their variance."""

    def offset(self, errors: Floats) -> float:
        """What the target's level lacks of its clean rows' mean."""
        return 0.0

    @property
    def variances(self) -> Floats:
        """Of each cohort's noise."""
        return self.scales

    @property
    def warnings(self) -> tuple[Notice, ...]:
        return ()


class Reweighted(Weighing):
    """A family, by Fisher scoring: each round fits the loss's quadratic about the last η."""

    def __init__(self, pool: Pool, family: Family) -> None:
        self._pool, self._family, self.settled = pool, family, False
        self.clean = self.case_weights = np.ones(pool.n)
        levels = np.array([family.level(pool.y[span], pool.offset[span]) for span in pool.spans])
        self._eta = levels[pool.cohort] + pool.offset
        self._expand(np.zeros(pool.n))

    @abstractmethod
    def _judge(self, eta: Floats, doubt: Floats) -> None:
        """Sets `clean` from each row's η without that row, and that η's variance."""

    @abstractmethod
    def _scores(self, doubt: Floats) -> tuple[Floats, Floats]:
        """At `_eta`: the step in η that each row asks for, and its precision."""

    def _expand(self, doubt: Floats) -> None:
        pool, (steps, precision) = self._pool, self._scores(doubt)
        self.response = (self._eta - pool.offset + steps) / self.unit
        self.weight = precision * self.unit**2
        self.scales = pool.sizes / (pool.totals(self.weight) + 1e-9)

    def learn(self, fitted: Floats, errors: Floats, doubt: Floats, *, wary: bool) -> None:
        offset, before = self._pool.offset, self._eta

        def within_reach(values: Floats) -> Floats:
            step = (values * self.unit + offset - before).clip(-_LONGEST_STEP, _LONGEST_STEP)
            return np.asarray(np.maximum(before + step, -_FURTHEST))

        self._eta = within_reach(fitted)
        if not wary:
            self._judge(within_reach(self.response - errors), doubt * self.unit**2)
        self._expand(doubt * self.unit**2)
        move = np.average((self._eta - before) ** 2, weights=self.weight + 1e-300)
        self.settled = bool(move < _SETTLED**2)
