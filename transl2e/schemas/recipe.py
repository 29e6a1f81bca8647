"""What a caller asks of a fit. What needs no data is checked here, and the rest by `plan`.

The command line's flags, the estimators' parameters and the client's keywords come from here.
"""

from typing import Annotated, Literal

from pydantic import ConfigDict, Field

from transl2e.engine.options import Options, Rule
from transl2e.engine.registry import FAMILY_KINDS, GAUSSIAN, METHODS, STRUCTURES
from transl2e.schemas.base import RequestModel, Text, Transform, Value, listed, one_of

Method = Annotated[str, one_of(METHODS), listed(METHODS)]
Kind = Annotated[str, one_of(STRUCTURES), listed(STRUCTURES)]
FamilyName = Annotated[str, one_of(FAMILY_KINDS), listed(FAMILY_KINDS)]

ROLE = "role"
"""Marks a field that gives one column a job, so that the column is not a feature."""
COLUMNS = "columns"
"""Marks a field that lists columns."""


class StructureRequest(RequestModel):
    kind: Kind = Field("lasso", description="The form that the coefficients are given.")
    l1_ratio: float | None = Field(None, ge=1e-6, le=1, description="For `elastic_net`.")
    gamma: float | None = Field(
        None, gt=1, le=1e6, description="For the MCP kinds, above 1; for the SCAD kinds, above 2."
    )
    k: int | None = Field(
        None, ge=1, le=1_000_000, description="For `l0`; cross-validated if absent."
    )
    groups: dict[Text, list[Text]] | None = Field(
        None, description="For the group kinds: each group's name and its features."
    )
    features: Annotated[list[Text] | None, COLUMNS] = Field(
        None, description="For the ordered kinds: numeric features, in their order."
    )
    along: Text | None = Field(
        None, description="For the ordered kinds: the numeric column to fit a curve along."
    )
    direction: Text | None = Field(
        None,
        description="`increasing` or `decreasing` for `isotonic`; `convex` or `concave` for "
        "`convex`.",
    )
    order: int | None = Field(
        None, ge=0, le=3, description="For `trend_filter`; 0 is the fused lasso."
    )


class OptionsRequest(RequestModel):
    """An option left null takes its value from the preset or the method."""

    model_config = ConfigDict(serialize_by_alias=True)

    preset: Literal["default", "paper"] = Field(
        Options.preset, description="`paper` gives the authors' settings."
    )
    seed: int = Field(Options.seed, ge=0, le=2**53 - 1, description="Fixes folds and draws.")
    intercept: bool | None = None
    standardize: bool | None = None
    folds: int | None = Field(None, ge=2, le=100, description="For cross-validation.")
    lambdas: list[Annotated[float, Field(ge=0, le=1e100)]] | None = Field(
        None, min_length=1, max_length=200, description="A single value is used as it is."
    )
    rule: Rule | None = Field(None, description="The λ rule of a method with a single step.")
    detect_rule: Rule = Options.detect_rule
    colearn_rule: Rule = Options.colearn_rule
    debias_rule: Rule = Options.debias_rule
    debias: bool = Options.debias
    tol: float = Field(Options.tol, ge=1e-14, le=0.1)
    max_iter: int = Field(Options.max_iter, ge=1, le=1_000_000)
    quantile: float = Field(Options.quantile, ge=0.01, le=0.99, description="For `trans_qr`.")
    curves: bool = Field(Options.curves, description="For `auto`. False gives a plain line.")
    validate_: bool | None = Field(
        None,
        alias="validate",
        description="Tests on held-out rows whether borrowing helped. On for `auto` alone.",
    )

    def to_engine(self) -> Options:
        lambdas = tuple(self.lambdas) if self.lambdas else None
        return Options(**self.model_dump(exclude={"lambdas", "validate_"}), lambdas=lambdas)


class Recipe(RequestModel):
    """How cohorts' rows become a regression, wherever the rows come from."""

    response: Text
    response_transform: Transform = Field("none", description="The scale to fit the response on.")
    family: FamilyName = Field(
        GAUSSIAN,
        description=", ".join(f"`{k}` for {kind.noun}" for k, kind in FAMILY_KINDS.items()) + ".",
    )
    positive: Value | None = Field(
        None,
        description="For a yes or no: the level whose probability is predicted. For `event`: the "
        "value that means it was seen. By default 1, true or yes.",
    )
    exposure: Annotated[Text | None, ROLE] = Field(
        None, description="For a count or an amount: a column of the time or size at risk."
    )
    event: Annotated[Text | None, ROLE] = Field(
        None,
        description="For `survival`: a yes/no column, which is no where follow-up ended first.",
    )
    trials: Annotated[Text | None, ROLE] = Field(
        None, description="For `proportion`: a column of how many trials the successes are out of."
    )
    levels: list[Value] | None = Field(
        None,
        min_length=1,
        max_length=100,
        description="For `ordinal`: every grade, the lowest first. For `multinomial`: every class, "
        "and first the one that the others are compared with, by default the commonest.",
    )
    weight: Annotated[Text | None, ROLE] = Field(
        None, description="For `auto`: a column of sampling weights, to fit the population."
    )
    time: Annotated[Text | None, ROLE] = Field(
        None,
        description="A column of dates or numbered periods. `auto` gains a trend and seasons, and "
        "is tested on later rows.",
    )
    unit: Annotated[Text | None, ROLE] = Field(
        None, description="A column, such as a patient's id, whose rows belong together."
    )
    features: Annotated[list[Text] | None, COLUMNS] = Field(
        None,
        min_length=1,
        description="By default, every usable column but the response, `exclude` and the "
        "columns that pick cohorts.",
    )
    exclude: Annotated[list[Text], COLUMNS] = Field(
        default_factory=list, description="Columns to leave out."
    )
    missing: Literal["impute", "drop", "error"] = Field(
        "impute", description="What becomes of a row with an empty feature."
    )
    wild_values: Literal["missing", "keep"] = Field(
        "missing", description="What becomes of a feature's wild cells, such as a code of 999."
    )
    structure: StructureRequest = Field(default_factory=StructureRequest)
    options: OptionsRequest = Field(default_factory=OptionsRequest)


def marked(mark: str) -> list[str]:
    """The names of the recipe's fields that have `ROLE`, or `COLUMNS`."""
    return [name for name, field in Recipe.model_fields.items() if mark in field.metadata]
