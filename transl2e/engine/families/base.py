"""All that the project asks of a kind of response: its reading, likelihood, outliers and words."""

from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, Literal, Self

import numpy as np

from transl2e.engine.baseline import Baseline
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
    outlier: str = "is more likely contaminated than clean"
    turned: str = "what makes a yes likelier elsewhere makes it less likely, as if its answers"
    """Of a cohort that is coded the other way round."""
    as_a_quantity: str = (
        "A robust line takes its rarer values for outliers, and can miss its mean by far."
    )


@dataclass(frozen=True)
class Scored:
    """For each row, how it bore out a forecast. Groups' `observed` should match `expected`."""

    loss: Floats
    observed: Floats
    expected: Floats


def logistic(eta: Floats) -> Floats:
    return np.asarray(1 / (1 + np.exp(-np.clip(eta, -700, 700))))


@dataclass(frozen=True)
class Companion:
    """A column that a request names in `field`, and that becomes a `part` of the `Response`."""

    field: str
    part: Literal["offset", "weights", "event"]
    convert: Callable[[Floats], Floats] = np.asarray
    """NaN drops the row."""
    faults: Callable[[Floats, Floats], Bools] = lambda values, y: values < 0
    """From its values and the responses."""
    rule: str = ""
    classes: bool = False
    """It is a yes or a no, and `positive` says which is the yes."""
    required: bool = False
    divides: bool = False
    """The response is given as so many of it."""


EXPOSURE = Companion(
    "exposure",
    "offset",
    convert=lambda values: np.log(np.where(values > 0, values, np.nan)),
    faults=lambda values, y: (values < 0) | ((values == 0) & (y > 0)),
    rule="an exposure is above 0 wherever something was counted",
)


class Family:
    """A response y whose mean is `mean(η)`, where η is the sum of the terms and any offset."""

    wording: ClassVar[Wording]
    linear: ClassVar[bool] = False
    """The mean is η itself. Only such a response has a transform and suits the paper's methods,
    and any other's effects are ratios."""
    classes: ClassVar[bool] = False
    """The column holds two classes, which are read as 1 for `positive` and 0."""
    plain: ClassVar[bool] = True
    """It has nothing beside η, so the methods that take a family all fit it, and not only
    `auto`."""
    has_mean: ClassVar[bool] = True
    """Its predictions are means, which add up to totals and leave residuals."""
    bounded: ClassVar[bool] = False
    """A response is from 0 to 1."""
    count: int = 0
    """Of its levels, if it has any."""
    companions: ClassVar[tuple[Companion, ...]] = ()

    def __init__(self, name: str) -> None:
        self.name = name
        self.heard: Floats | None = None

    @property
    def fields(self) -> list[str]:
        """Those of a request that only some families take."""
        positive = self.classes or any(each.classes for each in self.companions)
        return [*["positive"] * positive, *(each.field for each in self.companions)]

    def given(self, response: Response, count: int) -> Self:
        """For these responses, with so many levels."""
        found = copy(self)
        found.count = count
        return found

    def hearing(self, evidence: Sequence[float] | None) -> Self:
        """With what rows elsewhere say of the rate of wrong responses: see `Noise.evidence`."""
        found = copy(self)
        found.heard = None if evidence is None else np.array(evidence)
        return found

    @property
    def several(self) -> bool:
        """Whether it has a sum of terms for each level but the first."""
        return False

    def faults(self, y: Floats) -> Bools:
        """The values that break `wording.rule`. NaN does not."""
        return np.zeros(len(y), np.bool_)

    def resemblance(self, y: Floats) -> str | None:
        """Why numbers that were given as a quantity look like this family, if they do."""
        return None

    def roughly_linked(self, response: Response) -> Floats:
        """y near enough to η's scale for the checks of the data, which fit lines."""
        return response.y

    def mean(self, eta: Floats) -> Floats:
        """This, `variance` and `loss` are needed of a family that `has_mean`."""
        raise NotImplementedError

    def variance(self, mean: Floats) -> Floats:
        """Up to a constant multiple."""
        raise NotImplementedError

    def spread(self, mean: Floats, dispersion: float) -> Floats:
        """The variance of a new row."""
        return self.variance(mean) + dispersion * mean**2

    def usual_loss(self, mean: Floats, dispersion: float) -> Floats:
        """The deviance that a new row is expected to have."""
        return self.spread(mean, dispersion) / self.variance(mean)

    def slope(self, mean: Floats) -> Floats:
        """Of the mean in η. Under the canonical link it is the variance."""
        return self.variance(mean)

    def loss(self, response: Response, eta: Floats) -> Floats:
        """Each row's."""
        raise NotImplementedError

    def level(self, response: Response) -> float:
        """The finite η, less any offset, that suits all these rows. A `plain` family has it."""
        raise NotImplementedError

    def expected(self, eta: Floats, baseline: Baseline | None) -> Floats:
        """The one number that is a row's prediction."""
        return self.mean(eta)

    def forecast(self, eta: Floats, baseline: Baseline | None) -> Floats:
        """(numbers, rows): all that is needed to score the rows, whichever fit it came from."""
        return eta[None]

    def scored(self, response: Response, forecast: Floats) -> Scored:
        eta = forecast[0] + response.offsets
        return Scored(self.loss(response, eta), response.y, self.mean(eta))

    def is_sound(self, baseline: Baseline, count: int) -> bool:
        """Whether a file's baseline is one that a fit with so many levels could give."""
        raise NotImplementedError

    def described(self, baseline: Baseline) -> dict[str, Any]:
        """The fields of `ModelDetails` that tell a reader of its baseline."""
        return {}

    def measures(self, response: Response, forecast: Floats) -> dict[str, Any]:
        """The fields of `Quality` that its field expects beside the loss."""
        scored, shares = self.scored(response, forecast), response.shares
        expected = float(shares @ scored.expected)
        ratio = float(shares @ scored.observed) / expected if expected > 0 else None
        return {"observed_over_expected": ratio}

    def bounds(
        self, eta: Floats, se: Floats, baseline: Baseline, level: float
    ) -> tuple[Floats, Floats]:
        """`interval`, for a family with a baseline."""
        raise NotImplementedError

    def events(self, y: Floats) -> int:
        """How many rows have the rarer kind of outcome, from which all is learned."""
        return int(np.count_nonzero(y))

    def interval(
        self, eta: Floats, se: Floats, dispersion: float, level: float
    ) -> tuple[Floats, Floats]:
        """From η's standard error. By default it is the mean's interval, and not a new row's."""
        reach = normal_reach(level) * se
        return self.mean(eta - reach), self.mean(eta + reach)

    def noise(self, pool: Pool) -> "Noise":
        """What weighs the rows for `auto`. `Scoring` serves any family, and finds no outliers."""
        raise NotImplementedError

    def reversed_cohorts(self, pool: Pool) -> Bools:
        """Those whose response is coded the other way round from most rows'."""
        return np.zeros(len(pool.sizes), np.bool_)


class Categorical(Family):
    """y is a position among `count` levels, and a forecast has each level's probability."""

    plain, has_mean = False, False
    ordered: ClassVar[bool] = False
    fewest, most = 3, 20
    """Levels."""

    @property
    def fields(self) -> list[str]:
        return ["levels"]

    def faults(self, y: Floats) -> Bools:
        return (y < 0) | (y > np.floor(y)) | (y >= (self.count or self.most))

    def calibrated(self, y: Floats, chances: Floats) -> tuple[Floats, Floats]:
        """Something that is observed of each row, and what is expected of that."""
        raise NotImplementedError

    def scored(self, response: Response, forecast: Floats) -> Scored:
        own = forecast[response.y.astype(np.int64), np.arange(len(response.y))]
        return Scored(-np.log(own + 1e-12), *self.calibrated(response.y, forecast))

    def measures(self, response: Response, forecast: Floats) -> dict[str, Any]:
        right = forecast.argmax(axis=0) == response.y
        return {"accuracy": float(np.mean(response.shares * right))}
