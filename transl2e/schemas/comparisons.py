"""How methods are compared, and their scores."""

from datetime import datetime
from typing import Annotated, Any

from pydantic import ConfigDict, Field, model_validator
from pydantic.json_schema import SkipJsonSchema

from transl2e.schemas.base import Answer, Notice, RequestModel
from transl2e.schemas.fits import EITHER_SOURCE, EXAMPLES, DataRequest, SourceRequest, SummarySource
from transl2e.schemas.recipe import Method

_FROM_MSE: Any = None
"""The default of a field that the first release lacked, and that is then filled from `mse`."""


class Protocol(RequestModel):
    """What to compare, and how to hold out rows."""

    methods: list[Method] | None = Field(
        None, min_length=1, description="By default, every method that suits the structure."
    )
    splits: int = Field(20, ge=1, le=1000)
    test_fraction: float = Field(0.2, gt=0, lt=1)
    per_source: bool = Field(
        False, description="Also score the target with each source's selected rows alone."
    )


class ComparisonRequest(Protocol, DataRequest):
    model_config = ConfigDict(
        json_schema_extra={
            "examples": [{**EXAMPLES[0], "methods": ["trans_l2e", "target_lasso"], "splits": 10}]
        }
    )

    # A summary is read only so that it can be refused by name.
    sources: list[Annotated[SourceRequest | SkipJsonSchema[SummarySource], EITHER_SOURCE]] = Field(
        default_factory=list
    )


class Score(Answer):
    """Errors on held-out target rows, on the transformed scale. For times, grades and classes go
    by `loss`: the other errors are those of what the calibration compares."""

    model_config = ConfigDict(json_schema_serialization_defaults_required=True)

    mse: float
    mse_se: float = Field(description="Allows for the overlap between splits.")
    mae: float
    median_absolute_error: float
    split_mse: list[float] = Field(repr=False)
    loss: float = Field(
        _FROM_MSE,
        description="What ranks the methods: the family's log loss, deviance or Brier score, or "
        "else `mse`.",
    )
    loss_se: float = _FROM_MSE
    split_loss: list[float] = Field(_FROM_MSE, repr=False)
    log_loss: float | None = None
    deviance: float | None = None
    brier: float | None = None
    auc: float | None = Field(None, description="The mean over the splits.")
    concordance: float | None = None
    accuracy: float | None = None

    @model_validator(mode="before")
    @classmethod
    def _loss_is_mse_in_older_scores(cls, given: Any) -> Any:
        if not isinstance(given, dict) or "loss" in given:
            return given
        return given | {name.replace("mse", "loss"): given[name] for name in given if "mse" in name}


class MethodScore(Score):
    method: str
    excess_mse: float = Field(description="`mse` less the best method's.")
    excess_mse_se: float = Field(description="From the differences on the same rows.")
    excess_loss: float = Field(_FROM_MSE, description="The same two for `loss`.")
    excess_loss_se: float = _FROM_MSE
    seconds: float = Field(description="The mean time of one fit.")


class SourceScore(Score):
    name: str
    proportion: float = Field(description="The mean share of its rows that `trans_l2e` selected.")


class ComparisonSummary(Answer):
    id: str
    name: str | None
    best: str = Field(description="The method with the lowest `loss`.")
    created_at: datetime


class ComparisonDetails(Answer):
    request: dict[str, Any] = Field(repr=False)
    n_rows: int = Field(description="The target's usable rows.")
    n_test: int = Field(description="How many of them a split holds out, on average.")
    methods: list[MethodScore]
    baseline: Score = Field(description="Predicting the mean of the target's training rows.")
    alone: MethodScore | None = Field(
        None,
        description="`auto` without the other cohorts, for a family that no other method fits.",
    )
    per_source: list[SourceScore] | None
    version: str
    warnings: list[Notice]


class Comparison(ComparisonDetails, ComparisonSummary):
    """How well each method predicted target rows that it had not seen."""
