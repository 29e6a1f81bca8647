"""The scale that `auto` may learn for a quantity whose effects multiply."""

from dataclasses import dataclass

import numpy as np

from transl2e.core.arrays import Floats


@dataclass(frozen=True)
class LogScale:
    """η = centre + s·log((y − floor) / s), where s = centre − floor.

    The centre is the mean response, where η is y itself. So an effect on η is the average one on y.
    Beyond the training responses it goes straight on, so that no prediction explodes.
    """

    floor: float
    centre: float
    low: float
    high: float
    smearing: Floats | float = 0.0
    """What η lacks of the mean's, since the mean of exp(noise) is over one."""

    def slope(self, y: Floats) -> Floats:
        """Of y in η."""
        return np.asarray(
            (np.clip(y, self.low, self.high) - self.floor) / (self.centre - self.floor)
        )

    def eta(self, y: Floats) -> Floats:
        slope, beyond = self.slope(y), y - np.clip(y, self.low, self.high)
        return self.centre + (self.centre - self.floor) * np.log(slope) + beyond / slope

    def value(self, eta: Floats) -> Floats:
        size, within = (
            self.centre - self.floor,
            np.clip(eta, *self.eta(np.array([self.low, self.high]))),
        )
        return np.asarray(
            self.floor + np.exp((within - self.centre) / size) * (size + (eta - within))
        )

    def mean(self, eta: Floats) -> Floats:
        return self.value(eta + self.smearing)
