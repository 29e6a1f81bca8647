"""Projects. Every key and row that there is goes to the default one."""

import sqlalchemy as sa
from alembic import op

revision = "0006"
down_revision = "0005"


def _project() -> sa.Column[str]:
    return sa.Column("project", sa.Text, nullable=False, server_default="default")


def upgrade() -> None:
    for table in ("api_keys", "datasets", "jobs", "models", "comparisons"):
        op.add_column(table, _project())
    started = sa.text("started_at IS NOT NULL")
    op.create_index(
        "ix_jobs_project_started_at",
        "jobs",
        ["project", "started_at"],
        sqlite_where=started,
        postgresql_where=started,
    )
    for table, name in (("aliases", "name"), ("idempotency_keys", "key")):
        with op.batch_alter_table(table) as batch:
            batch.add_column(_project())
            batch.drop_constraint(f"pk_{table}", type_="primary")
            batch.create_primary_key(f"pk_{table}", ["project", name])
