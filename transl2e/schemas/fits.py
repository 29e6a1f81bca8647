"""The fit request. It adds to a recipe where the rows come from."""

from typing import Annotated, Any, Self

from pydantic import (
    ConfigDict,
    Field,
    ValidationError,
    ValidatorFunctionWrapHandler,
    WrapValidator,
    model_validator,
)

from transl2e.schemas.base import Name, RequestModel, Text, Value
from transl2e.schemas.recipe import Method, Recipe


def _or_else(expected: str) -> WrapValidator:
    """One message in place of pydantic's own for each member of a union."""

    def check(value: Any, validate: ValidatorFunctionWrapHandler) -> Any:
        try:
            return validate(value)
        except ValidationError:
            raise ValueError(f"give {expected}") from None

    return WrapValidator(check)


Condition = Annotated[
    Value | Annotated[list[Value], Field(min_length=1, max_length=1000)] | None,
    _or_else("a string, number, boolean or null, or a list of 1 to 1,000 values"),
]

Only = Annotated[
    list[Annotated[Value, _or_else("a string, number or boolean")]] | None, Field(min_length=1)
]

EXAMPLES: list[Any] = [
    {
        "name": "north",
        "target": {"dataset": "DATASET_ID", "where": {"site": "north"}},
        "sources": [{"dataset": "DATASET_ID", "split_by": "site"}],
        "response": "y",
    },
    {"cohorts": {"dataset": "DATASET_ID", "split_by": "site"}, "response": "y"},
    {
        "target": {"dataset": "DATASET_ID"},
        "sources": [{"dataset": "OTHER_DATASET_ID", "name": "clinic-b"}],
        "response": "y",
        "structure": {"kind": "isotonic", "along": "dose"},
    },
]


class TargetRequest(RequestModel):
    dataset: Name = Field(description="The id of an uploaded dataset.")
    where: dict[Text, Condition] = Field(
        default_factory=dict,
        description="Keeps the rows in which every named column has the value, or one of them.",
    )


class SourceRequest(TargetRequest):
    name: Name | None = Field(
        None,
        description="By default, the dataset's name. With `split_by`, a prefix for each value.",
    )
    split_by: Text | None = Field(None, description="Makes one source of each of its values.")
    only: Only = Field(None, description="The values of `split_by` to use.")


class CohortsRequest(TargetRequest):
    split_by: Text = Field(description="The column that names each row's cohort.")
    only: Only = Field(None, description="The values of `split_by` to use.")


class DataRequest(Recipe):
    """What a fit and a comparison have in common."""

    name: Name | None = Field(None, description="A label for the result.")
    cohorts: CohortsRequest | None = Field(
        None, description="One model for every cohort, in place of `target` and `sources`."
    )
    target: TargetRequest | None = Field(None, description="The one cohort that the model is for.")
    sources: list[SourceRequest] = Field(default_factory=list)

    @model_validator(mode="after")
    def _has_one_form(self) -> Self:
        if self.cohorts is None and self.target is None:
            raise ValueError("give `cohorts` for a model of every cohort, or `target` for one")
        if self.cohorts is not None and (self.target is not None or self.sources):
            raise ValueError("`cohorts` takes the place of `target` and `sources`, so remove those")
        return self

    @property
    def own(self) -> TargetRequest:
        """The rows that the model is for."""
        own = self.cohorts or self.target
        assert own is not None
        return own

    def dataset_ids(self) -> list[str]:
        return list(dict.fromkeys(cohort.dataset for cohort in [self.own, *self.sources]))

    def target_values(self) -> dict[str, list[Value | None]]:
        """The target's conditions, less those that all its sources have too."""
        where = {} if self.target is None else self.target.where
        return {
            name: [*wanted] if isinstance(wanted, list) else [wanted]
            for name, wanted in where.items()
            if not self.sources or any(each.where.get(name, ...) != wanted for each in self.sources)
        }


class FitRequest(DataRequest):
    model_config = ConfigDict(json_schema_extra={"examples": EXAMPLES})

    method: Method = Field(
        "trans_l2e",
        description="Pick `auto` for most tables: it finds curves and gives intervals. `trans_l2e` "
        "is the published method, and `trans_l2e_plus` refines it. With `cohorts` it is `auto`.",
    )

    @model_validator(mode="after")
    def _cohorts_need_auto(self) -> Self:
        if self.cohorts is not None and "method" not in self.model_fields_set:
            self.method = "auto"
        if self.cohorts is not None and self.method != "auto":
            raise ValueError(f"{self.method} fits one `target`. For `cohorts`, use the method auto")
        return self
