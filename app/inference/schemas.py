"""The protocol's messages. Unknown fields are let through, as its other servers do."""

from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field


class ServerMetadata(BaseModel):
    name: str
    version: str
    extensions: list[str]


class ServerLive(BaseModel):
    live: bool


class ServerReady(BaseModel):
    ready: bool


class ModelReady(BaseModel):
    name: str
    ready: bool


class TensorMetadata(BaseModel):
    name: str
    datatype: str
    shape: list[int]


class ModelMetadata(BaseModel):
    name: str
    versions: list[str]
    platform: str
    inputs: list[TensorMetadata]
    outputs: list[TensorMetadata]
    features: list[str] = Field(description="The model's columns, in the order of a matrix's.")
    classes: list[str] | None = Field(None, description="Those of the output `probabilities`.")


class InputParameters(BaseModel):
    binary_data_size: int | None = Field(None, ge=0)


class InputTensor(BaseModel):
    name: str
    datatype: str
    shape: list[Annotated[int, Field(ge=0, lt=2**31)]] = Field(max_length=2)
    parameters: InputParameters | None = None
    data: list[Any] | None = None


class OutputParameters(BaseModel):
    binary_data: bool | None = None


class RequestedOutput(BaseModel):
    name: str
    parameters: OutputParameters | None = None


class InferenceParameters(BaseModel):
    level: float | None = Field(None, gt=0, lt=1, description="Adds `lower` and `upper`.")
    times: str | float | None = Field(
        None, description="For `survival`, one or several with commas between. Adds `survival`."
    )
    binary_data_output: bool = False


class InferenceRequest(BaseModel):
    model_config = ConfigDict(
        json_schema_extra={
            "examples": [
                {"inputs": [{"name": "input", "datatype": "FP64", "shape": [1, 2], "data": [2, 6]}]}
            ]
        }
    )

    id: str | None = Field(None, max_length=10_000)
    parameters: InferenceParameters | None = None
    inputs: list[InputTensor]
    outputs: list[RequestedOutput] | None = None


class OutputTensor(TensorMetadata):
    parameters: dict[str, int] | None = None
    data: list[float] | list[str] | None = None


class InferenceResponse(BaseModel):
    model_name: str
    model_version: str
    id: str | None = None
    parameters: dict[str, str] = Field(
        description="`model_id`, any `horizon`, and each warning by its code."
    )
    outputs: list[OutputTensor]
