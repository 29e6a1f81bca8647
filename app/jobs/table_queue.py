"""Feeds a slot straight from the jobs table."""

import threading

from app.jobs.events import POLL_SECONDS, QUEUED, Listener
from app.jobs.slot import Slot
from app.jobs.turns import next_job
from app.storage.db import Database


class TableQueue:
    """For SQLite, and for a private service, which takes only the jobs that it submitted."""

    def __init__(self, db: Database, slot: Slot, listener: Listener) -> None:
        self._db = db
        self._slot = slot
        self._listener = listener
        self._woken = threading.Event()

    def consume(self) -> None:
        with self._listener.subscribed(QUEUED, self._woken.set):
            while self._slot.get_ready():
                with self._db.read() as session:
                    job_id = next_job(session)
                if job_id:
                    self._slot.run(job_id)
                else:
                    self._woken.wait(POLL_SECONDS)
                    self._woken.clear()

    def interrupt(self) -> None:
        self._woken.set()
