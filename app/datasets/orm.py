from datetime import datetime
from typing import Any

from sqlalchemy import BigInteger
from sqlalchemy.orm import Mapped, mapped_column

from app.storage.db import Base, Json
from app.storage.projects import Owned


class Dataset(Owned, Base):
    """Its rows are those of the piece that has its id, after those of the pieces before that."""

    __tablename__ = "datasets"

    id: Mapped[str] = mapped_column(primary_key=True)
    name: Mapped[str]
    n_rows: Mapped[int] = mapped_column(BigInteger)
    sha256: Mapped[str]
    created_at: Mapped[datetime] = mapped_column(index=True)
    columns: Mapped[list[dict[str, Any]]] = mapped_column(Json)
    detected: Mapped[dict[str, Any]] = mapped_column(Json)
    warnings: Mapped[list[dict[str, str]]] = mapped_column(Json)
    parent_id: Mapped[str | None]


class Piece(Base):
    """One upload's rows. It never changes, and stays for as long as any dataset has them."""

    __tablename__ = "dataset_pieces"

    id: Mapped[str] = mapped_column(primary_key=True)
    """That of the dataset which the upload made."""
    previous_id: Mapped[str | None]
    first_id: Mapped[str] = mapped_column(index=True)
    n_rows: Mapped[int] = mapped_column(BigInteger)
    sha256: Mapped[str]
    detected: Mapped[dict[str, Any]] = mapped_column(Json)
    missing_values: Mapped[list[str] | None] = mapped_column(Json)
    """The option `missing_value` that it was read with, if that is known."""
    blob_id: Mapped[str]
    layout: Mapped[dict[str, Any]] = mapped_column(Json)
    """Where each tile lies in the blob: see `app.datasets.storage`. The columns are in the
    dataset's order."""
