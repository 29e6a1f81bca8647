"""Alembic's entry point. `app.migrations` supplies the connection, its lock and its transaction."""

from alembic import context

from app.db import Base

context.configure(
    connection=context.config.attributes["connection"],
    target_metadata=Base.metadata,
    transactional_ddl=True,
)
context.run_migrations()
