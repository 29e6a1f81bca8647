"""Alembic's entry point. The service hands it a connection, and the `alembic` command does not."""

from contextlib import closing
from importlib import import_module

from alembic import context
from alembic.util import CommandError
from sqlalchemy import Connection

from app.errors import Problem
from app.settings import load_settings
from app.storage.db import Base, Database
from app.storage.migrations import migrating


def run(connection: Connection) -> None:
    context.configure(
        connection=connection,
        target_metadata=Base.metadata,
        transactional_ddl=True,
        # The queue's tables are installed by a migration, and described by no class of ours.
        include_name=lambda name, kind, _: kind != "table" or "procrastinate_" not in str(name),
    )
    context.run_migrations()


if given := context.config.attributes.get("connection"):
    run(given)
else:
    import_module("app.main")  # It loads every feature's tables, for `check` to compare.
    try:
        with closing(Database(load_settings())) as db, migrating(db) as session:
            run(session.connection())
    except Problem as problem:
        raise CommandError(problem.detail) from None
