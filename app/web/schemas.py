"""The bodies of errors."""

from pydantic import BaseModel


class ProblemDetails(BaseModel):
    """An error, as RFC 9457 describes. Programs should go by `code`."""

    type: str
    title: str
    status: int
    code: str
    detail: str
    sheet: str | None = None
    sheets: list[str] | None = None
    """If a file with several tables is refused: the one that was read, and them all."""


class InferenceError(BaseModel):
    """An error under /v2, as the Open Inference Protocol describes."""

    error: str
