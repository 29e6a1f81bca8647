"""The bodies of errors."""

from pydantic import BaseModel


class ProblemDetails(BaseModel):
    """An error, as RFC 9457 describes. Programs should go by `code`."""

    type: str
    title: str
    status: int
    code: str
    detail: str


class InferenceError(BaseModel):
    """An error under /v2, as the Open Inference Protocol describes."""

    error: str
