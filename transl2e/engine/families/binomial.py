"""A yes or a no, as 1 or 0. η is the log odds of a yes."""

import numpy as np

from transl2e.core.arrays import Floats
from transl2e.engine.families.base import Family
from transl2e.engine.intervals import normal_reach


class Binomial(Family):
    noise = "labels:Labels"

    def mean(self, eta: Floats) -> Floats:
        return np.asarray(1 / (1 + np.exp(-np.clip(eta, -700, 700))))

    def variance(self, mean: Floats) -> Floats:
        return mean * (1 - mean)

    def loss(self, y: Floats, eta: Floats) -> Floats:
        return np.asarray(np.logaddexp(0, eta) - y * eta)

    def level(self, y: Floats, offset: Floats) -> float:
        return float(np.log((y.sum() + 0.5) / (len(y) - y.sum() + 0.5)) - offset.mean())

    def admits(self, y: Floats) -> bool:
        return bool(((y == 0) | (y == 1)).all())

    def events(self, y: Floats) -> int:
        return int(min(y.sum(), len(y) - y.sum()))

    def interval(
        self, eta: Floats, doubt: Floats, dispersion: float, level: float
    ) -> tuple[Floats, Floats]:
        """For the probability. One for the outcome would nearly always run from no to yes."""
        reach = normal_reach(level) * doubt
        return self.mean(eta - reach), self.mean(eta + reach)
