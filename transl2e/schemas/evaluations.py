"""What scoring a stored model on new rows answers."""

from datetime import datetime
from typing import Literal

from pydantic import ConfigDict, Field

from transl2e.schemas.base import Answer, Notice
from transl2e.schemas.models import CalibrationGroup, PredictRequest, RiskGroup

Verdict = Literal["holds", "unclear", "worse"]


class EvaluateRequest(PredictRequest):
    """Either `rows`, with their responses, or `dataset`."""

    model_config = ConfigDict(
        json_schema_extra={"examples": [{"rows": [{"dose": 2.5, "age": 61, "y": 7.2}]}]}
    )


class Scores(Answer):
    """How some rows bore a model out. A measure that the family or the rows lack is null."""

    n_rows: int = Field(description="Those with a response, outliers included.")
    n_outliers: int = Field(description="Those that were missed wildly. Only `loss_all` has them.")
    loss: float = Field(description="The one that the model's quality gives.")
    loss_expected: float = Field(description="What such rows should have, by the model's fit.")
    loss_all: float | None = Field(description="`loss` over every row, the wild ones in full.")
    coverage: float | None = Field(description="The share of responses within their intervals.")
    observed_over_expected: float | None = Field(
        description="1 if the predictions add up to what came."
    )
    calibration_slope: float | None = Field(description="Under 1 if predictions are too extreme.")
    auc: float | None = Field(description="The chance that a yes is ranked above a no.")
    concordance: float | None = Field(
        description="How often the riskier of two rows has its event first."
    )
    accuracy: float | None = Field(description="How often the likeliest level is the true one.")
    verdict: Verdict
    reason: str = Field(description="For the verdict, in a sentence.")


class GroupScores(Scores):
    group: str | None = Field(description="Null for the rows where the column is empty.")


class Shift(Answer):
    """A column whose values are spread otherwise than they were in training."""

    column: str
    distance: float = Field(description="The share of the rows that would have to change back.")
    message: str


class EvaluationSummary(Scores):
    id: str | None = Field(None, description="Null if it was not stored.")
    model_id: str
    created_at: datetime
    level: float = Field(description="The coverage that the intervals are meant to have.")
    by: str | None
    shifted_columns: list[str] = Field(description="The most shifted first.")


class Evaluation(EvaluationSummary):
    groups: list[GroupScores] | None = Field(repr=False, description="With `by`.")
    shifts: list[Shift] = Field(repr=False, description="One for each of `shifted_columns`.")
    calibration: list[CalibrationGroup] = Field(repr=False)
    risk_groups: list[RiskGroup] | None = Field(repr=False, description="From the lowest risk up.")
    warnings: list[Notice]
