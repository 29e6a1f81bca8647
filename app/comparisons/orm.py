from datetime import datetime
from typing import Any

from sqlalchemy.orm import Mapped, mapped_column

from app.storage.db import Base, Json
from app.storage.projects import Owned


class Comparison(Owned, Base):
    __tablename__ = "comparisons"

    id: Mapped[str] = mapped_column(primary_key=True)
    name: Mapped[str | None]
    best: Mapped[str]
    created_at: Mapped[datetime] = mapped_column(index=True)
    format_version: Mapped[int]
    details: Mapped[dict[str, Any]] = mapped_column(Json, deferred=True)
