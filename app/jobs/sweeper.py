"""Finds the jobs that a dead or frozen worker left behind. Every worker runs one."""

from collections.abc import Hashable, Iterable
from typing import Generic, TypeVar

from sqlalchemy import select, text
from sqlalchemy.orm import Session

from app.jobs import transitions
from app.jobs.orm import Job
from app.jobs.transitions import Attempt
from app.settings import Settings
from app.storage.db import Database

Suspect = TypeVar("Suspect", bound=Hashable)

# Queued, but its entry was fetched by a worker that never claimed the job.
_UNDELIVERED = text("""
    SELECT id, queue_entry FROM jobs WHERE status = 'queued' AND NOT EXISTS (
        SELECT FROM procrastinate_jobs entry
        WHERE entry.id = jobs.queue_entry AND entry.status = 'todo')
""")
# Fetched and never acknowledged. A live worker does that only once its child is warm again.
# An outage stops heartbeats too, so the entry of a job that is still running is left to its lease.
_SPENT = text("""
    DELETE FROM procrastinate_jobs WHERE id IN (
        SELECT entry.id FROM procrastinate_jobs entry
        LEFT JOIN procrastinate_workers worker ON worker.id = entry.worker_id
        WHERE entry.status = 'doing'
          AND (worker.id IS NULL OR worker.last_heartbeat < now() - interval '1 minute')
          AND NOT EXISTS (SELECT FROM jobs WHERE status = 'running' AND queue_entry = entry.id)
        FOR UPDATE OF entry SKIP LOCKED)
""")


class _SeenTwice(Generic[Suspect]):
    def __init__(self) -> None:
        self._last: set[Suspect] = set()

    def __call__(self, suspects: Iterable[Suspect]) -> set[Suspect]:
        before, self._last = self._last, set(suspects)
        return before & self._last


class Sweeper:
    """Acts only on what two sweeps in a row have seen.

    An outage, or a long write on SQLite, lets every lease run out through no fault of its holder.
    The pause between two sweeps gives the living time to renew.
    """

    def __init__(self, settings: Settings, db: Database) -> None:
        self.interval = max(0.5, settings.lease_seconds / 10)
        self._settings = settings
        self._db = db
        self.forget()

    def forget(self) -> None:
        self._expired = _SeenTwice[tuple[Attempt, float | None]]()
        self._undelivered = _SeenTwice[tuple[str, int]]()

    def sweep(self) -> None:
        if not self._db.postgres:
            # Looking first spares SQLite's one writer a turn when, as usual, all is well.
            with self._db.read() as session:
                if not _expired_leases(session):
                    return
        with self._db.write() as session:
            for attempt, _ in self._expired(_expired_leases(session)):
                transitions.abandon(
                    session,
                    attempt,
                    max_attempts=self._settings.max_attempts,
                    reason="its worker stopped answering",
                )
            if self._db.postgres:
                rows = session.execute(_UNDELIVERED)
                for job_id, _ in sorted(self._undelivered((r.id, r.queue_entry) for r in rows)):
                    transitions.redeliver(session, job_id)
                session.execute(_SPENT)


def _expired_leases(session: Session) -> list[tuple[Attempt, float | None]]:
    expired = select(Job).where(
        Job.status == "running", Job.lease_expires < transitions.clock(session)
    )
    return [
        (Attempt(job.id, job.kind, job.project, job.attempts, job.lease or ""), job.lease_expires)
        for job in session.scalars(expired.with_for_update(skip_locked=True))
    ]
