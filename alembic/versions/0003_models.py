"""Models, their aliases, and comparisons."""

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"


def upgrade() -> None:
    op.create_table(
        "models",
        sa.Column("id", sa.Text, primary_key=True),
        sa.Column("name", sa.Text),
        sa.Column("method", sa.Text, nullable=False),
        sa.Column("response", sa.Text, nullable=False),
        sa.Column("response_transform", sa.Text, nullable=False),
        sa.Column("intercept", sa.Double, nullable=False),
        sa.Column("precision", sa.Double),
        sa.Column("converged", sa.Boolean, nullable=False),
        sa.Column("fit_seconds", sa.Double, nullable=False),
        sa.Column("version", sa.Text, nullable=False),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False, index=True),
        sa.Column("format_version", sa.Integer, nullable=False),
        sa.Column("blob_id", sa.Text, nullable=False),
        sa.Column("sections", sa.Text, nullable=False),
    )
    op.create_table(
        "aliases",
        sa.Column("name", sa.Text, primary_key=True),
        sa.Column("model_id", sa.Text, sa.ForeignKey("models.id"), nullable=False, index=True),
        sa.Column("updated_at", sa.DateTime(timezone=True), nullable=False),
    )
    op.create_table(
        "comparisons",
        sa.Column("id", sa.Text, primary_key=True),
        sa.Column("name", sa.Text),
        sa.Column("best", sa.Text, nullable=False),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False, index=True),
        sa.Column("format_version", sa.Integer, nullable=False),
        sa.Column("details", sa.Text, nullable=False),
    )
