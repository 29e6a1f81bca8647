from datetime import datetime

from sqlalchemy import BigInteger, ForeignKey
from sqlalchemy.orm import Mapped, mapped_column

from app.models.orm import Model
from app.storage.db import Base
from app.storage.projects import Owned


class Plan(Owned, Base):
    """As it was first handed out. Another machine or release could work out another digest."""

    __tablename__ = "plans"

    model_id: Mapped[str] = mapped_column(
        ForeignKey(Model.id, ondelete="CASCADE"), primary_key=True
    )
    file: Mapped[bytes]


class Summary(Owned, Base):
    """It has its own copy of the plan, and so outlives that plan's model."""

    __tablename__ = "summaries"

    id: Mapped[str] = mapped_column(primary_key=True)
    name: Mapped[str]
    model_id: Mapped[str]
    plan: Mapped[str]
    round: Mapped[int]
    n_rows: Mapped[int] = mapped_column(BigInteger)
    n_outliers: Mapped[int | None] = mapped_column(BigInteger)
    n_terms: Mapped[int]
    n_withheld: Mapped[int]
    sha256: Mapped[str]
    created_at: Mapped[datetime] = mapped_column(index=True)
    file: Mapped[bytes] = mapped_column(deferred=True)
    plan_file: Mapped[bytes] = mapped_column(deferred=True)
