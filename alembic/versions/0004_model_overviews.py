"""What a list shows of each model. For those stored earlier, it is read from their sections."""

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"


def upgrade() -> None:
    op.add_column("models", sa.Column("overview", sa.Text))
