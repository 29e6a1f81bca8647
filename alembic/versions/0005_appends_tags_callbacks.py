"""Datasets that share their rows, models' tags and parents, and jobs' callbacks."""

import sqlalchemy as sa
from alembic import op

revision = "0005"
down_revision = "0004"


def upgrade() -> None:
    _move_cells_to_pieces()
    op.add_column("models", sa.Column("parent_id", sa.Text))
    op.add_column("models", sa.Column("imported_job_seconds", sa.Double))
    op.create_index("ix_jobs_model_id", "jobs", ["model_id"])
    op.create_table(
        "model_tags",
        sa.Column(
            "model_id", sa.Text, sa.ForeignKey("models.id", ondelete="CASCADE"), primary_key=True
        ),
        sa.Column("name", sa.Text, primary_key=True, index=True),
    )
    op.create_table(
        "job_callbacks",
        sa.Column(
            "job_id", sa.Text, sa.ForeignKey("jobs.id", ondelete="CASCADE"), primary_key=True
        ),
        sa.Column("url", sa.Text, nullable=False),
        sa.Column("status", sa.Text, nullable=False, index=True),
        sa.Column("attempts", sa.Integer, nullable=False),
        sa.Column("error", sa.Text),
        sa.Column("not_before", sa.Double, nullable=False),
    )


def _move_cells_to_pieces() -> None:
    """Each dataset becomes one piece. The blobs themselves stay where they are."""
    op.create_table(
        "dataset_pieces",
        sa.Column("id", sa.Text, primary_key=True),
        sa.Column("previous_id", sa.Text),
        sa.Column("first_id", sa.Text, nullable=False, index=True),
        sa.Column("n_rows", sa.BigInteger, nullable=False),
        sa.Column("sha256", sa.Text, nullable=False),
        sa.Column("detected", sa.Text, nullable=False),
        sa.Column("missing_values", sa.Text),
        sa.Column("blob_id", sa.Text, nullable=False),
        sa.Column("layout", sa.Text, nullable=False),
    )
    moved = "n_rows, sha256, detected, blob_id, layout"
    op.execute(
        f"INSERT INTO dataset_pieces (id, first_id, {moved}) SELECT id, id, {moved} FROM datasets"
    )
    with op.batch_alter_table("datasets") as datasets:
        datasets.drop_column("blob_id")
        datasets.drop_column("layout")
        datasets.add_column(sa.Column("parent_id", sa.Text))
