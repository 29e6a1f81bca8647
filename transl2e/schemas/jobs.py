"""A queued fit or comparison, and what became of it."""

from datetime import datetime
from typing import Literal

from pydantic import Field

from transl2e.schemas.base import Answer

Status = Literal["queued", "running", "succeeded", "failed", "cancelled"]


class JobProgress(Answer):
    stage: str
    fraction: float = Field(ge=0, le=1)


class JobError(Answer):
    code: str
    detail: str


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
