"""The layout of a model's file. Its sections are those that a service stores, as they stand."""

import hashlib
import json
import re
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Annotated, Any, Literal

from pydantic import AwareDatetime, BaseModel, ConfigDict, Field

from transl2e.models.packed import Header, PackedModel
from transl2e.schemas.models import ModelSummary

FORMAT: Literal["transl2e-model"] = "transl2e-model"
VERSION = 1
"""Of the layout. The sections have a version of their own, the header's `format_version`."""

NUL = re.compile(rb"(?<!\\)((?:\\\\)*)\\u0000")
"""In JSON text, after any escaped backslashes."""


class _Strict(BaseModel):
    model_config = ConfigDict(strict=True)


class Provenance(Header):
    created_at: AwareDatetime = Field(
        ge=datetime(1970, 1, 2, tzinfo=UTC), lt=datetime(9999, 1, 1, tzinfo=UTC)
    )


class CohortWeights(_Strict):
    """Column by column, and null for a column that the method does not have."""

    cohort: str
    row: list[Annotated[int, Field(ge=0, lt=2**63)]]
    selected: list[bool]
    weight: list[float] | None = None
    probability: list[float] | None = None
    outlier: list[bool] | None = None


class EstimatorInputs(_Strict):
    """How an estimator was given X and y, so that the one that is loaded takes them alike."""

    columns: list[str] | None = None
    named: bool = True
    column_types: dict[str, str] | None = None
    classes: Annotated[list[str | bool | int | float], Field(min_length=2)] | None = None


class Document(_Strict):
    format: Literal["transl2e-model"]
    version: Literal[1]
    sha256: str | None = None
    model: Provenance
    sections: dict[str, dict[str, Any]]
    weights: list[CohortWeights] | None = None
    estimator: EstimatorInputs | None = None


@dataclass(frozen=True)
class Portable:
    """All that a file holds."""

    packed: PackedModel
    created_at: datetime
    estimator: EstimatorInputs = field(default_factory=EstimatorInputs)

    def summary(self, model_id: str) -> ModelSummary:
        header = self.packed.header.model_dump(exclude={"format_version"})
        return ModelSummary(id=model_id, aliases=[], created_at=self.created_at, **header)


def checksum(text: bytes) -> str:
    """Of the values, so that a tool may indent the file, sort its keys, or write 1.0 as 1."""
    content = json.loads(text, parse_int=float)
    content.pop("sha256", None)
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()
