"""A share from 0 to 1, or successes over trials: a logit link, and a variance of φ·μ(1 − μ).

No more is assumed, so standard errors are a sandwich's. On the scale arcsin √y the noise is nearly
even. An outlier is a share that is far beyond it there, and could as well be any from 0 to 1.
"""

import numpy as np

from transl2e.engine.baseline import Baseline
from transl2e.engine.families.base import Companion, Family, Wording, logistic
from transl2e.engine.families.noise import Newton, Noise
from transl2e.engine.intervals import normal_reach
from transl2e.engine.pool import Pool
from transl2e.engine.spec import Bools, Floats, Ints, Response

RATES = np.array([0.0005, 0.02, 0.05, 0.1, 0.2])
BAR = 4.0
"""The log likelihood ratio at which wild shares are believed to be common."""
_SIZES = np.geomspace(0.3, 1.2, 7)
"""The noise's scales that are tried, over the root mean square of all the errors."""
_OVERLAPS = np.array([0, 0.003, 0.01, 0.03, 0.1, 0.3, 1])
"""The correlations of a row's trials that are tried."""
_FREEDOM, _DENSITY, _NEAR_AN_END = 7.0, 0.385, 0.05
_SAMPLE_ROWS = 4000


class Proportion(Family):
    """The baseline's one value is the deviation of a row of the usual trials, in arcsin √y."""

    wording = Wording(
        example="from 0 to 1, or successes out of some trials",
        rule="a share is from 0 to 1",
        advice="or divide percentages by 100, or for successes give `trials`",
        prediction="the share {response}",
        predictions="shares",
        scale="the odds of {response}",
        effect="the odds ratio, which multiplies",
        residuals="a band around zero that narrows towards 0 and 1",
        outlier="has a share that is more likely wrong than right",
        as_a_quantity="A line's predictions and intervals can pass 0 and 1.",
    )
    companions = (
        Companion(
            "trials",
            "weights",
            convert=lambda values: np.where(values > 0, values, np.nan),
            faults=lambda values, y: (values < 0) | ((y > values) & (y >= 1)),
            rule="the trials are at least as many as the successes",
            divides=True,
        ),
    )
    plain, bounded = False, True

    def faults(self, y: Floats) -> Bools:
        return (y < 0) | (y > 1)

    def resemblance(self, y: Floats) -> str | None:
        near = np.mean((y < _NEAR_AN_END) | (y > 1 - _NEAR_AN_END)) > 0.1
        share = near and y.min() >= 0 and 0.5 < y.max() <= 1
        return "is a share that is often near 0 or 1" if share else None

    def mean(self, eta: Floats) -> Floats:
        return logistic(eta)

    def variance(self, mean: Floats) -> Floats:
        return mean * (1 - mean)

    def spread(self, mean: Floats, dispersion: float) -> Floats:
        return dispersion * self.variance(mean)

    def loss(self, response: Response, eta: Floats) -> Floats:
        return _deviance(response.y, eta) * (1.0 if response.weights is None else response.weights)

    def noise(self, pool: Pool) -> Noise:
        return Shares(pool, self)

    def is_sound(self, baseline: Baseline, count: int) -> bool:
        return len(baseline.values) == 1

    def bounds(
        self, eta: Floats, se: Floats, baseline: Baseline, level: float
    ) -> tuple[Floats, Floats]:
        """For a new share. It reaches 0 or 1 where those are likely."""
        mean = logistic(eta)
        reach = normal_reach(level) * np.hypot(
            baseline.values[0], se * np.sqrt(self.variance(mean)) / 2
        )
        lower, upper = (
            np.sin((_angle(mean) + step).clip(0, np.pi / 2)) ** 2 for step in (-reach, reach)
        )
        return lower, upper


def _angle(shares: Floats) -> Floats:
    return np.asarray(np.arcsin(np.sqrt(shares)))


def _deviance(y: Floats, eta: Floats) -> Floats:
    least = sum(each * np.log(each + 1e-300) for each in (y, 1 - y))
    return np.asarray(2 * (np.logaddexp(0, eta) - y * eta + least).clip(0))


class Shares(Newton):
    y_scale, quasi = 2.0, True

    def _prepare(self) -> None:
        pool, given = self._pool, self._pool.response.weights
        self._trials = self._counted = np.ones(pool.n) if given is None else given
        usual = np.average(pool.y, weights=pool.worth).clip(1e-6, 1 - 1e-6)
        means = (pool.totals(pool.worth * pool.y) + 2 * usual) / (pool.totals(pool.worth) + 2)
        self._eta = np.log(means / (1 - means))[pool.cohort]

    def _judge(self, eta: Floats, variance: Floats) -> None:
        pool, mean = self._pool, logistic(eta)
        errors, rows = _angle(pool.y) - _angle(mean), slice(None, None, pool.n // _SAMPLE_ROWS + 1)
        # Rows at 0 or 1 with a mean beside them have no error, and say nothing of its size.
        telling = self._say * np.minimum(40 * mean * (1 - mean), 1) + 1e-12
        usual = np.average(errors**2 * self._counted, weights=telling) + 1e-10
        unsure = variance * mean * (1 - mean) / 4

        def density(rows: slice, sizes: Floats) -> Floats:
            spread = sizes**2 * usual / self._counted[rows] + unsure[rows]
            return np.asarray(
                _DENSITY
                / np.sqrt(spread)
                * (1 + errors[rows] ** 2 / spread / _FREEDOM) ** (-(_FREEDOM + 1) / 2)
            )

        rates, say = RATES[:, None, None], (telling + 1 - self.clean)[rows]
        logs = np.log((1 - rates) * density(rows, _SIZES[:, None]) + rates * 2 / np.pi) @ say
        logs[1:] -= BAR
        i, j = np.unravel_index(np.argmax(logs), logs.shape)
        clean = (1 - RATES[i]) * density(slice(None), _SIZES[[j]])
        self.clean = self.case_weights = clean / (clean + RATES[i] * 2 / np.pi)

    def _rebase(self, held_out: Floats) -> None:
        y, mean, say = self._pool.y, logistic(self._eta), self._say + 1e-300
        products = np.abs((y - mean) * (y - logistic(held_out)))
        variance = mean * (1 - mean) + 1e-9
        # Trials that agree within a row count for fewer.
        counted = self._trials / (1 + np.outer(_OVERLAPS, (self._trials - 1).clip(0)))
        squares = products / variance
        scales = (counted * products) @ say / (variance @ say) + 1e-10
        costs = (
            np.minimum(counted * squares / scales[:, None], 25) - np.log(counted / scales[:, None])
        ) @ say
        self._counted, self._dispersion = counted[np.argmin(costs)], scales[np.argmin(costs)]
        self.dispersion = float(self._dispersion * np.mean(1 / self._counted))
        inside = say * np.minimum(40 * variance, 1)
        errors = _angle(y) - _angle(logistic(held_out))
        self.baseline = Baseline(np.array([np.average(errors**2, weights=inside) ** 0.5]))

    def _terms(self, rows: Ints | slice, eta: Floats) -> tuple[Floats, Floats, Floats]:
        y, mean, weight = self._pool.y[rows], logistic(eta), self._counted[rows] / self._dispersion
        return weight * (y - mean), weight * (mean * (1 - mean) + 1e-9), weight * _deviance(y, eta)

    def misses(self, predictions: object) -> Floats:
        observed, expected = (
            np.log((v + 0.02) / (1.02 - v)) for v in (self._pool.y, logistic(self._eta))
        )
        return np.asarray((observed - expected) / self.y_scale)
