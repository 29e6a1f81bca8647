"""A whole model in memory, as a fit leaves it and as a service stores it."""

from dataclasses import dataclass
from typing import Any

from pydantic import BaseModel, ConfigDict, Field

from transl2e.models.packing import Packer, Sections, Span
from transl2e.schemas.base import Name, Transform


class Header(BaseModel):
    """What a list of models shows, less what a deployment gives each of them."""

    model_config = ConfigDict(from_attributes=True)

    name: Name | None
    method: Name
    response: str
    response_transform: Transform
    intercept: float
    precision: float | None
    converged: bool
    fit_seconds: float
    version: Name
    format_version: int = Field(ge=1)
    job_seconds: float | None = None
    """Known only once a service's job has stored the model."""

    def __setstate__(self, state: dict[Any, Any]) -> None:
        # An estimator may have been pickled before this field was.
        super().__setstate__(state | {"__dict__": {"job_seconds": None} | state["__dict__"]})


@dataclass(frozen=True)
class PackedModel:
    header: Header
    blob: bytes
    spans: dict[str, Span]

    @classmethod
    def of(cls, header: Header, packer: Packer) -> "PackedModel":
        return cls(header, b"".join(packer.pieces), packer.sections)

    @property
    def sections(self) -> Sections:
        return Sections(self.spans, lambda start, stop: self.blob[start:stop])
