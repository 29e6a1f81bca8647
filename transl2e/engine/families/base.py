"""All that the project asks of a kind of response: its reading, likelihood, outliers and words."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar, Literal

import numpy as np

from transl2e.engine.intervals import normal_reach
from transl2e.engine.pool import Pool
from transl2e.engine.spec import Bools, Floats, Response

if TYPE_CHECKING:
    from transl2e.engine.families.noise import Noise


@dataclass(frozen=True)
class Wording:
    """For reports and the page. `{response}` and `{positive}` stand for the user's own names."""

    example: str
    """Follows the family's noun, where the page offers it."""
    rule: str = ""
    """What a valid value is, and then after "Correct the cell," what else might be done."""
    advice: str = "or choose another family"
    loss: str = "deviance"
    prediction: str = "the expected {response}"
    predictions: str = "expected values"
    scale: str = "the expected {response}"
    """What a column's effect changes."""
    effect: str = "the ratio, which multiplies"
    average: str = "mean"
    observed: str = "mean {response}"
    """What a group's predictions are held against."""
    residuals: str = "a band around zero that widens with the prediction"
    event: str = "above zero"
    """The rows that `Family.events` counts."""


@dataclass(frozen=True)
class Companion:
    """A column that a request names in `field`, and that becomes a `part` of the `Response`."""

    field: str
    part: Literal["offset", "weights", "event"]
    convert: Callable[[Floats], Floats]
    """NaN drops the row."""
    faults: Callable[[Floats, Floats], Bools]
    """From its values and the responses."""
    rule: str


class Family(ABC):
    """A response y whose mean is `mean(η)`, where η is the sum of the terms and any offset."""

    wording: ClassVar[Wording]
    linear: ClassVar[bool] = False
    """The mean is η itself. Only such a response has a transform and suits the paper's methods,
    and any other's effects are ratios."""
    classes: ClassVar[bool] = False
    """The column holds two classes, which are read as 1 for `positive` and 0."""
    companions: ClassVar[tuple[Companion, ...]] = ()

    def __init__(self, name: str) -> None:
        self.name = name

    @property
    def fields(self) -> list[str]:
        """Those of a request that only some families take."""
        return [*["positive"] * self.classes, *(each.field for each in self.companions)]

    def faults(self, y: Floats) -> Bools:
        """The values that break `wording.rule`. NaN does not."""
        return np.zeros(len(y), np.bool_)

    def resemblance(self, y: Floats) -> str | None:
        """Why numbers that were given as a quantity look like this family, if they do."""
        return None

    def roughly_linked(self, response: Response) -> Floats:
        """y near enough to η's scale for the checks of the data, which fit lines."""
        return response.y

    @abstractmethod
    def mean(self, eta: Floats) -> Floats: ...

    @abstractmethod
    def variance(self, mean: Floats) -> Floats:
        """Up to a constant multiple."""

    def slope(self, mean: Floats) -> Floats:
        """Of the mean in η. Under the canonical link it is the variance."""
        return self.variance(mean)

    @abstractmethod
    def loss(self, response: Response, eta: Floats) -> Floats:
        """Each row's."""

    @abstractmethod
    def level(self, response: Response) -> float:
        """The finite η, less any offset, that suits all these rows."""

    def events(self, y: Floats) -> int:
        """How many rows have the rarer kind of outcome, from which all is learned."""
        return int(np.count_nonzero(y))

    def interval(
        self, eta: Floats, se: Floats, dispersion: float, level: float
    ) -> tuple[Floats, Floats]:
        """From η's standard error. By default it is the mean's interval, and not a new row's."""
        reach = normal_reach(level) * se
        return self.mean(eta - reach), self.mean(eta + reach)

    @abstractmethod
    def noise(self, pool: Pool) -> "Noise":
        """What weighs the rows for `auto`. `Scoring` serves any family, and finds no outliers."""

    def reversed_cohorts(self, pool: Pool) -> Bools:
        """Those whose response is coded the other way round from most rows'."""
        return np.zeros(len(pool.sizes), np.bool_)
