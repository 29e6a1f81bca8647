"""Classes with no order. Each but the first has a sum of terms: its log odds against the first.

The sums are fitted in turn, each as a yes or no with the other classes' odds as its offset, which
climbs the multinomial likelihood. An outlier is a row whose class is more likely given at
random than right.
"""

from dataclasses import replace

import numpy as np

from transl2e.engine.baseline import Baseline
from transl2e.engine.families.base import Categorical, Family, Wording, logistic
from transl2e.engine.families.binomial import Binomial
from transl2e.engine.families.noise import Noise, Scoring
from transl2e.engine.pool import Pool
from transl2e.engine.softmax import chances
from transl2e.engine.spec import Bools, Floats, Response

_MOST_INFLATION = 10.0


class Against(Binomial):
    """One class against the rest, where a `rate` of the labels is any of `count` at random."""

    def __init__(self, rate: float, count: int, inflation: float) -> None:
        super().__init__("binomial")
        self.rate, self.count, self.inflation = rate, count, inflation

    def noise(self, pool: Pool) -> Noise:
        return _Mislabelled(pool, self)

    def reversed_cohorts(self, pool: Pool) -> Bools:
        return Family.reversed_cohorts(self, pool)


class _Mislabelled(Scoring):
    y_scale = 2.0
    _family: Against

    def _start(self) -> None:
        self.inflation = self._family.inflation
        self._eta = self._pool.response.parts["guess"] + self._pool.offset
        self._expand(np.zeros(self._pool.n))

    def _chances(self, eta: Floats) -> tuple[Floats, Floats]:
        """Of the label, and the part of that which is right."""
        right = (1 - self._family.rate) * logistic(eta)
        return right + self._family.rate / self._family.count, right

    def _scores(self, variance: Floats) -> tuple[Floats, Floats]:
        (chance, right), response = self._chances(self._eta), self._pool.response
        slope = right * logistic(-self._eta) + 1e-9
        return (response.y - chance) / slope, slope**2 / (chance * (1 - chance))

    def _judge(self, eta: Floats, variance: Floats) -> None:
        chance, right = self._chances(eta / np.sqrt(1 + np.pi / 8 * variance))
        others = (1 - self._family.rate - right) / (1 - chance)
        self.clean = self.case_weights = np.where(self._pool.y == 1, right / chance, others)


class Multinomial(Categorical):
    """A prediction is the likeliest class."""

    wording = Wording(
        example="such as a party, a diagnosis or a product",
        loss="log loss",
        prediction="the chance of each class of {response}",
        predictions="probabilities",
        scale="the odds that {response} is “{positive}” and not “{negative}”",
        effect="the odds ratio, which multiplies",
        average="shares",
        observed="share in which the likeliest class is right",
        event="outside the commonest class",
        outlier="has a class that is more likely wrong than right",
    )

    @property
    def several(self) -> bool:
        return True

    def roughly_linked(self, response: Response) -> Floats:
        return np.minimum(response.y, 1)

    def for_class(
        self, response: Response, sums: Floats, k: int, rate: float
    ) -> tuple[Against, Response]:
        """`sums` has a row for every class, and the first is zero."""
        chance, shares = chances(sums), response.shares
        information = np.diag(chance @ shares) - (chance * shares) @ chance.T
        information = information[1:, 1:] + 1e-6 * np.eye(len(sums) - 1)
        inflation = float((information * np.linalg.inv(information))[k - 1, k - 1])
        offset = -np.logaddexp.reduce(np.delete(sums, k, axis=0))
        own = replace(response, y=1.0 * (response.y == k), offset=offset, guess=sums[k])
        return Against(rate, self.count, min(inflation, _MOST_INFLATION)), own

    def forecast(self, eta: Floats, baseline: Baseline | None) -> Floats:
        return chances(np.vstack([np.zeros(eta.shape[-1]), eta]))

    def expected(self, eta: Floats, baseline: Baseline | None) -> Floats:
        return np.asarray(1.0 * self.forecast(eta, baseline).argmax(axis=0))

    def calibrated(self, y: Floats, chances: Floats) -> tuple[Floats, Floats]:
        return 1.0 * (y == chances.argmax(axis=0)), chances.max(axis=0)
