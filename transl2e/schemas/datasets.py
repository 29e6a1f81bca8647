"""An uploaded table."""

from datetime import datetime
from typing import Annotated, Any, get_args

from pydantic import Field

from transl2e.core.names import ColumnType
from transl2e.schemas.base import Answer, Notice, listed


class DatasetColumn(Answer):
    name: str
    type: Annotated[str, listed(get_args(ColumnType))]
    missing: int = Field(description="How many cells have no value.")
    label: str | None = Field(
        None,
        exclude_if=lambda label: label is None,
        description="Its variable label, if SPSS, Stata, SAS or R gave it one.",
    )


class Dataset(Answer):
    id: str
    name: str
    n_rows: int
    sha256: str = Field(
        description="Of the file or the JSON body, as it was sent. After an append, of the "
        "parent's and the new table's together."
    )
    created_at: datetime
    columns: list[DatasetColumn] = Field(repr=False)
    detected: dict[str, Any] = Field(repr=False)
    warnings: list[Notice]
    parent_id: str | None = Field(
        None, description="The dataset that it was appended to, which may have been deleted since."
    )
