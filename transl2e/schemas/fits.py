"""The fit request. It adds to a recipe where the rows come from."""

from typing import Annotated, Any

from pydantic import ConfigDict, Field, ValidationError, ValidatorFunctionWrapHandler, WrapValidator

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

EXAMPLES: list[Any] = [
    {
        "name": "north",
        "target": {"dataset": "DATASET_ID", "where": {"site": "north"}},
        "sources": [{"dataset": "DATASET_ID", "split_by": "site"}],
        "response": "y",
    },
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
    only: list[Annotated[Value, _or_else("a string, number or boolean")]] | None = Field(
        None, min_length=1, description="The values of `split_by` to use."
    )


class DataRequest(Recipe):
    """What a fit and a comparison have in common."""

    name: Name | None = Field(None, description="A label for the result.")
    target: TargetRequest
    sources: list[SourceRequest] = Field(default_factory=list)

    def dataset_ids(self) -> list[str]:
        return list(dict.fromkeys(cohort.dataset for cohort in [self.target, *self.sources]))


class FitRequest(DataRequest):
    model_config = ConfigDict(json_schema_extra={"examples": EXAMPLES})

    method: Method = Field(
        "trans_l2e",
        description="Pick `auto` for most tables: it finds curves and gives intervals. `trans_l2e` "
        "is the published method, and `trans_l2e_plus` refines it.",
    )
