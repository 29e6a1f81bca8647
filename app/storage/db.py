"""The database, on SQLite or Postgres: transactions, column types, ids and times."""

import secrets
import sqlite3
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from copy import copy
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, ClassVar

import orjson
from sqlalchemy import (
    DateTime,
    Delete,
    Dialect,
    Engine,
    MetaData,
    Text,
    TypeDecorator,
    Update,
    create_engine,
    event,
)
from sqlalchemy.orm import DeclarativeBase, Session

from app.errors import Unavailable
from app.settings import Settings
from app.storage.checkpoints import PRAGMAS, Checkpoints
from app.storage.projects import PROJECT, ProjectSession
from app.storage.urls import parse_url

_LEAST_PATIENCE_SECONDS = 10


def new_id(prefix: str) -> str:
    """An id such as `job_…`. Later ids sort later, which keeps index inserts local."""
    return f"{prefix}_{time.time_ns() // 1_000_000:012x}{secrets.token_hex(8)}"


def utcnow() -> datetime:
    return datetime.now(UTC)


class UtcDateTime(TypeDecorator[datetime]):
    """Aware UTC times on both databases: SQLite keeps no zone, and Postgres uses the session's."""

    impl = DateTime(timezone=True)
    cache_ok = True

    def process_bind_param(self, value: datetime | None, dialect: Dialect) -> datetime | None:
        return value and value.astimezone(UTC)

    def process_result_value(self, value: datetime | None, dialect: Dialect) -> datetime | None:
        if value is None:
            return None
        return value.astimezone(UTC) if value.tzinfo else value.replace(tzinfo=UTC)


class Json(TypeDecorator[Any]):
    """JSON kept as text, because `jsonb` reorders keys and refuses a NUL in a string."""

    impl = Text
    cache_ok = True

    def process_bind_param(self, value: Any, dialect: Dialect) -> str | None:
        if value is None:
            return None
        return orjson.dumps(value, option=orjson.OPT_SERIALIZE_NUMPY).decode()

    def process_result_value(self, value: str | None, dialect: Dialect) -> Any:
        return None if value is None else orjson.loads(value)


class Base(DeclarativeBase):
    metadata = MetaData(
        naming_convention={
            "pk": "pk_%(table_name)s",
            "fk": "fk_%(table_name)s_%(column_0_name)s",
            "uq": "uq_%(table_name)s_%(column_0_N_name)s",
            "ix": "ix_%(table_name)s_%(column_0_N_name)s",
        }
    )
    type_annotation_map: ClassVar[dict[Any, Any]] = {str: Text, datetime: UtcDateTime}


class Database:
    """Hands out transactions. Nothing else in the service commits."""

    def __init__(self, settings: Settings, *, origin: str | None = None) -> None:
        """`origin` marks the jobs submitted through this object, for a worker that wants them."""
        self.url = parse_url(settings.database_url)
        self.postgres = self.url.get_backend_name() == "postgresql"
        self.origin = origin
        self.project: str | None = None
        """None sees every project, as a worker's supervisor and a migration must."""
        self.timeout = settings.database_timeout_seconds
        # SQLite's own wait for its one writer is a sleep that grows; a lock hands over at once.
        self._writer = threading.Lock()
        self.engine = self._create_engine(settings)
        self._checkpoints: Checkpoints | None = None
        if self.postgres:
            # A process frozen in the middle of a write must lose its locks along with its lease.
            patience = round(1000 * max(settings.lease_seconds, _LEAST_PATIENCE_SECONDS))
            self._begin_write = f"SET LOCAL idle_in_transaction_session_timeout = {patience}"
        else:
            # A deferred transaction that reads first fails at once if another has written.
            self._begin_write = "BEGIN IMMEDIATE"
            self._checkpoints = Checkpoints(self.path, self.connect_sqlite, self._turn_to_write)

    def within(self, project: str) -> "Database":
        """The same database and connections, as one project sees it: see `app.storage.projects`."""
        view = copy(self)
        view.project = project
        return view

    @contextmanager
    def read(self) -> Iterator[Session]:
        """One consistent snapshot. It never waits for a writer."""
        with self.engine.connect() as connection:
            if self.postgres:
                connection.execution_options(isolation_level="REPEATABLE READ")
            else:
                connection.exec_driver_sql("BEGIN")
            with ProjectSession(connection, info={"db": self}) as session:
                yield session

    @contextmanager
    def write(self) -> Iterator[Session]:
        """One transaction, committed if the block ends well. Keep slow work outside it."""
        callbacks: list[Callable[[], None]] = []
        info = {"db": self, "after_commit": callbacks}
        with (
            self._turn_to_write(),
            ProjectSession(self.engine, expire_on_commit=False, info=info) as session,
            session.begin(),
        ):
            connection = session.connection(execution_options={PROJECT: self.project})
            connection.exec_driver_sql(self._begin_write)
            yield session
        for callback in callbacks:
            callback()
        if self._checkpoints:
            self._checkpoints.start_if_due()

    def close(self) -> None:
        if self._checkpoints:
            self._checkpoints.wait()
        self.engine.dispose()

    @property
    def path(self) -> Path:
        """The SQLite file."""
        return Path(str(self.url.database))

    @property
    def conninfo(self) -> str:
        """The Postgres connection string, for connections kept outside the pool."""
        from psycopg.conninfo import make_conninfo

        _, arguments = self.engine.dialect.create_connect_args(self.url)
        return make_conninfo(**{k: v for k, v in arguments.items() if k != "context"})

    def connect_sqlite(self) -> sqlite3.Connection:
        connection = sqlite3.connect(
            self.path, timeout=self.timeout, isolation_level=None, check_same_thread=False
        )
        connection.executescript(f"PRAGMA foreign_keys = ON; PRAGMA synchronous = FULL; {PRAGMAS}")
        return connection

    @contextmanager
    def _turn_to_write(self) -> Iterator[None]:
        if self.postgres:
            yield
            return
        if not self._writer.acquire(timeout=self.timeout):
            raise Unavailable(
                "database_busy",
                "The database is busy with a long write. Try again shortly.",
                headers={"Retry-After": "2"},
            )
        try:
            yield
        finally:
            self._writer.release()

    def _create_engine(self, settings: Settings) -> Engine:
        # Parameters hold users' data, which must stay out of error messages.
        common = {"hide_parameters": True, "pool_size": settings.database_connections}
        if not self.postgres:
            return create_engine(self.url, creator=self.connect_sqlite, max_overflow=-1, **common)
        from app.storage.postgres import Connection

        engine = create_engine(
            self.url, max_overflow=0, pool_timeout=self.timeout, pool_pre_ping=True, **common
        )

        @event.listens_for(engine, "do_connect")
        def connect(_dialect: Any, _record: Any, _arguments: Any, options: Any) -> Connection:
            return Connection.connect(patience=self.timeout, **options)

        @event.listens_for(engine, "checkin")
        def drop_if_demoted(connection: Connection | None, record: Any) -> None:
            # After a failover, the same address may lead a new connection to the new primary.
            if connection is not None and (connection.closed or connection.demoted):
                record.invalidate()

        return engine


def database_of(session: Session) -> Database:
    database: Database = session.info["db"]
    return database


def after_commit(session: Session, callback: Callable[[], None]) -> None:
    """Calls back once this `Database.write` transaction has committed, and never if it fails."""
    session.info["after_commit"].append(callback)


def changed(session: Session, statement: Update | Delete) -> bool:
    """Runs it, and says whether it met any row."""
    result: Any = session.execute(statement, execution_options={"synchronize_session": False})
    return bool(result.rowcount)
