from datetime import datetime

from sqlalchemy import LargeBinary
from sqlalchemy.orm import Mapped, mapped_column

from app.storage.db import Base
from app.storage.projects import Owned, project_column


class FirstAnswer(Owned, Base):
    """What a request with an `Idempotency-Key` was told, committed with what it created."""

    __tablename__ = "idempotency_keys"

    project: Mapped[str] = project_column(primary_key=True)
    key: Mapped[str] = mapped_column(primary_key=True)
    fingerprint: Mapped[str]
    status: Mapped[int]
    location: Mapped[str | None]
    body: Mapped[bytes] = mapped_column(LargeBinary)
    expires_at: Mapped[datetime] = mapped_column(index=True)
