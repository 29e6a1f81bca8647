"""Tells a database that is down or a disk that is full, which pass, from a bug, which does not."""

import asyncio
import errno
import sqlite3
import sys
from collections.abc import Awaitable
from typing import TypeVar

from sqlalchemy.exc import DBAPIError, TimeoutError as PoolTimeout

from app.errors import Problem, StorageFull, Unavailable

Result = TypeVar("Result")
_PROMPT_SECONDS = 3.0
"""A scrape waits twice for this long, and Prometheus gives it ten seconds."""
_NO_SPACE = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_SQLITE_OUTAGES = (
    sqlite3.SQLITE_BUSY,
    sqlite3.SQLITE_LOCKED,
    sqlite3.SQLITE_IOERR,
    sqlite3.SQLITE_CANTOPEN,
    sqlite3.SQLITE_PROTOCOL,
    sqlite3.SQLITE_READONLY,
)
_POSTGRES_DISK_FULL = "53100"
# Connection, rollback, resources, operator and system errors; then a standby after a failover,
# a transaction left idle, and a lock not granted.
_POSTGRES_OUTAGES = ("08", "28", "40", "53", "57", "58", "25006", "25P03", "55P03")


def as_outage(error: BaseException) -> Problem | None:
    """The 503 or 507 that `error` amounts to, or None if trying again would not help."""
    if isinstance(error, Unavailable | StorageFull):
        return error
    if isinstance(error, DBAPIError) and error.orig is not None:
        return _unavailable() if error.connection_invalidated else as_outage(error.orig)
    if isinstance(error, PoolTimeout):
        return _unavailable()
    if isinstance(error, OSError) and error.errno in _NO_SPACE:
        return _full()
    if isinstance(error, sqlite3.Error):
        code = getattr(error, "sqlite_errorcode", 0) & 0xFF
        if code == sqlite3.SQLITE_FULL:
            return _full()
        return _unavailable() if code in _SQLITE_OUTAGES else None
    # A service on SQLite never pays for importing the Postgres driver.
    psycopg = sys.modules.get("psycopg")
    if psycopg and isinstance(error, psycopg.Error):
        if error.sqlstate == _POSTGRES_DISK_FULL:
            return _full()
        if error.sqlstate is None:
            lost = isinstance(error, psycopg.OperationalError | psycopg.InterfaceError)
            return _unavailable() if lost else None
        return _unavailable() if error.sqlstate.startswith(_POSTGRES_OUTAGES) else None
    return None


async def promptly(answer: Awaitable[Result]) -> Result:
    """For a caller who would rather hear of an outage than wait for a slow database."""
    try:
        return await asyncio.wait_for(answer, _PROMPT_SECONDS)
    except TimeoutError:
        raise _unavailable() from None


def _unavailable() -> Problem:
    return Unavailable(
        "database_unavailable",
        "The database is not available. Try again shortly.",
        headers={"Retry-After": "2"},
    )


def _full() -> Problem:
    return StorageFull(
        "storage_full",
        "The service's disk is full, and nothing was stored. Free some space and try again.",
        headers={"Retry-After": "30"},
    )
