from datetime import datetime

from sqlalchemy.orm import Mapped, mapped_column

from app.storage.db import Base, utcnow
from transl2e.schemas.access import DEFAULT_PROJECT


class ApiKey(Base):
    """A revoked key stays on record, so that revoking the last one does not open the service."""

    __tablename__ = "api_keys"

    id: Mapped[str] = mapped_column(primary_key=True)
    name: Mapped[str]
    role: Mapped[str]
    project: Mapped[str] = mapped_column(server_default=DEFAULT_PROJECT)
    sha256: Mapped[str] = mapped_column(unique=True)
    created_at: Mapped[datetime] = mapped_column(default=utcnow)
    revoked_at: Mapped[datetime | None]
