from datetime import datetime
from typing import Any

from sqlalchemy import Double, ForeignKey, Text, func, select
from sqlalchemy.orm import Mapped, column_property, mapped_column, relationship

from app.jobs.orm import Job
from app.storage.db import Base, Json
from app.storage.projects import Owned, project_column
from transl2e.schemas.base import Transform


class Model(Owned, Base):
    """What a list shows. The rest is in one blob: see `transl2e.models.packing`."""

    __tablename__ = "models"

    id: Mapped[str] = mapped_column(primary_key=True)
    name: Mapped[str | None]
    method: Mapped[str]
    response: Mapped[str]
    response_transform: Mapped[Transform] = mapped_column(Text)
    intercept: Mapped[float] = mapped_column(Double)
    precision: Mapped[float | None] = mapped_column(Double)
    converged: Mapped[bool]
    fit_seconds: Mapped[float] = mapped_column(Double)
    version: Mapped[str]
    created_at: Mapped[datetime] = mapped_column(index=True)
    format_version: Mapped[int]
    blob_id: Mapped[str]
    sections: Mapped[dict[str, tuple[int, int]]] = mapped_column(Json)
    overview: Mapped[dict[str, Any] | None] = mapped_column(Json)
    """Null for a model that was stored without one."""
    parent_id: Mapped[str | None]
    imported_job_seconds: Mapped[float | None] = mapped_column(Double)

    # A job's time includes storing its model, so the model's row cannot hold it.
    job_seconds: Mapped[float | None] = column_property(
        func.coalesce(
            select(Job.run_seconds)
            .where(Job.model_id == id)
            .correlate_except(Job)
            .scalar_subquery(),
            imported_job_seconds,
        )
    )
    aliases: Mapped[list["Alias"]] = relationship(viewonly=True)
    tags: Mapped[list["Tag"]] = relationship(cascade="all, delete-orphan", passive_deletes=True)


class Tag(Base):
    __tablename__ = "model_tags"

    model_id: Mapped[str] = mapped_column(
        ForeignKey("models.id", ondelete="CASCADE"), primary_key=True
    )
    name: Mapped[str] = mapped_column(primary_key=True, index=True)


class Alias(Owned, Base):
    """Kept beside the models, because every look-up of a model goes through it."""

    __tablename__ = "aliases"

    project: Mapped[str] = project_column(primary_key=True)
    name: Mapped[str] = mapped_column(primary_key=True)
    model_id: Mapped[str] = mapped_column(ForeignKey("models.id"), index=True)
    updated_at: Mapped[datetime]


class Evaluation(Owned, Base):
    """Kept beside the models, because it goes when its model does."""

    __tablename__ = "evaluations"

    id: Mapped[str] = mapped_column(primary_key=True)
    model_id: Mapped[str] = mapped_column(ForeignKey("models.id", ondelete="CASCADE"), index=True)
    created_at: Mapped[datetime]
    summary: Mapped[dict[str, Any]] = mapped_column(Json)
    """What a list shows. It holds no cell."""
    details: Mapped[dict[str, Any]] = mapped_column(Json, deferred=True)
