from datetime import datetime

from pydantic import BaseModel, Field

from app.jobs import orm


class JobProgress(BaseModel):
    stage: str
    fraction: float = Field(ge=0, le=1)


class JobError(BaseModel):
    code: str
    detail: str


class Job(BaseModel):
    id: str
    kind: str = Field(description="`fit` or `comparison`.")
    status: orm.Status
    progress: JobProgress
    attempts: int = Field(description="Starts, less those handed back by a worker shutting down.")
    model_id: str | None
    comparison_id: str | None
    error: JobError | None
    created_at: datetime
    started_at: datetime | None
    finished_at: datetime | None

    @classmethod
    def of(cls, job: orm.Job) -> "Job":
        return cls(
            id=job.id,
            kind=job.kind,
            status=job.status,
            progress=JobProgress(stage=job.stage, fraction=job.fraction),
            attempts=job.attempts,
            model_id=job.model_id,
            comparison_id=job.comparison_id,
            error=JobError(**job.error) if job.error else None,
            created_at=job.created_at,
            started_at=job.started_at,
            finished_at=job.finished_at,
        )
