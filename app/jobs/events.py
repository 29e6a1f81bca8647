"""Wakes other processes the moment a job is queued or ends.

Postgres has NOTIFY. On SQLite each listener reads a named pipe in a folder beside the database.
An event is only a hint to look at the jobs table, which everyone also does about once a second,
so one that goes missing costs time and nothing else.
"""

import errno
import os
import secrets
import selectors
import threading
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from sqlalchemy import func, select
from sqlalchemy.orm import Session

from app.logs import log
from app.storage.db import Database, after_commit, database_of

QUEUED = "queued"
"""The topic for new work."""
ENDED = "ended"
"""The topic for any job's end. Its id is the topic for that one's."""
POLL_SECONDS = 1.0
_CHANNEL = "transl2e_jobs"


def announce(session: Session, topic: str) -> None:
    """Tells the topic's subscribers in every process, once this transaction has committed."""
    db = database_of(session)
    if db.postgres:
        session.execute(select(func.pg_notify(_CHANNEL, topic)))
    else:
        after_commit(session, lambda: _write_to_pipes(db, topic))


class Listener:
    """A process's one connection to the events. Callbacks run on its thread."""

    def __init__(self, db: Database) -> None:
        self._db = db
        self._callbacks: defaultdict[str, list[Callable[[], object]]] = defaultdict(list)
        self._lock = threading.Lock()
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, name="job events", daemon=True)

    def __enter__(self) -> "Listener":
        self._interrupted, self._interrupt = os.pipe()
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stopping.set()
        os.close(self._interrupt)
        self._thread.join()
        os.close(self._interrupted)

    @contextmanager
    def subscribed(self, topic: str, callback: Callable[[], object]) -> Iterator[None]:
        with self._lock:
            self._callbacks[topic].append(callback)
        try:
            yield
        finally:
            with self._lock:
                self._callbacks[topic].remove(callback)
                if not self._callbacks[topic]:
                    del self._callbacks[topic]

    def _run(self) -> None:
        source = _notifications if self._db.postgres else _pipe
        warned = False
        while not self._stopping.is_set():
            try:
                with source(self._db) as (fd, read), selectors.DefaultSelector() as selector:
                    selector.register(fd, selectors.EVENT_READ)
                    selector.register(self._interrupted, selectors.EVENT_READ)
                    warned = False
                    while selector.select() and not self._stopping.is_set():
                        self._deliver(read())
            except Exception:
                if not warned:
                    log.warning("job events are unavailable; polling meanwhile", exc_info=True)
                warned = True
                self._stopping.wait(POLL_SECONDS)

    def _deliver(self, topics: list[str]) -> None:
        with self._lock:
            for topic in set(topics):
                for callback in self._callbacks.get(topic, ()):
                    callback()


_Source = tuple[int, Callable[[], list[str]]]


@contextmanager
def _notifications(db: Database) -> Iterator[_Source]:
    from app.storage.postgres import Connection

    with Connection.connect(db.conninfo, patience=db.timeout, autocommit=True) as connection:
        connection.execute(f"LISTEN {_CHANNEL}")
        yield connection.fileno(), lambda: [n.payload for n in connection.notifies(timeout=0)]


def _pipe_folder(db: Database) -> Path:
    return Path(f"{db.path}-events")


@contextmanager
def _pipe(db: Database) -> Iterator[_Source]:
    folder = _pipe_folder(db)
    folder.mkdir(exist_ok=True)
    # Hidden until it is open, or a writer would take it for a dead listener's and remove it.
    name = secrets.token_hex(8)
    hidden, path = folder / f".{name}", folder / name
    os.mkfifo(hidden)
    # Open for writing too, so that it never reads as ended between writers.
    fd = os.open(hidden, os.O_RDWR | os.O_NONBLOCK)
    try:
        hidden.rename(path)
        yield fd, lambda: os.read(fd, 2**16).decode().split()
    finally:
        path.unlink(missing_ok=True)
        os.close(fd)


def _write_to_pipes(db: Database, topic: str) -> None:
    with suppress(OSError):
        for path in _pipe_folder(db).iterdir():
            if path.name.startswith("."):
                continue
            try:
                with os.fdopen(os.open(path, os.O_WRONLY | os.O_NONBLOCK), "wb", 0) as pipe:
                    pipe.write(f"{topic}\n".encode())
            except OSError as error:
                if error.errno == errno.ENXIO:
                    path.unlink(missing_ok=True)
