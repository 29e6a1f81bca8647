"""The fit request. It adds to a recipe where the rows come from."""

from typing import Annotated, Any, Literal, Self

from pydantic import (
    ConfigDict,
    Field,
    StrictFloat,
    ValidationError,
    ValidatorFunctionWrapHandler,
    WrapValidator,
    model_validator,
)

from transl2e.core.ranges import Bounds
from transl2e.schemas.base import Integer, Name, RequestModel, Tags, Text, Value
from transl2e.schemas.jobs import CallbackRequest
from transl2e.schemas.recipe import Method, Recipe


def _or_else(expected: str) -> WrapValidator:
    """One message in place of pydantic's own for each member of a union."""

    def check(value: Any, validate: ValidatorFunctionWrapHandler) -> Any:
        try:
            return validate(value)
        except ValidationError:
            raise ValueError(f"give {expected}") from None

    return WrapValidator(check)


Range = Annotated[
    dict[Literal["gte", "gt", "lte", "lt"], Text | Integer | StrictFloat], Field(min_length=1)
]
Condition = Annotated[
    Value | Annotated[list[Value], Field(min_length=1, max_length=1000)] | Range | None,
    _or_else(
        "a string, number, boolean or null, or a list of 1 to 1,000 values, or a range with a "
        "number or a date for any of gte, gt, lte and lt"
    ),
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
    {"target": {"dataset": "DATASET_ID"}, "sources": [{"summary": "SUMMARY_ID"}], "response": "y"},
]


class TargetRequest(RequestModel):
    dataset: Name = Field(description="The id of an uploaded dataset.")
    where: dict[Text, Condition] = Field(
        default_factory=dict,
        description="Keeps the rows in which every named column has the value, has one of the "
        "values, or lies in the range.",
    )

    def values(self) -> dict[str, list[Value | None]]:
        """The conditions that are not ranges."""
        return {
            name: [*wanted] if isinstance(wanted, list) else [wanted]
            for name, wanted in self.where.items()
            if not isinstance(wanted, dict)
        }

    def ranges(self) -> dict[str, Bounds]:
        return {
            name: {str(key): bound for key, bound in wanted.items()}
            for name, wanted in self.where.items()
            if isinstance(wanted, dict)
        }


class SourceRequest(TargetRequest):
    name: Name | None = Field(
        None,
        description="By default, the dataset's name. With `split_by`, a prefix for each value.",
    )
    split_by: Text | None = Field(None, description="Makes one source of each of its values.")
    only: Only = Field(None, description="The values of `split_by` to use.")


class SummarySource(RequestModel):
    summary: Name = Field(description="The id of an uploaded summary.")
    name: Name | None = Field(None, description="By default, the name that its source gave it.")


def _by_its_fields(value: Any, _: ValidatorFunctionWrapHandler) -> Any:
    """So that a fault is told of the kind that was meant, and not of both."""
    lent = isinstance(value, SummarySource) or (isinstance(value, dict) and "summary" in value)
    return (SummarySource if lent else SourceRequest).model_validate(value)


EITHER_SOURCE = WrapValidator(_by_its_fields)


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
    sources: list[Annotated[SourceRequest | SummarySource, EITHER_SOURCE]] = Field(
        default_factory=list, description="With `cohorts`, only summaries."
    )

    @model_validator(mode="after")
    def _has_one_form(self) -> Self:
        if self.cohorts is None and self.target is None:
            raise ValueError("give `cohorts` for a model of every cohort, or `target` for one")
        if self.cohorts is not None and (self.target is not None or self.row_sources):
            raise ValueError("`cohorts` takes the place of `target` and `sources`, so remove those")
        return self

    @property
    def own(self) -> TargetRequest:
        """The rows that the model is for."""
        own = self.cohorts or self.target
        assert own is not None
        return own

    @property
    def row_sources(self) -> list[SourceRequest]:
        return [each for each in self.sources if isinstance(each, SourceRequest)]

    @property
    def summary_sources(self) -> list[SummarySource]:
        return [each for each in self.sources if isinstance(each, SummarySource)]

    def dataset_ids(self) -> list[str]:
        return list(dict.fromkeys(cohort.dataset for cohort in [self.own, *self.row_sources]))

    def summary_ids(self) -> list[str]:
        return list(dict.fromkeys(each.summary for each in self.summary_sources))

    def target_values(self) -> dict[str, list[Value | None]]:
        """The target's values, less those that all its sources have too."""
        values = {} if self.target is None else self.target.values()
        return {k: own for k, own in values.items() if not self.row_sources or self._sets_apart(k)}

    def target_ranges(self) -> dict[str, Bounds]:
        """Those that set it apart from a source. Any other only says which rows to learn from."""
        ranges = {} if self.target is None else self.target.ranges()
        return {name: bounds for name, bounds in ranges.items() if self._sets_apart(name)}

    def _sets_apart(self, name: str) -> bool:
        return any(each.where.get(name, ...) != self.own.where[name] for each in self.row_sources)


class FitRequest(DataRequest):
    model_config = ConfigDict(json_schema_extra={"examples": EXAMPLES})

    method: Method = Field(
        "trans_l2e",
        description="Pick `auto` for most tables: it finds curves and gives intervals. `trans_l2e` "
        "is the published method, and `trans_l2e_plus` refines it. With `cohorts` or a summary "
        "it is `auto`.",
    )

    @model_validator(mode="after")
    def _cohorts_need_auto(self) -> Self:
        if (self.cohorts or self.summary_sources) and "method" not in self.model_fields_set:
            self.method = "auto"
        if self.cohorts is not None and self.method != "auto":
            raise ValueError(f"{self.method} fits one `target`. For `cohorts`, use the method auto")
        return self


class Afterwards(CallbackRequest):
    """What a service does when a fit's job ends. A model's `request` does not keep these."""

    alias: Name | None = Field(
        None, description="Points this alias at the model, once it is stored."
    )
    tags: Tags | None = Field(None, description="Labels by which lists find the model.")


class RefitRequest(Afterwards):
    """The name and the tags are by default the old model's."""

    model_config = ConfigDict(
        json_schema_extra={"examples": [{"dataset": "DATASET_ID", "alias": "production"}]}
    )

    dataset: Name | None = Field(
        None,
        description="Takes the place of the dataset that it was appended to, or else of the "
        "target's.",
    )
    datasets: dict[Name, Name] = Field(
        default_factory=dict, description="By its id, what takes the place of any other dataset."
    )
    summaries: list[Name] | None = Field(
        None, description="Summaries' ids, in place of all that the model has: a further round."
    )
    name: Name | None = None
