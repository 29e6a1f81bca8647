"""What a family says of a response y whose mean is `mean(η)`, under its canonical link."""

from abc import ABC, abstractmethod

import numpy as np

from transl2e.core.arrays import Floats


class Family(ABC):
    noise: str
    """`module:class` within `transl2e.engine.hierarchy`, which weighs the rows for `auto`."""

    @abstractmethod
    def mean(self, eta: Floats) -> Floats: ...

    @abstractmethod
    def variance(self, mean: Floats) -> Floats:
        """Also the mean's slope in η."""

    @abstractmethod
    def loss(self, y: Floats, eta: Floats) -> Floats:
        """Each row's."""

    @abstractmethod
    def level(self, y: Floats, offset: Floats) -> float:
        """The η that all rows share, with half an event added so that it is finite."""

    @abstractmethod
    def admits(self, y: Floats) -> bool: ...

    @abstractmethod
    def interval(
        self, eta: Floats, doubt: Floats, dispersion: float, level: float
    ) -> tuple[Floats, Floats]:
        """`doubt` is the standard error of η."""

    def events(self, y: Floats) -> int:
        """How many rows have the rarer kind of outcome, from which all is learned."""
        return int(np.count_nonzero(y))
