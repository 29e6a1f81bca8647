"""An amount from zero, skewed and often exactly zero: a log link, and a variance of φ·μ^1.5.

No more is assumed, so standard errors are a sandwich's. An outlier is an amount that is a hundred
times too large, in a way that no tail of the others is.
"""

from dataclasses import replace

import numpy as np

from transl2e.engine.baseline import Baseline
from transl2e.engine.families.base import EXPOSURE, Family, Wording, logistic
from transl2e.engine.families.noise import Newton, Noise
from transl2e.engine.families.slips import clean_chances
from transl2e.engine.intervals import normal_quantiles
from transl2e.engine.pool import Pool
from transl2e.engine.spec import Bools, Floats, Ints, Response

POWER = 1.5
FACTORS = (100, 1000)
"""A smaller one cannot be told from a long tail."""
_CAPPED_ROUNDS, _CAPPED_AT = 2, 0.85
_MANY_ZEROS, _CAP = 0.15, 100.0


class Tweedie(Family):
    """The baseline is for intervals alone. Its `values` are two lines in η, each an intercept and a
    slope: the log odds of an amount above zero, and the log of such an amount's gamma shape. Its
    `knots` are the ends of η between which they were learned."""

    wording = Wording(
        example="such as a claim or a spend, which is often zero",
        rule="an amount is a number from 0 up",
        outlier="has an amount that is many times too large",
    )
    companions = (EXPOSURE,)
    plain = False

    def faults(self, y: Floats) -> Bools:
        return y < 0

    def resemblance(self, y: Floats) -> str | None:
        share = float(np.mean(y == 0))
        return (
            f"is zero in {share:.0%} of the rows" if y.min() == 0 and share >= _MANY_ZEROS else None
        )

    def roughly_linked(self, response: Response) -> Floats:
        small = np.median(response.y[response.y > 0]) / 4 if response.y.any() else 1.0
        return np.asarray(np.log(response.y + small) - response.offsets)

    def mean(self, eta: Floats) -> Floats:
        return np.exp(eta)

    def variance(self, mean: Floats) -> Floats:
        return mean**POWER

    def slope(self, mean: Floats) -> Floats:
        return mean

    def spread(self, mean: Floats, dispersion: float) -> Floats:
        return dispersion * mean**POWER

    def loss(self, response: Response, eta: Floats) -> Floats:
        return _deviance(response.y, eta)

    def noise(self, pool: Pool) -> Noise:
        return Amounts(pool, self)

    def is_sound(self, baseline: Baseline, count: int) -> bool:
        return (len(baseline.values), len(baseline.knots)) == (4, 2)

    def bounds(
        self, eta: Floats, se: Floats, baseline: Baseline, level: float
    ) -> tuple[Floats, Floats]:
        """For a new amount. Where zero is likely it is the lower end, and the upper takes the
        rest."""
        (a, b, c, d), at, tail = baseline.values, eta.clip(*baseline.knots), (1 - level) / 2
        some = logistic(a + b * at).clip(1e-6)
        ninth = ((1 + np.exp(-c - d * at)) * (1 + np.minimum(se, 1) ** 2) - 1) / 9

        def amount(share: Floats | float) -> Floats:
            # Wilson and Hilferty: the cube root of a gamma variable is near normal.
            among = 1 - (1 - share) / some
            z = normal_quantiles(among.clip(1e-9, 1 - 1e-9))
            sizes = np.maximum(1 - ninth + z * np.sqrt(ninth), 0) ** 3
            return np.where(among > 0, np.exp(eta) / some * sizes, 0)

        lower = amount(tail)
        upper = amount(np.where(1 - some >= tail, level, 1 - tail))
        return np.minimum(lower, np.exp(eta)), np.maximum(upper, np.exp(eta))


def _deviance(y: Floats, eta: Floats) -> Floats:
    root = np.exp(eta.clip(-600, 600) / 2)
    return np.asarray(4 * (np.sqrt(y) - root) ** 2 / root)


class Amounts(Newton):
    quasi, _rounds = True, 0

    def _prepare(self) -> None:
        pool = self._pool
        self._some = pool.y > 0
        self._judge(pool.offset, pool.offset)
        tame = self._say * np.minimum(
            pool.y, np.quantile(pool.y[self._some], 0.95) if self._some.any() else 0
        )
        exposure = self._say * np.exp(pool.offset)
        usual = tame.sum() / exposure.sum() or 1.0
        rates = (pool.totals(tame) + 5 * usual * exposure.mean()) / (
            pool.totals(exposure) + 5 * exposure.mean()
        )
        # The fit is of the amounts over their usual size, whatever their unit.
        self.origin = float(np.log(usual))
        self._y, self._eta = pool.y / usual, np.log(rates / usual)[pool.cohort] + pool.offset

    def _scores(self, variance: Floats) -> tuple[Floats, Floats]:
        """The first fits are of capped amounts, lest a wrong one draw them near enough to hide."""
        self._rounds, mean = self._rounds + 1, np.exp(self._eta)
        y = self._y
        if self._rounds <= _CAPPED_ROUNDS and self._some.any():
            y = np.minimum(y, mean * np.quantile((y / mean)[self._some], _CAPPED_AT))
        score, information = self._pulls(y, mean)
        return score / information, self._kept * information

    def _pulls(self, y: Floats, mean: Floats) -> tuple[Floats, Floats]:
        """The score, and the observed information, under which no row asks for a long step."""
        weight = mean ** (1 - POWER) / self._dispersion
        return weight * (y - mean), weight * ((POWER - 1) * y + (2 - POWER) * mean)

    def _judge(self, eta: Floats, variance: Floats) -> None:
        pool, some = self._pool, self._some
        logs, say = np.log(pool.y[some]), self._say[some] + 1e-9
        # An amount that is there need not grow as fast as the mean does.
        design = np.column_stack([np.ones(len(logs)), eta[some] - eta.mean()])
        line = np.linalg.solve((design.T * say) @ design + 1e-6 * np.eye(2), (say * logs) @ design)
        clean = np.ones(pool.n)
        clean[some] = clean_chances(logs - design @ line, pool.worth[some], FACTORS)
        self.clean = self.case_weights = clean

    @property
    def _kept(self) -> Floats:
        """A zero cannot be seen to be wrong, so as large a share of them is left out."""
        return np.where(
            self._some, self.clean, self.clean[self._some].mean() if self._some.any() else 1
        )

    def _rebase(self, held_out: Floats) -> None:
        say, some, mean = self._say + 1e-300, self._some, np.exp(held_out)
        # A fit that follows the few large amounts would lower its own dispersion, and follow more.
        squares = (self._y - mean) ** 2 / mean**POWER
        usual = np.average(squares, weights=say)
        self._dispersion = max(np.average(squares.clip(0, _CAP * usual), weights=say), 1e-8)
        self.dispersion = float(self._dispersion * np.exp((2 - POWER) * self.origin))
        design = np.column_stack([np.ones(len(mean)), held_out - held_out.mean()])
        odds, shape = np.zeros((2, 2))
        for _ in range(8):
            chance = logistic(design @ odds)
            odds += _step(design, say * (some - chance), say * chance * (1 - chance), odds)
        ratios = (self._y * logistic(design @ odds) / np.exp(held_out))[some]
        # Half of a gamma variable's deviance is about 1/2k + 1/12k² for the shape k.
        halves = np.minimum(ratios - 1 - np.log(ratios), 10) + 1e-6
        shape[0] = -np.log(2 * np.average(halves, weights=say[some])) if some.any() else 0.0
        for _ in range(8):
            inverse = np.exp(-design[some] @ shape)
            expected = inverse / 2 + inverse**2 / (12 + 4 * inverse)
            shape += _step(design[some], say[some] * (1 - halves / expected), say[some], 0 * shape)
        lines, centre = np.array([odds, shape]), held_out.mean() + self.origin
        lines[:, 0] -= lines[:, 1] * centre
        self.baseline = Baseline(lines.ravel(), np.quantile(held_out, [0.01, 0.99]) + self.origin)

    def _terms(self, rows: Ints | slice, eta: Floats) -> tuple[Floats, Floats, Floats]:
        y = self._y[rows]
        return *self._pulls(y, np.exp(eta)), _deviance(y, eta) / self._dispersion

    def misses(self, predictions: object) -> Floats:
        pool = self._pool
        both = replace(pool.response, y=np.append(self._y, np.exp(self._eta)), offset=None)
        observed, expected = np.split(self._family.roughly_linked(both), 2)
        return np.asarray(observed - expected)


def _step(design: Floats, score: Floats, information: Floats, towards_zero: Floats) -> Floats:
    prior = np.array([0.1, 1])
    matrix = (design.T * information) @ design + np.diag(prior)
    return np.asarray(np.linalg.solve(matrix, score @ design - prior * towards_zero).clip(-2, 2))
