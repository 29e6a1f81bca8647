"""A yes or a no, of which some may have been flipped.

A row says yes with probability ε + (1 − 2ε)·p, where p is the model's. Flips show as errors that
persist where the model is surest. Without clear evidence of that, ε is all but zero and the fit is
a logistic regression.
"""

from typing import Any

import numpy as np

from transl2e.core.notices import Notice
from transl2e.engine.families.base import Family, Wording, logistic
from transl2e.engine.families.noise import Noise, Scoring
from transl2e.engine.families.turned import reversed_answers
from transl2e.engine.pool import Pool
from transl2e.engine.registry import FLIP_RATES
from transl2e.engine.spec import Bools, Floats, Response

RATES = np.array(FLIP_RATES)
BAR, SUSPICION = 1.7, 0.5
"""The log likelihood ratios at which flips are believed, and at which intervals allow for them."""
_MOST_SUSPECTED = 0.25**2
"""Flips that are only suspected must not make a clear effect look doubtful."""
_LEAST = 0.001
"""The lowest rate, as a share of the rarer class. It bounds what one row can do."""
_PULL = 100
"""A cohort's rate leans on the overall one by this many rows."""
_SUREST = 25.0


class Binomial(Family):
    """y is 1 or 0, and η the log odds of a 1. Its interval is the probability's, since one for the
    outcome would nearly always run from no to yes."""

    classes, bounded = True, True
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
        outlier="has an answer that is more likely flipped than right",
    )

    def faults(self, y: Floats) -> Bools:
        return np.asarray(np.abs(y * (1 - y)) > 0)

    def resemblance(self, y: Floats) -> str | None:
        return (
            "has only two values"
            if ((y == y.min()) | (y == y.max())).all() and not (y % 1).any()
            else None
        )

    def mean(self, eta: Floats) -> Floats:
        return logistic(eta)

    def variance(self, mean: Floats) -> Floats:
        return mean * (1 - mean)

    def loss(self, response: Response, eta: Floats) -> Floats:
        return np.asarray(np.logaddexp(0, eta) - response.y * eta)

    def level(self, response: Response) -> float:
        yes, n = response.shares @ response.y, len(response.y)
        return float(np.log((yes + 0.5) / (n - yes + 0.5)) - response.offsets.mean())

    def events(self, y: Floats) -> int:
        return int(min(y.sum(), len(y) - y.sum()))

    def measures(self, response: Response, forecast: Floats) -> dict[str, Any]:
        found, eta = super().measures(response, forecast), forecast[0] + response.offsets
        if not self.events(response.y):
            return found
        return found | {"auc": _auc(response, eta), "calibration_slope": _slope(response, eta)}

    def noise(self, pool: Pool) -> Noise:
        return Flips(pool, self)

    def reversed_cohorts(self, pool: Pool) -> Bools:
        return reversed_answers(pool, pool.y)


def _auc(response: Response, scores: Floats) -> float:
    """The chance that a yes is scored above a no. A tie counts as half."""
    ranks = np.unique(scores, return_inverse=True)[1]
    noes, yeses = (np.bincount(ranks, response.shares * (response.y == each)) for each in (0, 1))
    return float(yeses @ (np.cumsum(noes) - noes / 2) / (yeses.sum() * noes.sum()))


def _slope(response: Response, eta: Floats) -> float | None:
    """Cox's: of the logistic regression on η. It has none if η separates the classes."""
    yeses, noes = eta[response.y == 1], eta[response.y == 0]
    if not (yeses.min() < noes.max() and noes.min() < yeses.max() and eta.std() > 1e-9):
        return None
    design, line = np.column_stack([np.ones(len(eta)), (eta - eta.mean()) / eta.std()]), np.zeros(2)
    for _ in range(30):
        chance = logistic(design @ line)
        information = (design.T * (response.shares * chance * (1 - chance))) @ design
        score = (response.shares * (response.y - chance)) @ design
        line += (step := np.linalg.solve(information + 1e-9 * np.eye(2), score))
        if np.abs(step).max() < 1e-8:
            return float(line[1] / eta.std())
    return None


def believed(logs: Floats) -> int:
    """The place among `RATES`, from their log likelihoods."""
    return int(np.argmax(logs - BAR * (np.arange(len(logs)) > 0)))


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
        # However many a row stands for, it is one witness of a flip.
        rows, say = pool.sample, pool.worth / pool.worth.max()
        logs, lines = self._profile(eta[rows], pool.y[rows], say[rows])
        self.evidence = logs - logs[0]
        logs = logs if self._family.heard is None else logs + self._family.heard
        best = believed(logs)
        self._rate, (level, gain) = float(RATES[best]), lines[best]
        # More flips and steeper slopes look much alike, so doubt over the rate is doubt over all.
        chances = np.exp(logs - logs.max()) * np.gradient(RATES)
        moves = lines[:, 1] / max(gain, 0.5) - 1
        most = np.inf if best else _MOST_SUSPECTED * (logs.max() - logs[0] > SUSPICION)
        self.stretch = float(min(np.average(moves**2, weights=chances), most))
        eta = level + gain * eta if self._rate else eta
        agrees = self._family.mean(np.where(pool.y == 1, eta, -eta))
        rates = np.full(pool.n, max(self._rate, self._least))
        for _ in range(4):
            self.clean = (1 - rates) * agrees / (rates + (1 - 2 * rates) * agrees)
            if self._rate:
                own = (pool.totals(1 - self.clean) + _PULL * self._rate) / (pool.sizes + _PULL)
                rates = np.minimum(own, 0.45)[pool.cohort]
        self._rates, self.case_weights = rates, self.clean

    def _profile(self, eta: Floats, y: Floats, worth: Floats) -> tuple[Floats, Floats]:
        """Each rate's log likelihood, and the level and the multiple of η that suit it."""
        rates, design = RATES[:, None] + self._least, np.array([np.ones(len(eta)), eta])
        lines = np.tile([0.0, 1.0], (len(RATES), 1))
        for _ in range(4):
            chance, slope = self._chances(lines @ design, rates)
            scaled = worth * slope / (chance * (1 - chance))
            information = (design * (scaled * slope)[:, None]) @ design.T + np.eye(2)
            score = (scaled * (y - chance)) @ design.T - (lines - [0, 1])
            lines += np.linalg.solve(information, score[:, :, None])[:, :, 0].clip(-1, 1)
        chance = self._chances(lines @ design, rates)[0]
        return np.log(np.where(y == 1, chance, 1 - chance)) @ worth, lines

    @property
    def warnings(self) -> tuple[Notice, ...]:
        message = (
            f"About {self._rate:.0%} of the responses look flipped: they contradict the model "
            "even where it is surest. The probabilities are those of the true answer, and the "
            "likeliest flips are marked as outliers."
        )
        return (Notice("flipped_labels", message),) if self._rate else ()
