"""An alias, and the request that sets one."""

from datetime import datetime

from pydantic import BaseModel, ConfigDict, Field


class AliasRequest(BaseModel):
    model_config = ConfigDict(
        extra="forbid", json_schema_extra={"examples": [{"model_id": "MODEL_ID"}]}
    )

    model_id: str = Field(max_length=200, description="A model's id, or another alias of it.")


class Alias(BaseModel):
    name: str
    model_id: str
    updated_at: datetime


class AliasList(BaseModel):
    items: list[Alias]
    total: int
