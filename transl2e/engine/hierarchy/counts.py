"""Counts, which may be overdispersed, mostly zero, or wild.

A row is clean, from a negative binomial with extra zeros, or else wild, from a heavy tail at
several times its mean. That mixture only judges the rows. The fit weighs the clean ones by their
variance, which has a multiple for each cohort, and assumes no more of them.
"""

import numpy as np
from scipy.special import gammaln

from transl2e.core.arrays import Floats
from transl2e.engine.families.base import Family
from transl2e.engine.hierarchy.weighing import Reweighted
from transl2e.engine.pool import Pool

EXTRAS = np.array([1e-4, 0.01, 0.03, 0.07, 0.15, 0.3, 0.5, 0.8, 1.3, 2.2, 4, 8])
"""A negative binomial's variance is μ + extra·μ²."""
ZEROS = np.array([0, 0.03, 0.12, 0.3, 0.5, 0.7, 0.85])
SHARES = np.array([0.0005, 0.02, 0.05, 0.1, 0.2])
"""Of wild rows."""
BAR = 3.0
"""The log likelihood ratio at which wild rows are believed to be common."""
REACH = 10.0
_SAMPLE_ROWS = 2500
_PULL = 20
"""A cohort's dispersion leans on the overall one by this many rows."""
_CAP = 30.0
"""No row's squared error counts for more than this many variances."""


def _chances(y: Floats, mean: Floats, extra: Floats, zeros: Floats) -> tuple[Floats, Floats]:
    """The probability of each count if it is clean, and if it is wild.

    A wild count is zero as often as a clean one, and otherwise log-logistic about `REACH` times it.
    """
    size, odds = 1 / extra, extra * mean / (1 - zeros)
    none = -size * np.log1p(odds)
    logs = gammaln(y + size) - gammaln(size) - gammaln(y + 1) - y * np.log1p(1 / odds) + none
    clean = (1 - zeros) * np.exp(logs.clip(-200, 0)) + zeros * (y == 0)
    some = (zeros - 1) * np.expm1(none)
    square = (REACH * mean / some) ** 2
    wild = some * square * (2 * y - 1) / (square + (y - 1) ** 2) / (square + y**2)
    return clean, np.where(y == 0, clean, wild)


class Counts(Reweighted):
    def __init__(self, pool: Pool, family: Family) -> None:
        self._pool, self._family, self.settled = pool, family, False
        self.clean = self.case_weights = np.ones(pool.n)
        # The first fit is to the counts' logs, which no wild one can drag far.
        y, logs = pool.y, np.log(pool.y + 0.5)
        tame = np.minimum(y, REACH * np.quantile(y[y > 0], 0.5))
        levels = np.array([family.level(tame[span], pool.offset[span]) for span in pool.spans])
        self._eta = levels[pool.cohort] + pool.offset
        mean = np.exp(self._eta)
        steps = logs - np.log(mean + 0.5)
        steps = (steps - (pool.totals(steps) / pool.sizes)[pool.cohort]) * (1 + 0.5 / mean)
        self.response = levels[pool.cohort] + steps
        precision = 1 / (1 / mean + 0.1)
        self.weight = precision / max(np.mean(precision * steps**2) / 2, 0.1)
        self.scales = pool.sizes / pool.totals(self.weight)

    def learn(self, fitted: Floats, errors: Floats, doubt: Floats, *, wary: bool) -> None:
        """A wild count can never be fitted as it stands, so even the first rounds judge."""
        super().learn(fitted, errors, doubt, wary=False)

    def _judge(self, eta: Floats, doubt: Floats) -> None:
        y, mean, doubt = self._pool.y, np.exp(eta), np.minimum(doubt, 4)
        rows = slice(None, None, len(y) // _SAMPLE_ROWS + 1)
        extras = EXTRAS[:, None, None] + doubt[rows]
        clean, wild = _chances(y[rows], mean[rows], extras, ZEROS[:, None])
        logs = np.array([np.log((1 - s) * clean + s * wild).sum(axis=2) for s in SHARES])
        logs[1:] -= BAR
        i, j, k = np.unravel_index(np.argmax(logs), logs.shape)
        clean, wild = _chances(y, mean, EXTRAS[j] + doubt, ZEROS[k])
        self.clean = (1 - SHARES[i]) * clean / ((1 - SHARES[i]) * clean + SHARES[i] * wild)
        self.case_weights = np.where(self.clean > 1e-9, self.clean, 0)
        self.dispersion = float((EXTRAS[j] + ZEROS[k]) / (1 - ZEROS[k]))

    def _scores(self, doubt: Floats) -> tuple[Floats, Floats]:
        pool, mean = self._pool, np.exp(self._eta)
        squares = (pool.y - mean) ** 2 / mean
        rows = self.case_weights / (1 + doubt * self.weight)
        usual = 1e300
        for _ in range(3):
            capped = self.case_weights * np.minimum(squares, _CAP * usual / np.minimum(mean, 1))
            usual = max(capped.sum() / (rows.sum() + 1e-9), 1.0)
        multiples = (pool.totals(capped) + _PULL * usual) / (pool.totals(rows) + _PULL)
        precision = mean / np.maximum(multiples, 1)[pool.cohort]
        return (pool.y - mean) / mean, self.case_weights * precision
