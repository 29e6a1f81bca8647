"""A quantity, and the case weights that follow from its noise.

A row is clean, with Student's t noise at its cohort's scale, or else contaminated, and then could
be anything within several spreads of the response. A real tail trails off from the other rows, and
lowers the degrees of freedom; contamination lies beyond it. Each row is judged by a prediction
that was made without it, so no row can vouch for itself.
"""

import math
from collections.abc import Callable

import numpy as np

from transl2e.engine.families.base import Family, Wording
from transl2e.engine.families.noise import Noise, Predictions
from transl2e.engine.log_scale import LogScale
from transl2e.engine.pool import Pool
from transl2e.engine.priors import FEW_ROWS
from transl2e.engine.rare import missed_effects
from transl2e.engine.scale import Spread, l2e_location_scale, median
from transl2e.engine.spec import Floats, Ints, Response
from transl2e.engine.terms.axes import Axis

FREEDOMS = np.array([2, 2.5, 3, 4, 5, 7, 10, 15, 30, 200.0])
REACH = 5.0
"""The scale of the contamination's Cauchy distribution, in spreads of the response."""
_SCALE_PULL, _SHARE_PULL = 20, 100
"""A cohort's first scale, and its share of contamination, lean on the others' by this many rows."""
_SKEW_PULL = 60
"""And the skew of the target's noise on theirs by this many."""
_FIRST_NOISE = 0.3
"""The share of the response's variance that is first taken for noise."""
CAP = 9.0
"""No row's squared error counts for more than this many variances."""
_FEWEST_TIED = 5
_HUGE = 1e12
_log_gamma = np.vectorize(math.lgamma)

_Misses = Callable[[slice], tuple[Floats, Floats]]
"""For a run of rows, their errors and the variances of their predictions."""


class Gaussian(Family):
    """y = η + noise."""

    linear = True
    wording = Wording(
        example="such as a weight, a price or a time",
        loss="squared error",
        prediction="{response}",
        scale="{response}",
        effect="the change in",
        residuals="an even band around zero",
    )

    def mean(self, eta: Floats) -> Floats:
        return eta

    def variance(self, mean: Floats) -> Floats:
        return np.ones_like(mean)

    def loss(self, response: Response, eta: Floats) -> Floats:
        return (response.y - eta) ** 2

    def level(self, response: Response) -> float:
        return float(np.mean(response.shares * response.y))

    def noise(self, pool: Pool) -> Noise:
        return StudentNoise(pool)


def log_variance(
    design: Floats, squares: Floats, noise: Floats, uncertainty: Floats, clean: Floats
) -> Floats:
    """Penalised Fisher scoring for errors whose variance is noise·exp(design·c) + uncertainty."""
    found = np.zeros(design.shape[1])
    for _ in range(6):
        own = noise * np.exp((design @ found).clip(-6, 6))
        share, z2 = own / (own + uncertainty), np.minimum(squares / (own + uncertainty), CAP)
        matrix = (design.T * (clean * share**2)) @ design + 4 * np.eye(len(found))
        score = (clean * share * (z2 - 1)) @ design - 4 * found
        found += np.linalg.solve(matrix, score).clip(-2, 2)
    return found


def _density(squares: Floats, variance: Floats, freedom: Floats | float) -> Floats:
    constant = _log_gamma((freedom + 1) / 2) - _log_gamma(freedom / 2)
    logs = constant - (freedom + 1) / 2 * np.log1p(squares / variance / freedom)
    return np.asarray(np.exp(np.maximum(logs, -200)) / np.sqrt(np.pi * freedom * variance))


def _contaminated(squares: Floats) -> Floats:
    return REACH / np.pi / (REACH**2 + squares)


class StudentNoise(Noise):
    """Everything is in spreads of the response, from its median."""

    def __init__(self, pool: Pool, scale: LogScale | None = None) -> None:
        y, self.scale, self._wild = pool.y, scale, None
        if scale is not None:
            y, own = scale.eta(pool.y), Spread.of(pool.y)
            # Contamination is on the response's own scale, where a log would hide it in the tail.
            self._wild = _contaminated(((pool.y - own.centre) / own.scale) ** 2) * scale.slope(
                pool.y
            )
            self._wild *= Spread.of(y).scale / own.scale
        self._pool, spread = pool, Spread.of(y)
        self.origin, self.y_scale = spread.centre, spread.scale
        self.working = np.clip((y - self.origin) / self.y_scale, -_HUGE, _HUGE)
        self._floor = 0.1 if spread.tied else 1e-10
        self._tied = np.array(
            [len(y[s]) > _FEWEST_TIED and Spread.of(y[s]).tied for s in pool.spans]
        )
        self._few = (pool.sizes < FEW_ROWS) & (len(pool.sizes) > 1)
        self.freedom = float(FREEDOMS[-1])
        self.scales = np.ones(len(pool.sizes))
        self._shape: Floats = np.broadcast_to(1.0, pool.n)
        """Each row's multiple of its cohort's."""
        self._chances = np.full((2, len(pool.sizes)), 0.05)
        """Of a cohort's row being contaminated, before it is seen; and of a remote one."""
        self._effective: Floats = np.broadcast_to(1.0, pool.n)
        self._start(self.working, np.broadcast_to(0.0, pool.n))
        self.scales *= _FIRST_NOISE
        self.weight /= _FIRST_NOISE

    def _learn(self, predictions: Predictions, high_breakdown: bool) -> None:
        self._effective = np.broadcast_to(predictions.effective, self._pool.n)
        (self._start if high_breakdown else self._update)(predictions.errors, predictions.variance)

    def _start(self, errors: Floats, uncertainty: Floats) -> None:
        """From L2E's location and scale of each cohort's errors, which half may spoil.

        A cohort of a few rows has neither, and a wild row would be its own centre. Such rows are
        judged against the population.
        """
        pool, few = self._pool, self._few
        before, (centres, logs) = self.scales, np.zeros((2, len(pool.sizes)))

        def located(rows: slice) -> tuple[float, float]:
            centre, scale = l2e_location_scale(errors[rows])
            inflation = 1 + uncertainty[rows] / before[pool.cohort[rows]]
            return centre, math.log(max(scale**2 / median(inflation), self._floor))

        for k in np.flatnonzero(~few).tolist():
            centres[k], logs[k] = located(pool.spans[k])
        telling = pool.sizes * ~few
        if 4 * telling.sum() > pool.n:
            usual = median(np.repeat(logs, telling))
        else:
            usual = located(slice(None))[1]
        self.scales = np.exp((telling * logs + _SCALE_PULL * usual) / (telling + _SCALE_PULL))
        growth, added = self.scales / before, few * (1 - self.scales).clip(0) * ~uncertainty.any()

        def of_rows(rows: slice) -> tuple[Floats, Floats]:
            own = pool.cohort[rows]
            return errors[rows] - centres[own], uncertainty[rows] * growth[own] + added[own]

        def in_sizes(rows: slice) -> Floats:
            own, unsure = of_rows(rows)
            return own / np.sqrt(self.scales[pool.cohort[rows]] + unsure)

        # Rows that share a rare feature and miss by the same amount are right, and the fit wrong.
        if (slopes := missed_effects(pool.x, pool.by_rows(in_sizes))) is not None:
            usual_row = [np.median(pool.x[:, j]) if each else 0 for j, each in enumerate(slopes)]
            sizes = np.sqrt(self.scales[pool.cohort] + of_rows(slice(None))[1])
            errors = errors - (pool.times(slopes) - slopes @ usual_row) * sizes
        self._estimate(of_rows)

    def _update(self, errors: Floats, uncertainty: Floats) -> None:
        self._fit_freedom(errors, uncertainty)
        self._estimate(lambda rows: (errors[rows], uncertainty[rows]), shaped=True)

    def _if_wild(self, squares: Floats, rows: Ints | slice) -> Floats:
        return _contaminated(squares) if self._wild is None else self._wild[rows]

    def _noise(self, rows: Ints | slice) -> Floats:
        return self.scales[self._pool.cohort[rows]] * self._shape[rows]

    def _chance(self, rows: Ints | slice) -> Floats:
        cohort, remote = self._pool.cohort[rows], self._pool.remote[rows]
        return self._chances.take(cohort + len(self.scales) * remote)

    def _judge(self, misses: _Misses, rows: slice) -> tuple[Floats, Floats, Floats]:
        """Sets `clean`. Returns that, each row's z², and the noise's share of its variance."""
        (errors, uncertainty), noise, chance = misses(rows), self._noise(rows), self._chance(rows)
        squares, variance = errors**2, noise + uncertainty
        clean = (1 - chance) * _density(squares, variance, self.freedom)
        clean /= clean + chance * self._if_wild(squares, rows)
        self.clean[rows] = clean
        return clean, squares / variance, noise / variance

    def _estimate(self, misses: _Misses, *, shaped: bool = False) -> None:
        pool, freedom = self._pool, self.freedom
        self.clean = np.empty(pool.n)

        def sums(rows: slice) -> tuple[Floats, ...]:
            clean, z2, share = self._judge(misses, rows)
            spoiled, say = 1 - clean, clean * pool.worth[rows] * self._effective[rows] * share
            excess = (freedom + 1) / (freedom + z2) * z2
            return spoiled, spoiled * pool.remote[rows], say, say * excess

        def case_weights(rows: slice) -> Floats:
            clean, z2, _ = self._judge(misses, rows)
            return np.where(clean > 1e-9, clean * freedom / (freedom + z2), 0)

        for _ in range(2):
            spoiled, remote, rows, excess = pool.totals_by_rows(sums)
            self._fit_chances(spoiled, remote)
            self._fit_scales(rows + 1e-9, excess)
        if shaped:
            self._fit_shape(misses)
        self.case_weights = pool.by_rows(case_weights)
        # Noisier rows are judged more kindly but weigh the same: the loss is the squared error,
        # and a model that is only roughly right must not neglect them.
        variances = self.scales * self._shape.mean() * (freedom + 3) / (freedom + 1)
        self.give = (freedom + 3) / (freedom + 1)
        self.weight = ((freedom + 1) / freedom / variances)[pool.cohort]
        self.weight *= self.case_weights

    def _fit_shape(self, misses: _Misses) -> None:
        def fitted(rows: slice) -> Floats:
            return (self.working[rows] - misses(rows)[0])[:, None]

        pool, rows = self._pool, self._pool.plenty
        trend, (errors, uncertainty) = Axis.of(fitted(pool.sample), (0,)), misses(rows)
        design = np.insert(trend.values(fitted(rows), 3), 0, 1, axis=1)
        base, say = self.variances[pool.cohort[rows]], self.clean[rows] * pool.worth[rows]
        found = log_variance(design, errors**2, base, uncertainty, say)[1:]
        self._shape = pool.by_rows(
            lambda rows: np.exp(trend.curve(fitted(rows), found).clip(-4, 4))
        )

    def _fit_chances(self, spoiled: Floats, remote: Floats) -> None:
        """From each cohort's count of contaminated rows, and of those that are remote too."""
        pool = self._pool
        overall = (spoiled.sum() + 0.05) / (pool.n + 10)
        shares = (spoiled + _SHARE_PULL * overall) / (pool.sizes + _SHARE_PULL)
        # A cohort's remote rows tend to be right or wrong together.
        remote = (remote + 2 * shares) / (pool.totals(pool.remote) + 2)
        self._chances = np.array([np.minimum(shares, 0.6), np.maximum(remote, shares)])

    def _fit_scales(self, rows: Floats, excess: Floats) -> None:
        """Each cohort's own estimate, pulled to the others' as far as chance explains the gaps."""
        logs = np.log(self.scales * (excess + 0.5) / (rows + 0.5))
        uncertainty = 2 * (self.freedom + 3) / self.freedom / rows
        usual = np.average(logs, weights=1 / (uncertainty + 0.1))
        between = max(
            np.average((logs - usual) ** 2 - uncertainty, weights=(uncertainty + 0.1) ** -2), 0.05
        )
        pulled = usual + (logs - usual) * between / (between + uncertainty)
        # Many equal responses would drive a cohort's scale to zero, and make outliers of the rest.
        self.scales = np.maximum(
            np.exp(pulled), np.maximum(self._floor, self._tied * np.exp(usual) / 4)
        )

    def _fit_freedom(self, errors: Floats, uncertainty: Floats) -> None:
        rows = slice(None, None, self._pool.n // 4000 + 1)
        variance = self._noise(rows) + uncertainty[rows]
        squares, chance = errors[rows] ** 2, self._chance(rows)
        # The scale that goes with other degrees of freedom, for about the same quartiles.
        factors = FREEDOMS / (FREEDOMS + 1.2) * (self.freedom + 1.2) / self.freedom
        clean = _density(squares, variance * factors[:, None], FREEDOMS[:, None])
        either = (1 - chance) * clean + chance * self._if_wild(squares, rows)
        best = np.argmax(np.log(either) @ self._pool.worth[rows])
        self.freedom, self.scales = float(FREEDOMS[best]), self.scales * factors[best]

    def log_likelihood(self, rows: Ints, errors: Floats) -> float:
        noise, chance, squares = self._noise(rows), self._chance(rows), errors**2
        clean = (1 - chance) * _density(squares, noise, self.freedom)
        return float(np.log(clean + chance * self._if_wild(squares, rows)).sum())

    def remainder(self, rows: Ints, fitted: Floats) -> tuple[Floats, Floats, Floats]:
        """A real tail counts in full here, as it does in the mean."""
        weight = np.where(self.clean[rows] > 0.5, self.clean[rows], 0) * self._pool.worth[rows]
        errors = self.working[rows] - fitted
        return weight * errors, weight, weight * errors**2

    def mean_shifts(self, errors: Floats) -> Floats:
        """It lacks some because a tail weighs less."""
        pool, sizes = self._pool, np.sqrt(self.scales)
        lost = pool.totals(pool.counted((self.clean - self.case_weights) * errors))
        rows = pool.totals(pool.counted(self.clean))
        usual = np.sum(lost / sizes) / (rows.sum() + 1e-300) * sizes
        return np.asarray((lost + _SKEW_PULL * usual) / (rows + _SKEW_PULL))

    @property
    def variances(self) -> Floats:
        """Of each cohort's noise. Very heavy tails count as four degrees of freedom."""
        freedom, shapes = max(self.freedom, 4), self._pool.totals(self._shape) / self._pool.sizes
        return np.asarray(self.scales * shapes * freedom / (freedom - 2))
