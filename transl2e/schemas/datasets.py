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


class Dataset(Answer):
    id: str
    name: str
    n_rows: int
    sha256: str = Field(description="Of the file or the JSON body, as it was sent.")
    created_at: datetime
    columns: list[DatasetColumn] = Field(repr=False)
    detected: dict[str, Any] = Field(repr=False)
    warnings: list[Notice]
