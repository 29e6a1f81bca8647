"""The plans that were handed out, and sources' summaries."""

import sqlalchemy as sa
from alembic import op

revision = "0008"
down_revision = "0007"


def _project() -> sa.Column[str]:
    return sa.Column("project", sa.Text, nullable=False, server_default="default")


def upgrade() -> None:
    op.create_table(
        "plans",
        sa.Column(
            "model_id", sa.Text, sa.ForeignKey("models.id", ondelete="CASCADE"), primary_key=True
        ),
        sa.Column("file", sa.LargeBinary, nullable=False),
        _project(),
    )
    op.create_table(
        "summaries",
        sa.Column("id", sa.Text, primary_key=True),
        sa.Column("name", sa.Text, nullable=False),
        sa.Column("model_id", sa.Text, nullable=False),
        sa.Column("plan", sa.Text, nullable=False),
        sa.Column("round", sa.Integer, nullable=False),
        sa.Column("n_rows", sa.BigInteger, nullable=False),
        sa.Column("n_outliers", sa.BigInteger),
        sa.Column("n_terms", sa.Integer, nullable=False),
        sa.Column("n_withheld", sa.Integer, nullable=False),
        sa.Column("sha256", sa.Text, nullable=False),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False, index=True),
        sa.Column("file", sa.LargeBinary, nullable=False),
        sa.Column("plan_file", sa.LargeBinary, nullable=False),
        _project(),
    )
