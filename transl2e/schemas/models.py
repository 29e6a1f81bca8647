"""What the model routes answer. Stored models hold these same shapes."""

from datetime import datetime
from typing import Annotated, Any, Literal, get_args

from pydantic import AliasChoices, BaseModel, ConfigDict, Field

from transl2e.engine.registry import FAMILY_KINDS, GAUSSIAN
from transl2e.schemas.base import Answer, Name, Notice, RequestModel, Transform, listed


class ValidationCurve(Answer):
    """The held-out loss at each tuning value that was tried, from the simplest model on."""

    parameter: str = Field(description="What `values` are: `lambda` or `k`.")
    values: list[float]
    mean: list[float]
    se: list[float]


class Step(Answer):
    """One regression within a method. A `debias` step holds a correction, not a whole model."""

    model_config = ConfigDict(validate_by_name=True)

    name: str = Field(description="`detect`, `co-learn`, `debias`, `refine` or `fit`.")
    source: str | None = Field(description="The source that a `detect` step examined.")
    lambda_: float | None = Field(alias="lambda")
    k: int | None
    curve: ValidationCurve | None
    intercept: float
    coefficients: dict[str, float] | None = Field(
        description="A source's step lists only those that are not zero, and none at all if the "
        "sources' steps have more than 100,000 between them."
    )
    n_nonzero: int
    precision: float | None
    converged: bool


class FittedCurve(Answer):
    """What a column adds to the prediction: linear between knots."""

    column: str
    knots: list[float]
    values: list[float]


class InteractionAxis(Answer):
    """One of an interaction's columns, with a number's knots or a category's levels."""

    column: str
    knots: list[float] | None
    levels: list[str] | None


class Interaction(Answer):
    """What two columns add together: linear between knots, and level beyond them."""

    axes: list[InteractionAxis]
    values: list[list[float]] = Field(description="A row for each point of the first axis.")


class LearnedScale(Answer):
    """Terms add up to η = centre + s·log((y − floor) / s), where s = centre − floor. So effects
    multiply, and each is given at the size that it has when the response is at `centre`."""

    floor: float
    centre: float


class ModelSummary(Answer):
    id: str
    name: str | None
    aliases: list[str]
    method: str
    response: str
    response_transform: Annotated[str, listed(get_args(Transform))]
    intercept: float
    precision: float | None = Field(description="One over the noise's standard deviation.")
    converged: bool
    fit_seconds: float
    version: str = Field(description="The release that fitted the model.")
    created_at: datetime


class ModelDetails(Answer):
    request: dict[str, Any] = Field(
        repr=False, description="The fit request, with its defaults filled in."
    )
    features: list[str] = Field(
        repr=False, description="The columns that the model reads, in order."
    )
    family: Annotated[str, listed(FAMILY_KINDS)] = GAUSSIAN
    positive: str | None = Field(None, description="The level whose probability is predicted.")
    negative: str | None = Field(None, description="The other level, if any row had it.")
    exposure: str | None = Field(None, description="The column that a count is a multiple of.")
    cohort_column: str | None = Field(
        None,
        description="In a model of every cohort, the column that names them. The intercept, "
        "coefficients and curves here are then the population's.",
    )
    scale: LearnedScale | None = Field(None, description="If `auto` found that effects multiply.")
    coefficients: dict[str, float] = Field(repr=False)
    along: FittedCurve | None = Field(
        repr=False, description="It goes straight on beyond its knots."
    )
    curves: list[FittedCurve] = Field(
        default_factory=list,
        repr=False,
        description="Each stands in for its column's coefficient, which is then its average slope, "
        "and is level beyond its knots.",
    )
    interactions: list[Interaction] = Field(default_factory=list, repr=False)
    steps: list[Step] = Field(repr=False)
    warnings: list[Notice]


class Model(ModelDetails, ModelSummary):
    """A fitted model. Its coefficients are on the transformed scale, or that of its family:
    log odds, or the log of a rate."""


class TargetSelection(Answer):
    name: str
    n_rows: int
    n_dropped: int = Field(description="Rows left out for a missing value; not in `n_rows`.")
    n_outliers: int | None
    contribution: float | None = Field(
        None, description="The cohort's share of what the model knows. They sum to 1."
    )


class SourceSelection(TargetSelection):
    n_selected: int = Field(description="Rows that the final model was fitted to.")
    n_drawn: int | None = Field(description="Rows that bi-level detection drew.")
    proportion: float
    hellinger: float | None
    transferable: bool
    trust: float | None


class Selection(Answer):
    """Of a whole population, `target` counts all the rows and `sources` are the cohorts."""

    target: TargetSelection
    sources: list[SourceSelection]


class CohortSummary(Answer):
    name: str
    n_rows: int
    n_outliers: int | None
    level: float | None = Field(
        description="How far it lies above the population for the same rows, on the fitted scale."
    )
    lower: float | None
    upper: float | None
    borrowed: float | None = Field(description="The share of its model that rests on the others.")
    unlike: bool | None = Field(description="Whether its effects are clearly unlike the others'.")
    loss: float | None = Field(description="On its held-out rows, as in the model's quality.")
    loss_alone: float | None


class Term(Answer):
    name: str = Field(description="Its key in the model's `coefficients`.")
    estimate: float
    se: float | None
    lower: float | None
    upper: float | None
    ratio: float | None = Field(None, description="The odds ratio, or the rate ratio.")
    ratio_lower: float | None = None
    ratio_upper: float | None = None


class CurveBand(Answer):
    knots: list[float]
    values: list[float]
    lower: list[float] | None
    upper: list[float] | None


class ColumnEffect(Answer):
    column: str
    importance: float | None = Field(
        description="The standard deviation of what the column adds, over the target's rows."
    )
    terms: list[Term]
    curve: CurveBand | None = Field(repr=False)


class Remainder(Answer):
    """Boosted trees on what lines, curves and pairs leave."""

    share: float = Field(description="Of the variance of the predictions.")
    columns: list[str] = Field(description="Those that the trees read, the most used first.")


class Effects(Answer):
    """Every column, the most important first. What a method cannot give is null."""

    level: float
    columns: list[ColumnEffect]
    remainder: Remainder | None = None


class CalibrationGroup(Answer):
    """Held-out rows with similar predictions."""

    predicted: float
    observed: float
    n_rows: int


class Quality(Answer):
    """On held-out target rows: the mean squared error on the transformed scale, the log loss of a
    yes or no, or the deviance of a count."""

    loss: float = Field(description="With the sources.")
    loss_alone: float = Field(description="Of the same method on the target alone.")
    loss_baseline: float = Field(description="Of predicting the target's mean.")
    gain: float = Field(description="`loss_alone` less `loss`.")
    gain_se: float
    verdict: Literal["helped", "unclear", "hurt"]
    typical_error: float = Field(description="The median absolute error, in the response's units.")
    n_rows: int = Field(description="The rows that were scored.")
    n_outliers: int = Field(description="The rows that were not, since both models missed wildly.")
    loss_all: float | None = Field(
        None, description="`loss` over every row, the wild ones in full."
    )
    outlier_share: float | None = Field(
        None, description="The wild rows' share of the response's total, in absolute values."
    )
    calibration: list[CalibrationGroup] | None = Field(None, description="For a family.")


class Weight(Answer):
    cohort: str
    row: int = Field(description="The 0-based position of the row in its dataset.")
    weight: float | None
    probability: float | None
    selected: bool
    outlier: bool | None


class PredictRequest(BaseModel):
    """Either `rows` or `dataset`."""

    model_config = ConfigDict(
        extra="forbid", json_schema_extra={"examples": [{"rows": [{"dose": 2.5, "age": 61}]}]}
    )

    rows: list[dict[str, str | float | bool | None]] | None = None
    dataset: str | None = None


class Group(Answer):
    """The total or the mean of some rows. Its interval is for what those rows will come to."""

    group: str | None = Field(description="Null without `by`, and for the rows where it is empty.")
    n_rows: int
    estimate: float
    lower: float | None
    upper: float | None


class Prediction(Answer):
    model_id: str
    predictions: list[float]
    lower: list[float] | None
    upper: list[float] | None
    warnings: list[Notice]
    base: float | None = Field(None, description="With `explain`: the mean prediction in training.")
    contributions: list[dict[str, float]] | None = Field(
        None,
        description="With `explain`: for each row, what each column adds to `base`. Both are on "
        "the transformed scale, or that of the family.",
    )
    groups: list[Group] | None = Field(None, description="With `aggregate`.")
    flags: list[list[str]] | None = Field(
        None, description="With `flags`: for each row, the codes of the warnings that concern it."
    )


class WeightDensities(Answer):
    """Case-weight densities under one source's detection fit, on an even grid over [0, 1]."""

    name: str
    target: list[float]
    source: list[float]


class Diagnostics(Answer):
    """What a report draws beyond the model and its selection. It holds uploaded values.

    Every list but `densities` and `ticks` has an entry for each target row that was used, and
    responses are on the transformed scale. They are empty if the model was exported without rows.
    """

    rows: list[int]
    observed: list[float]
    fitted: list[float]
    outlier: list[bool] | None
    along: list[float] | None
    densities: list[WeightDensities]
    ticks: dict[str, list[float]] = Field(
        default_factory=dict, description="Evenly spaced quantiles of each column with a curve."
    )


class AliasRequest(RequestModel):
    model_config = ConfigDict(json_schema_extra={"examples": [{"model_id": "MODEL_ID"}]})

    model_id: Name = Field(
        validation_alias=AliasChoices("model_id", "model"),
        description="A model's id, or another alias of it.",
    )


class Alias(Answer):
    name: str
    model_id: str
    updated_at: datetime
