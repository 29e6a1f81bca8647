from datetime import datetime
from typing import Any

from sqlalchemy import BigInteger, Double, ForeignKey, Index, Text, text
from sqlalchemy.orm import Mapped, mapped_column, relationship

from app.storage.db import Base, Json
from app.storage.projects import Owned
from transl2e.schemas.jobs import Status

UNFINISHED = ("queued", "running")
_STARTED = text("started_at IS NOT NULL")


class Job(Owned, Base):
    __tablename__ = "jobs"
    __table_args__ = (
        Index(None, "status", "created_at"),
        # Partial, or SQLite would take it for every query of a project's jobs. It is so on
        # Postgres too, which only its migration says, since that dialect is slow to import.
        Index(None, "project", "started_at", sqlite_where=_STARTED),
    )

    id: Mapped[str] = mapped_column(primary_key=True)
    kind: Mapped[str]
    status: Mapped[Status] = mapped_column(Text)
    stage: Mapped[str]
    fraction: Mapped[float] = mapped_column(Double)
    attempts: Mapped[int]
    model_id: Mapped[str | None] = mapped_column(index=True)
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

    callback: Mapped["JobCallback | None"] = relationship()


class JobCallback(Base):
    """Stored with the job, so that no way of ending it can lose the callback."""

    __tablename__ = "job_callbacks"

    job_id: Mapped[str] = mapped_column(ForeignKey(Job.id, ondelete="CASCADE"), primary_key=True)
    url: Mapped[str]
    status: Mapped[str] = mapped_column(index=True, default="pending")
    attempts: Mapped[int] = mapped_column(default=0)
    error: Mapped[str | None]
    not_before: Mapped[float] = mapped_column(Double, default=0.0)
    """The next attempt's earliest time, in seconds since the epoch by the database's clock."""


class JobPayload(Base):
    """Apart from the job, because SQLite would rewrite it with every heartbeat."""

    __tablename__ = "job_payloads"

    job_id: Mapped[str] = mapped_column(ForeignKey(Job.id, ondelete="CASCADE"), primary_key=True)
    payload: Mapped[Any] = mapped_column(Json)


class JobDataset(Base):
    """A dataset or summary that a job reads, which must stay until it ends. The record stays on."""

    __tablename__ = "job_datasets"

    job_id: Mapped[str] = mapped_column(ForeignKey(Job.id, ondelete="CASCADE"), primary_key=True)
    dataset_id: Mapped[str] = mapped_column(primary_key=True, index=True)
