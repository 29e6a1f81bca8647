from datetime import datetime

from sqlalchemy import Double, ForeignKey, Text
from sqlalchemy.orm import Mapped, mapped_column, relationship

from app.storage.db import Base, Json
from transl2e.schemas.base import Transform


class Model(Base):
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

    aliases: Mapped[list["Alias"]] = relationship(viewonly=True)


class Alias(Base):
    """Kept beside the models, because every look-up of a model goes through it."""

    __tablename__ = "aliases"

    name: Mapped[str] = mapped_column(primary_key=True)
    model_id: Mapped[str] = mapped_column(ForeignKey("models.id"), index=True)
    updated_at: Mapped[datetime]
