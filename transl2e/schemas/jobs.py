"""A queued fit or comparison, and what became of it."""

from datetime import datetime
from typing import Annotated, Literal

from pydantic import Field

from transl2e.schemas.base import Answer, RequestModel

Status = Literal["queued", "running", "succeeded", "failed", "cancelled"]


class JobProgress(Answer):
    stage: str
    fraction: float = Field(ge=0, le=1)


class JobError(Answer):
    code: str
    detail: str


class Callback(Answer):
    url: str
    status: Literal["pending", "delivered", "failed"] = Field(
        description="`pending` until the job has ended and the receiver has answered with a 2xx."
    )
    attempts: int
    error: str | None = Field(description="What went wrong with the last attempt.")


class CallbackRequest(RequestModel):
    callback_url: Annotated[str, Field(max_length=2000)] | None = Field(
        None, description="Gets a signed POST when the job ends, whichever way."
    )


class Job(Answer):
    id: str
    kind: str = Field(description="`fit` or `comparison`.")
    status: Status
    progress: JobProgress
    attempts: int = Field(description="Starts, less those handed back by a worker shutting down.")
    model_id: str | None
    comparison_id: str | None
    error: JobError | None
    created_at: datetime
    started_at: datetime | None
    finished_at: datetime | None
    job_seconds: float | None = Field(
        None, description="If it succeeded: from loading the data to storing the result."
    )
    callback: Callback | None = Field(None, description="If the request had a `callback_url`.")
