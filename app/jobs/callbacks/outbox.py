"""The callbacks that are owed, and what became of each attempt."""

from dataclasses import dataclass

from sqlalchemy import ColumnElement, and_, select, update
from sqlalchemy.orm import Session

from app.jobs.orm import UNFINISHED, Job, JobCallback
from app.jobs.service import answer_of
from app.jobs.transitions import clock
from app.logs import fields, log
from app.storage.db import Database, changed
from transl2e.core.json import dump_json

PAUSES = (1, 5, 15, 60, 300, 1800, 7200, 18_000, 36_000, 86_400)
"""Seconds after each attempt that fails: soon for a restart, and in all for a weekend's outage."""


@dataclass(frozen=True)
class Delivery:
    job_id: str
    attempt: int
    url: str
    body: bytes


def take_due(db: Database, *, most: int, seconds: float) -> list[Delivery]:
    """Starts an attempt at each. Unless it is settled within `seconds`, another one follows."""
    # Looking first spares SQLite's one writer a turn when, as usual, nothing is due.
    with db.read() as session:
        due = select(Job).join(JobCallback).where(_is_due(session), Job.status.not_in(UNFINISHED))
        if db.origin:
            due = due.where(Job.origin == db.origin)
        found = session.scalars(due.order_by(JobCallback.not_before, Job.id).limit(most)).all()
        deliveries = [_delivery(job) for job in found]
    taken = []
    for each in deliveries:
        with db.write() as session:
            untaken = update(JobCallback).where(_is_at(each, each.attempt - 1), _is_due(session))
            values = {"attempts": each.attempt, "not_before": clock(session) + seconds}
            taken += [each] if changed(session, untaken.values(values)) else []
    return taken


def settle(db: Database, delivery: Delivery, *, error: str | None, final: bool = False) -> None:
    last = final or delivery.attempt > len(PAUSES)
    status = "delivered" if error is None else "failed" if last else "pending"
    with db.write() as session:
        pause = PAUSES[delivery.attempt - 1] if status == "pending" else 0
        values = {"status": status, "error": error, "not_before": clock(session) + pause}
        changed(
            session, update(JobCallback).where(_is_at(delivery, delivery.attempt)).values(values)
        )
    # The URL is left out, since it may hold a token.
    line = fields(job_id=delivery.job_id, attempt=delivery.attempt, reason=error)
    (log.warning if status == "failed" else log.info)(f"callback {status}", extra=line)


def _is_due(session: Session) -> ColumnElement[bool]:
    return and_(JobCallback.status == "pending", JobCallback.not_before <= clock(session))


def _is_at(delivery: Delivery, attempts: int) -> ColumnElement[bool]:
    return and_(JobCallback.job_id == delivery.job_id, JobCallback.attempts == attempts)


def _delivery(job: Job) -> Delivery:
    """Every attempt has the same body."""
    assert job.callback is not None
    event = {
        "type": f"job.{job.status}",
        "timestamp": job.finished_at,
        "project": job.project,
        "data": answer_of(job).model_dump(exclude={"callback"}),
    }
    return Delivery(job.id, job.callback.attempts + 1, job.callback.url, dump_json(event))
