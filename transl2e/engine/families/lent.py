"""The noise of a fit in which some cohorts are summaries.

The family judges the real rows as ever. A summary's rows were judged at their source, and keep the
working response that they came with.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from transl2e.core.arrays import Floats, Ints
from transl2e.core.notices import Notice
from transl2e.engine.baseline import Baseline
from transl2e.engine.families.noise import Noise, Predictions
from transl2e.engine.families.survival import cumulative_hazard
from transl2e.engine.pool import Pool

_MOST_PRECISE, _OVERDISPERSED = 100.0, 4.0
"""A quantity's summary counts as at most so many times as precise as the real rows. Another's is
believed until its errors are so many times what it claims."""


class WithSummaries(Noise):
    def __init__(self, pool: Pool, judge: Callable[[Pool], Noise], hazards: Floats | None) -> None:
        """`hazards` are the times and the cumulative hazards that summaries' levels refer to."""
        self._pool, self._hazards = pool, hazards
        self._theirs = np.array([each.summary is not None for each in pool.cohorts])
        self.real_pool = pool.alike([each for each in pool.cohorts if each.summary is None])
        self.real = judge(self.real_pool)
        lent = [each.summary for each in pool.cohorts if each.summary]
        self._eta = np.concatenate([each.working for each in lent])
        self._claimed = np.array([1 / (each.precision or np.inf) for each in lent])
        first = np.array([each.working.var() * (each.precision is None) / 2 for each in lent])
        self._variances = np.maximum(first, self._claimed)
        self._join()

    def _join(self) -> None:
        real, pool = self.real, self._pool
        for name in ("origin", "y_scale", "settled", "dispersion", "give", "quasi", "stretch"):
            setattr(self, name, getattr(real, name))
        least = float(np.median(real.variances)) / _MOST_PRECISE * (self._claimed == 0)
        self._own = np.maximum(self._variances / real.y_scale**2, least)
        self.working = self._rows(
            real.working, (self._eta + self._moved() - real.origin) / real.y_scale
        )
        self.weight = self._rows(real.weight, (1 / self._own).repeat(pool.sizes[self._theirs]))
        self.clean, self.case_weights = self._rows(real.clean, 1), self._rows(real.case_weights, 1)
        self.scales, self.baseline = (
            self._cohorts(real.scales, self._own),
            self._of_all(real.baseline),
        )

    def _moved(self) -> float:
        """A survival model's level and baseline trade off, and have done so since the plan."""
        if self._hazards is None or (baseline := self.real.baseline) is None:
            return 0.0
        times, planned = self._hazards
        now = cumulative_hazard(replace(baseline, tilt=0.0), times)[:, 0]
        return float(np.mean(np.log(planned / now)))

    def _rows(self, real: Floats, theirs: Floats | float) -> Floats:
        both = np.empty(self._pool.n)
        both[~self._pool.summarised], both[self._pool.summarised] = real, theirs
        return both

    def _cohorts(self, real: Floats | float, theirs: Floats | float) -> Floats:
        both = np.empty(len(self._theirs))
        both[~self._theirs], both[self._theirs] = real, theirs
        return both

    def _of_all(self, baseline: Baseline | None) -> Baseline | None:
        return baseline and replace(baseline, tilt=self._cohorts(baseline.tilt, 0))

    def _learn(self, predictions: Predictions, high_breakdown: bool) -> None:
        pool, real = self._pool, ~self._pool.summarised
        residuals = (self.working - predictions.fitted) * self.y_scale
        leverages = 1 - 1 / (1 + predictions.variance * self.weight * pool.worth)
        rows = np.maximum(pool.totals(pool.worth - leverages), 1)
        seen = (pool.totals(pool.worth * residuals**2) / rows)[self._theirs]
        self._variances = np.where(
            self._claimed, np.maximum(self._claimed, seen / _OVERDISPERSED), seen
        )
        own = (np.broadcast_to(each, pool.n)[real] for each in vars(predictions).values())
        self.real = self.real.updated(Predictions(*own), high_breakdown=high_breakdown)
        self._join()

    def remainder(self, rows: Ints, fitted: Floats) -> tuple[Floats, Floats, Floats]:
        """Of real rows alone."""
        return self.real.remainder(rows - np.cumsum(self._pool.summarised)[rows], fitted)

    def mean_shifts(self, errors: Floats) -> Floats:
        return self._cohorts(self.real.mean_shifts(errors[~self._pool.summarised]), 0)

    @property
    def variances(self) -> Floats:
        return self._cohorts(self.real.variances, self._own)

    @property
    def stored(self) -> Baseline | None:
        return self._of_all(self.real.stored)

    @property
    def warnings(self) -> tuple[Notice, ...]:
        return self.real.warnings
