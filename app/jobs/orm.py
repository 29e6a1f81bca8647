from datetime import datetime
from typing import Any

from sqlalchemy import BigInteger, Double, ForeignKey, Index, Text
from sqlalchemy.orm import Mapped, mapped_column

from app.storage.db import Base, Json
from transl2e.schemas.jobs import Status

UNFINISHED = ("queued", "running")


class Job(Base):
    __tablename__ = "jobs"
    __table_args__ = (Index(None, "status", "created_at"),)

    id: Mapped[str] = mapped_column(primary_key=True)
    kind: Mapped[str]
    status: Mapped[Status] = mapped_column(Text)
    stage: Mapped[str]
    fraction: Mapped[float] = mapped_column(Double)
    attempts: Mapped[int]
    model_id: Mapped[str | None]
    comparison_id: Mapped[str | None]
    error: Mapped[dict[str, str] | None] = mapped_column(Json)
    created_at: Mapped[datetime] = mapped_column(index=True)
    started_at: Mapped[datetime | None]
    finished_at: Mapped[datetime | None]
    run_seconds: Mapped[float | None] = mapped_column(Double)
    lease: Mapped[str | None]
    """The current attempt's token. Only a write that shows it may change a running job."""
    lease_expires: Mapped[float | None] = mapped_column(Double)
    """Seconds since the epoch, by the database's clock."""
    queue_entry: Mapped[int | None] = mapped_column(BigInteger)
    """On Postgres, the Procrastinate job that delivers this one."""
    origin: Mapped[str | None]
    """The private service that submitted the job, if one did."""


class JobPayload(Base):
    """Apart from the job, because SQLite would rewrite it with every heartbeat."""

    __tablename__ = "job_payloads"

    job_id: Mapped[str] = mapped_column(ForeignKey(Job.id, ondelete="CASCADE"), primary_key=True)
    payload: Mapped[Any] = mapped_column(Json)


class JobDataset(Base):
    """A dataset that a job reads, and that must stay until the job ends."""

    __tablename__ = "job_datasets"

    job_id: Mapped[str] = mapped_column(ForeignKey(Job.id, ondelete="CASCADE"), primary_key=True)
    dataset_id: Mapped[str] = mapped_column(primary_key=True, index=True)
