"""The request that sets an alias."""

from pydantic import AliasChoices, ConfigDict, Field

from transl2e.schemas.base import Name, RequestModel


class AliasRequest(RequestModel):
    model_config = ConfigDict(
        defer_build=False, json_schema_extra={"examples": [{"model_id": "MODEL_ID"}]}
    )

    model_id: Name = Field(
        validation_alias=AliasChoices("model_id", "model"),
        description="A model's id, or another alias of it.",
    )
