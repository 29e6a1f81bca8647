"""Brings a database to this version's schema, safely when several processes try at once."""

import math
import sqlite3
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from functools import cache
from pathlib import Path
from typing import Any

from sqlalchemy import func, inspect, select, text
from sqlalchemy.exc import DBAPIError
from sqlalchemy.orm import Session

from app import __version__
from app.errors import Unavailable
from app.logs import fields, log
from app.settings import Settings
from app.storage.db import Database
from app.storage.suitability import check_suitable
from app.storage.urls import describe_url

_PACKAGED = Path(__file__).with_name("alembic")
_SCRIPTS = _PACKAGED if (_PACKAGED / "env.py").exists() else Path(__file__).parents[2] / "alembic"
"""The wheel has them beside this file, and a checkout at its top."""
_MIGRATION_LOCK = 0x544C_324D


@contextmanager
def open_database(settings: Settings, *, origin: str | None = None) -> Iterator[Database]:
    """The database, migrated and ready for use."""
    with closing(Database(settings, origin=origin)) as db:
        migrate(db)
        yield db


def migrate(db: Database) -> str:
    """Applies what is missing, all of it or none, and returns the revision."""
    head = _revisions()[0]
    with _reaching(db):
        if _prepare(db) == head:
            return head
    with migrating(db) as session:
        if (before := _known_revision(session)) == head:
            return head
        _upgrade(session, head)
    log.info("database migrated", extra=fields(before=before, after=head))
    return head


@contextmanager
def migrating(db: Database) -> Iterator[Session]:
    """A transaction in which no other process is changing the schema."""
    with _reaching(db):
        _prepare(db)
        with db.write() as session:
            if db.postgres:
                _lift_time_limits(session)
                session.execute(select(func.pg_advisory_xact_lock(_MIGRATION_LOCK)))
            yield session


def _prepare(db: Database) -> str | None:
    """Makes a SQLite file if there is none, and returns the revision."""
    if not db.postgres:
        db.path.parent.mkdir(parents=True, exist_ok=True)
        if not db.path.exists():
            db.path.touch(mode=0o600)
    with db.read() as session:
        check_suitable(session)
        revision = _known_revision(session)
    if not db.postgres:
        _switch_to_wal(db)
    return revision


@contextmanager
def _reaching(db: Database) -> Iterator[None]:
    try:
        yield
    except (DBAPIError, sqlite3.Error, OSError) as error:
        # No user's data is in play yet, so the driver's own words are safe, and the most useful.
        cause = str(getattr(error, "orig", error)).strip().partition("\n")[0]
        where = describe_url(db.url)
        raise Unavailable(
            "database_unavailable",
            f"Cannot use the database {where}: {cause}. Check TRANSL2E_DATABASE_URL.",
        ) from None


def check_migrated(db: Database) -> None:
    with db.read() as session:
        if _known_revision(session) != _revisions()[0]:
            raise Unavailable(
                "migration_pending", "The database is behind the code. Run `transl2e migrate`."
            )


def _known_revision(session: Session) -> str | None:
    if not inspect(session.connection()).has_table("alembic_version"):
        return None
    revision: str | None = session.scalar(text("SELECT version_num FROM alembic_version"))
    if revision is not None and revision not in _revisions():
        raise Unavailable(
            "database_too_new",
            f"The database is at revision {revision}, which is newer than TransL2E {__version__} "
            f"knows ({_revisions()[0]}). Upgrade TransL2E, or restore an earlier backup.",
        )
    return revision


def _lift_time_limits(session: Session) -> None:
    """A migration takes as long as it takes, and so does the wait for another process's."""
    connection = session.connection()
    driver: Any = connection.connection.driver_connection
    driver.patience = math.inf
    connection.exec_driver_sql("SET lock_timeout = 0")
    # The pool replaces it before its next use.
    connection.connection.invalidate(soft=True)


def _switch_to_wal(db: Database) -> None:
    deadline = time.monotonic() + 30
    while True:
        try:
            with closing(db.connect_sqlite()) as connection:
                # Large pages make large blobs quicker. This has no effect on an existing database.
                connection.execute("PRAGMA page_size = 16384")
                connection.execute("PRAGMA journal_mode = WAL")
            return
        except sqlite3.OperationalError as error:
            # Switching to WAL does not wait its turn, as other statements do.
            if error.sqlite_errorcode & 0xFF != sqlite3.SQLITE_BUSY or time.monotonic() > deadline:
                raise
            time.sleep(0.02)


def _upgrade(session: Session, head: str) -> None:
    # Alembic is slow to import, and most starts have nothing to migrate.
    from alembic import command
    from alembic.config import Config

    config = Config(attributes={"connection": session.connection()})
    config.set_main_option("script_location", str(_SCRIPTS).replace("%", "%%"))
    command.upgrade(config, head)


@cache
def _revisions() -> list[str]:
    """Newest first. Each migration's file name begins with its revision."""
    return sorted((path.name[:4] for path in _SCRIPTS.glob("versions/[0-9]*.py")), reverse=True)
