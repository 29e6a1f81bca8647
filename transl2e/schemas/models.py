"""What the model routes answer. Stored models hold these same shapes."""

from datetime import datetime
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import AliasChoices, BaseModel, ConfigDict, Field, model_validator

from transl2e.core.names import Value
from transl2e.engine.registry import FAMILY_KINDS, GAUSSIAN
from transl2e.schemas.base import Answer, Name, Notice, RequestModel, Tags, Transform, listed
from transl2e.schemas.summaries import SummariesUsed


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


class Overview(Answer):
    """What tells a model from others like it in a list."""

    tables: list[str] = Field(description="The names of its datasets, if it was stored with them.")
    dataset: str | None = Field(None, description="The id of the target's, or of the cohorts'.")
    target: dict[str, Any] | None = Field(
        None, description="The target's `where`. Null for a model of every cohort."
    )
    n_rows: int = Field(description="Those that it is for: the target's, or every cohort's.")
    excluded: list[str] = Field(description="The request's `exclude`.")
    positive: str | None
    family: str | None = None
    typical_error: float | None = Field(description="These three are those of its quality.")
    loss: float | None
    loss_baseline: float | None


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
    overview: Overview | None = Field(None, repr=False)
    job_seconds: float | None = Field(
        None,
        description="Its whole job's time, where `fit_seconds` is the solver's. Null if an "
        "estimator fitted it.",
    )
    tags: list[str] = Field(default_factory=list)
    parent_id: str | None = Field(
        None, description="The model that it is a refit of, which may have been deleted since."
    )


class ModelDetails(Answer):
    request: dict[str, Any] = Field(
        repr=False, description="The fit request, with its defaults filled in."
    )
    features: list[str] = Field(
        repr=False, description="The columns that the model reads, in order."
    )
    labels: dict[str, str] = Field(
        default_factory=dict, repr=False, description="The variable labels of its columns."
    )
    tables: list[str] = Field(default_factory=list, description="The names of its datasets.")
    family: Annotated[str, listed(FAMILY_KINDS)] = GAUSSIAN
    positive: str | None = Field(None, description="The level whose probability is predicted.")
    negative: str | None = Field(None, description="The other level, if any row had it.")
    exposure: str | None = Field(
        None, description="The column that a count or an amount is a multiple of."
    )
    event: str | None = Field(
        None, description="The column that says whether a time ended with its event."
    )
    trials: str | None = Field(None, description="The column that successes are out of.")
    time: str | None = Field(None, description="The column that its trend and seasons run along.")
    summaries: SummariesUsed | None = Field(None, description="If sources sent those, and no rows.")
    horizon: float | None = Field(
        None, description="A survival prediction is the mean time up to this one."
    )
    follow_up: float | None = Field(None, description="The longest that a clean row was followed.")
    classes: list[Value] | None = Field(
        None, description="Grades from the lowest up, or classes with the reference first."
    )
    cuts: list[float] | None = Field(
        None,
        description="For each grade but the last: the log odds of it or a lower one are this, "
        "less the terms' sum.",
    )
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


class ClassTerms(Answer):
    """The log odds of one class against the first of `classes`."""

    outcome: Value
    intercept: float
    coefficients: dict[str, float]
    along: FittedCurve | None
    curves: list[FittedCurve]
    interactions: list[Interaction]


class Model(ModelDetails, ModelSummary):
    """A fitted model. Its coefficients are on the transformed scale, or that of its family:
    log odds, or the log of a rate, an amount or a hazard."""

    by_class: list[ClassTerms] = Field(
        default_factory=list,
        repr=False,
        description="For `multinomial`, whose own intercept and terms are those of the first here.",
    )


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
    summary: bool = Field(False, description="It sent a summary, so it has no case weights.")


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


class Estimate(Answer):
    estimate: float
    se: float | None
    lower: float | None
    upper: float | None
    ratio: float | None = Field(None, description="The ratio of odds, rates, amounts or hazards.")
    ratio_lower: float | None = None
    ratio_upper: float | None = None


class Term(Estimate):
    name: str = Field(description="Its key in the model's `coefficients`.")


class Contrast(Estimate):
    """What `level` adds over `reference`, with the other columns as they are."""

    level: str
    reference: str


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
    contrasts: list[Contrast] = Field(
        default_factory=list, description="For a category, or a column of two values."
    )
    step: float = Field(1, description="A round amount of a number, to give its effect for.")
    outcome: Value | None = Field(
        None, description="For `multinomial`: the class whose odds it moves."
    )
    against: Value | None = Field(None, description="The class that those odds are against.")


class Remainder(Answer):
    """Boosted trees on what lines, curves and pairs leave."""

    share: float = Field(description="Of the variance of the predictions.")
    columns: list[str] = Field(description="Those that the trees read, the most used first.")


class Season(Answer):
    name: str = Field(description="`day`, `week` or `year`.")
    length: float = Field(description="In the time's units.")
    curve: CurveBand = Field(
        description="Its knots run from 0 to 1: from midnight, Monday or 1 January."
    )


class TimeEffects(Answer):
    """Dates are in days from 1970."""

    column: str
    dates: bool
    first: float
    last: float = Field(description="The trend goes on past this, for later rows.")
    trend: CurveBand | None
    seasons: list[Season]
    shock: float = Field(
        description="The standard deviation of what a new period adds to all its rows."
    )


class Effects(Answer):
    """Every column, the most important first. What a method cannot give is null."""

    level: float
    columns: list[ColumnEffect]
    remainder: Remainder | None = None
    time: TimeEffects | None = Field(None, description="For several classes, the second's.")


class CalibrationGroup(Answer):
    """Held-out rows with similar predictions."""

    predicted: float
    observed: float
    n_rows: int


class RiskGroup(Answer):
    """Rows of similar risk, and their chance of lasting past each of `times`."""

    n_rows: int
    times: list[float]
    predicted: list[float]
    observed: list[float] = Field(
        description="Kaplan and Meier's, as far as the group was followed."
    )


class Measures(Answer):
    """Those that a family has. The rest are null."""

    calibration: list[CalibrationGroup] | None = Field(None, repr=False)
    observed_over_expected: float | None = Field(
        None, description="1 if the predictions add up to what came."
    )
    auc: float | None = Field(None, description="The chance that a yes is ranked above a no.")
    calibration_slope: float | None = Field(
        None, description="Under 1 if the probabilities are too extreme."
    )
    accuracy: float | None = Field(
        None, description="How often the likeliest level is the true one."
    )
    concordance: float | None = Field(
        None, description="How often the riskier of two rows has its event first."
    )
    risk_groups: list[RiskGroup] | None = Field(
        None, repr=False, description="From the lowest risk up."
    )


class Quality(Measures):
    """On held-out target rows: the mean squared error on the transformed scale, the log loss of
    classes or grades, the Brier score of survival, or the deviance of any other family."""

    loss: float = Field(description="With the sources.")
    loss_alone: float = Field(description="Of the same method on the target alone.")
    loss_baseline: float = Field(description="Of predicting the target's mean.")
    gain: float = Field(description="`loss_alone` less `loss`.")
    gain_se: float
    verdict: Literal["helped", "unclear", "hurt"]
    typical_error: float = Field(
        description="The median absolute error, in the response's units. For times, grades and "
        "classes it is that of the chance in `calibration`."
    )
    n_rows: int = Field(description="The rows that were scored.")
    n_outliers: int = Field(description="The rows that were not, since both models missed wildly.")
    loss_all: float | None = Field(
        None, description="`loss` over every row, the wild ones in full."
    )
    outlier_share: float | None = Field(
        None, description="The wild rows' share of the response's total, in absolute values."
    )


class Weight(Answer):
    cohort: str
    row: int = Field(description="The 0-based position of the row in its dataset.")
    weight: float | None
    probability: float | None
    selected: bool
    outlier: bool | None


class Outlier(Answer):
    """A row that looks wrong. Its values are in the response's own units."""

    row: int = Field(description="The 0-based position of the row in its dataset.")
    file_row: int | None = Field(description="Its number where a spreadsheet shows the file.")
    id: str | None = Field(description="Its cell in the table's id column, if there is one.")
    observed: float
    fitted: float
    residual: float
    observed_class: Value | None = Field(
        None, description="If the numbers are places among `classes`."
    )
    fitted_class: Value | None = None


class ModelChange(RequestModel):
    """A field that is left out stays as it is."""

    model_config = ConfigDict(
        json_schema_extra={"examples": [{"name": "north, corrected"}, {"tags": ["weekly"]}]}
    )

    name: Name | None = None
    tags: Tags = Field(default_factory=list, description="In place of those that it has.")

    @model_validator(mode="after")
    def _changes_something(self) -> Self:
        if not self.model_fields_set:
            raise ValueError("give `name` or `tags`")
        return self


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
    predictions: list[float] | list[str] = Field(
        description="Text only for grades or classes that are words."
    )
    lower: list[float] | list[str] | None = Field(
        description="For `multinomial`, these two bound the predicted class's probability."
    )
    upper: list[float] | list[str] | None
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
    classes: list[float] | list[str] | None = Field(
        None, description="For `ordinal` and `multinomial`."
    )
    probabilities: list[list[float]] | None = Field(
        None, description="For each row, one for each of `classes`."
    )
    horizon: float | None = Field(
        None, description="For `survival`: a prediction is the mean time up to this one."
    )
    times: list[float] | None = None
    survival: list[list[float]] | None = Field(
        None, description="For each row, its chance of lasting past each of `times`."
    )
    survival_lower: list[list[float]] | None = None
    survival_upper: list[list[float]] | None = None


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
    places: dict[int, tuple[int | None, str | None]] = Field(
        default_factory=dict, description="By row, an outlier's number in its file, and its id."
    )
    ticks: dict[str, list[float]] = Field(
        default_factory=dict, description="Evenly spaced quantiles of each column with a curve."
    )
    measures: Measures | None = Field(
        None, description="Of the fitted rows, if predictions are not means."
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
