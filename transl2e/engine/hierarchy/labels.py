"""Yes/no responses, of which some may have been flipped.

A row says yes with probability ε + (1 − 2ε)·p, where p is the model's. Flips show as errors that
persist where the model is surest. Without clear evidence of that, ε is all but zero and the fit is
a logistic regression.
"""

import numpy as np

from transl2e.core.arrays import Floats
from transl2e.core.notices import Notice
from transl2e.engine.families.base import Family
from transl2e.engine.hierarchy.weighing import Reweighted
from transl2e.engine.pool import Pool

RATES = np.array([0, 0.01, 0.02, 0.035, 0.05, 0.075, 0.1, 0.125, 0.15, 0.2, 0.25])
BAR = 2.5
"""The log likelihood ratio at which flips are believed."""
_LEAST = 0.001
"""The lowest rate, as a share of the rarer class. It bounds what one row can do."""
_PULL = 100
"""A cohort's rate leans on the overall one by this many rows."""
_SUREST = 25.0


class Labels(Reweighted):
    unit = 2.0

    def __init__(self, pool: Pool, family: Family) -> None:
        self._least = _LEAST * (family.events(pool.y) + 1) / pool.n
        self._rate, self._rates = 0.0, np.full(pool.n, self._least)
        super().__init__(pool, family)

    def _chances(self, eta: Floats, rates: Floats) -> tuple[Floats, Floats]:
        """Of a yes being recorded, and that chance's slope in η."""
        p = self._family.mean(eta.clip(-_SUREST, _SUREST))
        return rates + (1 - 2 * rates) * p, (1 - 2 * rates) * p * (1 - p)

    def _scores(self, doubt: Floats) -> tuple[Floats, Floats]:
        chance, slope = self._chances(self._eta, self._rates)
        return (self._pool.y - chance) / slope, slope**2 / (chance * (1 - chance))

    def _judge(self, eta: Floats, doubt: Floats) -> None:
        pool = self._pool
        eta = eta / np.sqrt(1 + np.pi / 8 * doubt)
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
