"""What all requests and answers share."""

from collections.abc import Collection
from typing import Annotated, Any, Generic, Literal, TypeVar

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, StrictBool, StrictInt

Item = TypeVar("Item")

Text = Annotated[str, Field(max_length=10_000)]
Name = Annotated[str, Field(min_length=1, max_length=200, pattern=r"^[^\x00]*$")]
"""Text that is safe in a column of either database: Postgres cannot store a NUL."""
Tags = Annotated[list[Name], Field(max_length=50)]
Integer = Annotated[StrictInt, Field(ge=-(2**63), lt=2**63)]
Value = Text | StrictBool | Integer | float
Transform = Literal["none", "log", "log1p"]


def listed(names: Collection[str]) -> Any:
    """Documents a text field's values. An answer's are not checked, as a service may gain more."""
    return Field(json_schema_extra={"enum": [*names]})


def one_of(names: Collection[str]) -> AfterValidator:
    def check(value: str) -> str:
        if value not in names:
            raise ValueError(f"must be one of {', '.join(names)}")
        return value

    return AfterValidator(check)


class RequestModel(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)


class Answer(BaseModel):
    """Fields that a newer service adds are kept as attributes too."""

    model_config = ConfigDict(extra="allow", serialize_by_alias=True, defer_build=True)


class Page(Answer, Generic[Item]):
    items: list[Item]
    total: int


class Notice(Answer):
    """A warning: something worth knowing that did not stop the work."""

    code: str
    message: str
