"""A yes or a no, of which some may have been flipped.

A row says yes with probability ε + (1 − 2ε)·p, where p is the model's. Flips show as errors that
persist where the model is surest. Without clear evidence of that, ε is all but zero and the fit is
a logistic regression.
"""

import numpy as np

from transl2e.core.notices import Notice
from transl2e.engine.families.base import Family, Wording
from transl2e.engine.families.noise import Noise, Scoring
from transl2e.engine.intervals import normal_reach
from transl2e.engine.pool import Pool
from transl2e.engine.spec import Bools, Floats, Response

RATES = np.array([0, 0.01, 0.02, 0.035, 0.05, 0.075, 0.1, 0.125, 0.15, 0.2, 0.25])
BAR = 2.5
"""The log likelihood ratio at which flips are believed."""
_LEAST = 0.001
"""The lowest rate, as a share of the rarer class. It bounds what one row can do."""
_PULL = 100
"""A cohort's rate leans on the overall one by this many rows."""
_SUREST = 25.0
_FALSE_ALARM = 0.005
"""For all the sources together, if their responses had nothing to do with the features."""
_MOST_WHITENED = 1000
_POWER_STEPS = 50


class Binomial(Family):
    """y is 1 or 0, and η the log odds of a 1. Its interval is the probability's, since one for the
    outcome would nearly always run from no to yes."""

    classes = True
    wording = Wording(
        example="one of two outcomes",
        loss="log loss",
        prediction="the probability that {response} is {positive}",
        predictions="probabilities",
        scale="the odds that {response} is {positive}",
        effect="the odds ratio, which multiplies",
        average="share",
        observed="share in which {response} is {positive}",
        event="of the rarer class",
    )

    def faults(self, y: Floats) -> Bools:
        return np.asarray(np.abs(y * (1 - y)) > 0)

    def resemblance(self, y: Floats) -> str | None:
        return "has only two values" if ((y == y.min()) | (y == y.max())).all() else None

    def mean(self, eta: Floats) -> Floats:
        return np.asarray(1 / (1 + np.exp(-np.clip(eta, -700, 700))))

    def variance(self, mean: Floats) -> Floats:
        return mean * (1 - mean)

    def loss(self, response: Response, eta: Floats) -> Floats:
        return np.asarray(np.logaddexp(0, eta) - response.y * eta)

    def level(self, response: Response) -> float:
        yes, n = response.y.sum(), len(response.y)
        return float(np.log((yes + 0.5) / (n - yes + 0.5)) - response.offsets.mean())

    def events(self, y: Floats) -> int:
        return int(min(y.sum(), len(y) - y.sum()))

    def noise(self, pool: Pool) -> Noise:
        return Flips(pool, self)

    def reversed_cohorts(self, pool: Pool) -> Bools:
        return _reversed(pool) if pool.x.shape[1] else super().reversed_cohorts(pool)


class Flips(Scoring):
    y_scale = 2.0
    """The logistic distribution's own spread, so that the terms' priors suit log odds too."""

    def __init__(self, pool: Pool, family: Family) -> None:
        self._least = _LEAST * (family.events(pool.y) + 1) / pool.n
        self._rate, self._rates = 0.0, np.full(pool.n, self._least)
        super().__init__(pool, family)

    def _chances(self, eta: Floats, rates: Floats) -> tuple[Floats, Floats]:
        """Of a yes being recorded, and that chance's slope in η."""
        p = self._family.mean(eta.clip(-_SUREST, _SUREST))
        return rates + (1 - 2 * rates) * p, (1 - 2 * rates) * p * (1 - p)

    def _scores(self, variance: Floats) -> tuple[Floats, Floats]:
        chance, slope = self._chances(self._eta, self._rates)
        return (self._pool.y - chance) / slope, slope**2 / (chance * (1 - chance))

    def _judge(self, eta: Floats, variance: Floats) -> None:
        pool = self._pool
        eta = eta / np.sqrt(1 + np.pi / 8 * variance)
        self._rate, level, gain = self._profile(eta[pool.sample], pool.y[pool.sample])
        eta = level + gain * eta if self._rate else eta
        agrees = self._family.mean(np.where(pool.y == 1, eta, -eta))
        rates = np.full(pool.n, max(self._rate, self._least))
        for _ in range(4):
            self.clean = (1 - rates) * agrees / (rates + (1 - 2 * rates) * agrees)
            if self._rate:
                own = (pool.totals(1 - self.clean) + _PULL * self._rate) / (pool.sizes + _PULL)
                rates = np.minimum(own, 0.45)[pool.cohort]
        self._rates, self.case_weights = rates, self.clean

    def _profile(self, eta: Floats, y: Floats) -> tuple[float, float, float]:
        """The likeliest rate, with the level and the multiple of η that suit it."""
        rates, design = RATES[:, None] + self._least, np.array([np.ones(len(eta)), eta])
        lines = np.tile([0.0, 1.0], (len(RATES), 1))
        for _ in range(4):
            chance, slope = self._chances(lines @ design, rates)
            scaled = slope / (chance * (1 - chance))
            information = (design * (scaled * slope)[:, None]) @ design.T + np.eye(2)
            score = (scaled * (y - chance)) @ design.T - (lines - [0, 1])
            lines += np.linalg.solve(information, score[:, :, None])[:, :, 0].clip(-1, 1)
        chance = self._chances(lines @ design, rates)[0]
        logs = np.log(np.where(y == 1, chance, 1 - chance)).sum(axis=1)
        best = int(np.argmax(logs - BAR * (RATES > 0)))
        return float(RATES[best]), float(lines[best, 0]), float(lines[best, 1])

    @property
    def warnings(self) -> tuple[Notice, ...]:
        message = (
            f"About {self._rate:.0%} of the responses look flipped: they contradict the model "
            "even where it is surest. The probabilities are those of the true answer, and the "
            "likeliest flips are marked as outliers."
        )
        return (Notice("flipped_labels", message),) if self._rate else ()


def _reversed(pool: Pool) -> Bools:
    """Each cohort is scored along the linear discriminant of all the others, which have first been
    turned to agree with each other. One that is reversed scores many standard errors below zero."""
    x, y = pool.x, pool.y
    shares = pool.totals(y) / pool.sizes
    scores = np.array([(y[span] - p) @ x[span] for span, p in zip(pool.spans, shares, strict=True)])
    directions = scores
    if x.shape[1] <= _MOST_WHITENED:
        sample = x[pool.sample]
        gram = sample.T @ sample / len(sample) + 0.1 * np.eye(x.shape[1])
        directions = np.linalg.solve(gram, scores.T).T
    # The leading eigenvector of the cohorts' likeness to each other, by the power method.
    own, vector = np.vecdot(scores, directions), 1 / np.arange(1, len(scores) + 1)
    for _ in range(_POWER_STEPS):
        vector = scores @ (vector @ directions) + (own.max() - own) * vector
        vector /= np.abs(vector).max() + 1e-300
    signs = np.where(vector < 0, -1.0, 1.0)
    # A sign that was fitted to a cohort's own noise must not vouch for it, so most start as given.
    signs *= np.sign(signs @ pool.sizes) or 1.0
    bar = normal_reach(1 - 2 * _FALSE_ALARM / len(pool.sizes))
    z = _agreement(pool, shares, directions, signs)
    z = _agreement(pool, shares, directions, np.where(z < -bar, -1.0, 1.0))
    turned = z < -bar
    return np.asarray(turned if 2 * (pool.sizes @ turned) <= pool.n else z > bar)


def _agreement(pool: Pool, shares: Floats, directions: Floats, signs: Floats) -> Floats:
    z, total = np.zeros(len(signs)), signs @ directions
    for k, span in enumerate(pool.spans):
        along = pool.x[span] @ (total - signs[k] * directions[k])
        along -= along.mean()
        z[k] = along @ pool.y[span] / np.sqrt(along @ along * shares[k] * (1 - shares[k]) + 1e-12)
    return z
