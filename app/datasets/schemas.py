from typing import Any

from pydantic import BaseModel, ConfigDict, Field

from transl2e.schemas import datasets
from transl2e.schemas.base import Name, Notice, RequestModel
from transl2e.schemas.datasets import DatasetColumn
from transl2e.tables.options import Detected

Row = dict[str, float | bool | str | None]


class DatasetRows(RequestModel):
    """A table sent as JSON."""

    model_config = ConfigDict(
        json_schema_extra={
            "examples": [{"name": "trial", "rows": [{"dose": 1, "y": 3.1}, {"dose": 2, "y": 4.9}]}]
        }
    )

    name: Name | None = None
    rows: list[dict[str, Any]] = Field(description="An object for each row, by column name.")


class Dataset(datasets.Dataset):
    model_config = ConfigDict(from_attributes=True)

    detected: Detected  # type: ignore[assignment]


class ColumnValue(BaseModel):
    value: str = Field(description="As `where` takes it, and as `split_by` names its source.")
    n_rows: int


class FamilyOption(BaseModel):
    name: str = Field(description="A fit's `family`.")
    label: str
    example: str
    classes: bool = Field(description="It predicts the chance of one class, which is `positive`.")
    likely: bool = Field(description="True for the one family that the column looks like.")
    fields: list[str] = Field(
        description="The fields of a fit that only some families take, and this does."
    )
    event: str | None = Field(description="For `survival`, a column that looks like the event.")
    levels: list[str] | None = Field(
        description="For `ordinal`, a text column's words, in any order that is plain."
    )


class Preview(BaseModel):
    """A table that was read and not stored."""

    columns: list[DatasetColumn]
    rows: list[list[float | bool | str | None]] = Field(
        description="The cells, in the order of `columns`. One such as `007` or `<4` is as written."
    )
    detected: Detected
    warnings: list[Notice]
