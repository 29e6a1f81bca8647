"""Counts, which may be overdispersed, mostly zero, or wild.

A row is clean, from a negative binomial with extra zeros, or else wild, from a heavy tail at
several times its mean. That mixture only judges the rows. The fit weighs the clean ones by their
variance, which has a multiple for each cohort, and assumes no more of them.
"""

import numpy as np

from transl2e.engine.families.base import EXPOSURE, Family, Wording
from transl2e.engine.families.noise import Noise, Predictions, Scoring
from transl2e.engine.intervals import normal_reach
from transl2e.engine.pool import Pool
from transl2e.engine.spec import Bools, Floats, Response

EXTRAS = np.array([1e-4, 0.01, 0.03, 0.07, 0.15, 0.3, 0.5, 0.8, 1.3, 2.2, 4, 8])
"""A negative binomial's variance is μ + extra·μ²."""
ZEROS = np.array([0, 0.03, 0.12, 0.3, 0.5, 0.7, 0.85])
SHARES = np.array([0.0005, 0.02, 0.05, 0.1, 0.2])
"""Of wild rows."""
BAR = 3.0
"""The log likelihood ratio at which wild rows are believed to be common."""
REACH = 10.0
_SAMPLE_ROWS = 2500
_PULL = 1000
"""A cohort's dispersion leans on the overall one by this many rows. Its own mostly reflects the
size of its counts, and would take weight from the very rows that say most."""
_CAP = 30.0
"""No row's squared error counts for more than this many variances."""
_SMALL, _LARGEST = 10, 2.0**53
_SUMMED = 200
"""Quantiles up to about this count are exact, and those beyond it within a few percent."""
_MEANS = np.array([1e-3, 0.01, 0.03, 0.1, 0.3, 0.5, 1, 2, 3, 5, 10, 100])
_DEVIANCES = np.array(
    [0.0138, 0.0922, 0.212, 0.474, 0.836, 1.007, 1.147, 1.139, 1.095, 1.047, 1.019, 1.002]
)
"""The mean deviance of a Poisson count with each of `_MEANS`."""


class Poisson(Family):
    """η is the log of the mean μ, and the variance is μ + dispersion·μ²."""

    wording = Wording(
        example="how often something happened: 0, 1, 2…",
        rule="a count is a whole number from 0 up",
        advice="or for an amount use the family tweedie, or for a rate give the count and its "
        "`exposure`",
        predictions="expected counts",
        effect="the rate ratio, which multiplies",
        residuals="a band around zero that widens with the count",
        event="with a count above zero",
    )
    companions = (EXPOSURE,)

    def faults(self, y: Floats) -> Bools:
        return (y < 0) | (y > np.floor(y)) | (y > _LARGEST)

    def resemblance(self, y: Floats) -> str | None:
        # A rating from 1 to 5 has no zeros, and varies less than a count of that size would.
        small = y.min() >= 0 and np.median(y) < _SMALL and (y.min() == 0 or y.var() >= y.mean())
        return "looks like small counts" if small and not (y % 1).any() else None

    def roughly_linked(self, response: Response) -> Floats:
        return np.log(response.y + 0.5) - response.offsets

    def mean(self, eta: Floats) -> Floats:
        return np.exp(eta)

    def variance(self, mean: Floats) -> Floats:
        return mean

    def loss(self, response: Response, eta: Floats) -> Floats:
        y, eta = response.y, np.clip(eta, -100, 100)
        return np.asarray(2 * (y * (np.log(np.maximum(y, 1e-300)) - eta) - y + np.exp(eta)))

    def level(self, response: Response) -> float:
        exposure = np.logaddexp.reduce(response.offsets + np.log(response.shares))
        return float(np.log(response.shares @ response.y + 0.5) - exposure)

    def interval(
        self, eta: Floats, se: Floats, dispersion: float, level: float
    ) -> tuple[Floats, Floats]:
        """For a new count: a negative binomial's quantiles, with η's error as more dispersion."""
        extra = np.maximum((1 + dispersion) * (1 + np.minimum(se, 2) ** 2) - 1, 1e-9)
        mean, z, tail = np.exp(eta), normal_reach(level), (1 - level) / 2
        return _quantile(mean, extra, tail, -z), _quantile(mean, extra, 1 - tail, z)

    def usual_loss(self, mean: Floats, dispersion: float) -> Floats:
        return np.asarray(np.interp(np.log(mean), np.log(_MEANS), _DEVIANCES) + dispersion * mean)

    def noise(self, pool: Pool) -> Noise:
        return Counts(pool, self)


class Counts(Scoring):
    def _start(self) -> None:
        """The first fit is to the counts' logs, which no wild one can drag far."""
        pool = self._pool
        y, logs = pool.y, np.log(pool.y + 0.5)
        tame = Response(np.minimum(y, REACH * np.quantile(y[y > 0], 0.5)), pool.offset)
        levels = np.array([self._family.level(tame.take(span)) for span in pool.spans])
        self._eta = levels[pool.cohort] + pool.offset
        mean = np.exp(self._eta)
        steps = logs - np.log(mean + 0.5)
        steps = (steps - (pool.totals(steps) / pool.sizes)[pool.cohort]) * (1 + 0.5 / mean)
        self.working = levels[pool.cohort] + steps
        precision = 1 / (1 / mean + 0.1)
        self.weight = precision / max(np.mean(precision * steps**2) / 2, 0.1)
        self.scales = pool.sizes / pool.totals(self.weight)

    def _learn(self, predictions: Predictions, high_breakdown: bool) -> None:
        """A wild count can never be fitted as it stands, so even the first rounds judge."""
        super()._learn(predictions, high_breakdown=False)

    def _judge(self, eta: Floats, variance: Floats) -> None:
        y, mean, variance = self._pool.y, np.exp(eta), np.minimum(variance, 4)
        rows = slice(None, None, len(y) // _SAMPLE_ROWS + 1)
        extras = EXTRAS[:, None, None] + variance[rows]
        clean, wild = _chances(y[rows], mean[rows], extras, ZEROS[:, None])
        worth = self._pool.worth[rows]
        logs = np.array([np.log((1 - s) * clean + s * wild) @ worth for s in SHARES])
        logs[1:] -= BAR
        i, j, k = np.unravel_index(np.argmax(logs), logs.shape)
        clean, wild = _chances(y, mean, EXTRAS[j] + variance, ZEROS[k])
        self.clean = (1 - SHARES[i]) * clean / ((1 - SHARES[i]) * clean + SHARES[i] * wild)
        self.case_weights = np.where(self.clean > 1e-9, self.clean, 0)
        self.dispersion = float((EXTRAS[j] + ZEROS[k]) / (1 - ZEROS[k]))

    def _scores(self, variance: Floats) -> tuple[Floats, Floats]:
        pool, mean = self._pool, np.exp(self._eta)
        squares = (pool.y - mean) ** 2 / mean

        def multiples_by(say: Floats) -> Floats:
            rows, usual = say / (1 + variance * self.weight), 1e300
            for _ in range(3):
                capped = say * np.minimum(squares, _CAP * usual / np.minimum(mean, 1))
                usual = max(capped.sum() / (rows.sum() + 1e-9), 1.0)
            return (pool.totals(capped) + _PULL * usual) / (pool.totals(rows) + _PULL)

        # A few events where hardly any was expected must not pass for the variance of every row.
        say = self.case_weights * pool.worth
        multiples = np.minimum(multiples_by(say), multiples_by(say * np.minimum(mean, 1)))
        precision = mean / np.maximum(multiples, 1)[pool.cohort]
        return (pool.y - mean) / mean, self.case_weights * precision


def _chances(y: Floats, mean: Floats, extra: Floats, zeros: Floats) -> tuple[Floats, Floats]:
    """The probability of each count if it is clean, and if it is wild.

    A wild count is zero as often as a clean one, and otherwise log-logistic about `REACH` times it.
    """
    from scipy.special import gammaln  # Only a fit needs it, and it is slow to load.

    size, odds = 1 / extra, extra * mean / (1 - zeros)
    none = -size * np.log1p(odds)
    logs = gammaln(y + size) - gammaln(size) - gammaln(y + 1) - y * np.log1p(1 / odds) + none
    clean = (1 - zeros) * np.exp(logs.clip(-200, 0)) + zeros * (y == 0)
    some = (zeros - 1) * np.expm1(none)
    square = (REACH * mean / some) ** 2
    wild = some * square * (2 * y - 1) / (square + (y - 1) ** 2) / (square + y**2)
    return clean, np.where(y == 0, clean, wild)


def _quantile(mean: Floats, extra: Floats, share: float, z: float) -> Floats:
    # Wilson and Hilferty: the cube root of a gamma variable is near normal.
    ninth = (1 / np.maximum(mean, 1e-300) + extra) / 9
    rough = np.round(mean * np.maximum(1 - ninth + z * np.sqrt(ninth), 0) ** 3)
    # That fails for a very skewed one, whose quantiles are instead in proportion to its mean.
    factor = np.where(extra > 1, np.maximum(rough / _SUMMED, 1), 1.0)
    rows = np.flatnonzero(rough <= (_SUMMED + 0.5) * factor)
    rough[rows] = np.round(_summed((mean / factor)[rows], extra[rows], share) * factor[rows])
    return np.asarray(rough)


def _summed(mean: Floats, extra: Floats, share: float) -> Floats:
    found, rows = np.zeros(len(mean)), np.arange(len(mean))
    total = mass = np.exp(-np.log1p(extra * mean) / extra)
    for count in range(2 * _SUMMED):
        short = total < share
        if not short.any():
            break
        rows, mass, total = rows[short], mass[short], total[short]
        step = mean[rows] * (1 + count * extra[rows]) / (1 + extra[rows] * mean[rows])
        mass = mass * step / (count + 1)
        total, found[rows] = total + mass, count + 1
    return found
