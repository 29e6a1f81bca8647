"""Every change of a job's status. Each is one conditional update, so of two rivals one wins."""

import secrets
import time
from dataclasses import dataclass
from typing import Any

from sqlalchemy import ColumnElement, Double, and_, cast, delete, func, literal, select, update
from sqlalchemy.orm import Session

from app.jobs.dispatch import dispatch
from app.jobs.events import ENDED, announce
from app.jobs.handlers import Outcome
from app.jobs.orm import UNFINISHED, Job, JobPayload
from app.logs import fields, log
from app.storage.db import after_commit, changed, database_of, utcnow
from transl2e.schemas.jobs import Status


@dataclass(frozen=True)
class Attempt:
    job_id: str
    kind: str
    project: str
    number: int
    lease: str
    fraction: float = 0.0
    """The progress that it had shown while it waited for the solver to be compiled."""

    @property
    def is_current(self) -> ColumnElement[bool]:
        return and_(Job.id == self.job_id, Job.lease == self.lease)


def clock(session: Session) -> ColumnElement[float]:
    """Now, by the database's clock: workers on different machines cannot trust their own."""
    if database_of(session).postgres:
        return cast(func.extract("epoch", func.clock_timestamp()), Double)
    return literal(time.time(), Double)


def claim(session: Session, *, job_id: str, lease_seconds: float) -> Attempt | None:
    """Starts an attempt, unless the job is no longer queued."""
    lease = secrets.token_hex(8)
    values = {
        "status": "running",
        "stage": "starting",
        "attempts": Job.attempts + 1,
        "started_at": utcnow(),
        "lease": lease,
        "lease_expires": clock(session) + lease_seconds,
    }
    if not _change(session, and_(Job.id == job_id, Job.status == "queued"), values):
        return None
    claimed = select(Job.kind, Job.project, Job.attempts, Job.fraction).where(Job.id == job_id)
    kind, project, number, fraction = session.execute(claimed).one()
    return Attempt(job_id, kind, project, number, lease, fraction)


def renew(
    session: Session, attempt: Attempt, *, lease_seconds: float, stage: str, fraction: float
) -> bool:
    """Extends the lease and records progress. False if the job has ended or been taken away."""
    expires = clock(session) + lease_seconds
    values = {"lease_expires": expires, "stage": stage, "fraction": fraction}
    return _change(session, attempt.is_current, values)


def succeed(session: Session, attempt: Attempt, outcome: Outcome, *, seconds: float) -> bool:
    return _end(
        session,
        attempt.is_current,
        "succeeded",
        fraction=1.0,
        run_seconds=seconds,
        model_id=outcome.model_id,
        comparison_id=outcome.comparison_id,
    )


def fail(session: Session, attempt: Attempt, *, code: str, detail: str) -> None:
    detail = detail.encode(errors="backslashreplace").decode()
    _end(session, attempt.is_current, "failed", error={"code": code, "detail": detail})


def cancel(session: Session, which: ColumnElement[bool]) -> None:
    _end(session, and_(which, Job.status.in_(UNFINISHED)), "cancelled")


def abandon(session: Session, attempt: Attempt, *, max_attempts: int, reason: str) -> None:
    """Gives up on an attempt whose worker is gone, and on the job too if that was its last."""
    if attempt.number < max_attempts:
        _requeue(session, attempt, attempts=attempt.number, reason=reason)
        return
    detail = (
        f"The job was given up after {attempt.number} attempts. On the last, {reason}. "
        "If the worker ran out of memory, give it more, or fit fewer rows or features."
    )
    fail(session, attempt, code="worker_lost", detail=detail)


def hand_back(session: Session, attempt: Attempt) -> None:
    """Queues the job again without counting the attempt, which did nothing wrong."""
    _requeue(session, attempt, attempts=attempt.number - 1, reason="its worker is shutting down")


def redeliver(session: Session, job_id: str) -> None:
    queued = and_(Job.id == job_id, Job.status == "queued")
    if session.scalar(select(Job.id).where(queued).with_for_update()):
        _change(session, queued, {"queue_entry": dispatch(session, job_id)})


def _requeue(session: Session, attempt: Attempt, *, attempts: int, reason: str) -> None:
    values = {"status": "queued", "stage": "queued", "fraction": 0.0, "started_at": None}
    if _change(session, attempt.is_current, {**values, **_NO_LEASE, "attempts": attempts}):
        redeliver(session, attempt.job_id)
        _log(session, "job queued again", job_id=attempt.job_id, reason=reason)


_NO_LEASE = {"lease": None, "lease_expires": None}


def _end(session: Session, which: ColumnElement[bool], status: Status, **values: Any) -> bool:
    ended = {"status": status, "stage": status, "finished_at": utcnow(), **_NO_LEASE, **values}
    # SQLite has no RETURNING before 3.35.
    candidates = session.scalars(select(Job.id).where(which)).all()
    job_ids = [each for each in candidates if _change(session, and_(which, Job.id == each), ended)]
    for job_id in job_ids:
        session.connection().execute(delete(JobPayload).where(JobPayload.job_id == job_id))
        announce(session, job_id)
        announce(session, ENDED)
        # The detail is left out, since it may quote a cell.
        code = {"code": values["error"]["code"]} if "error" in values else {}
        _log(session, f"job {status}", job_id=job_id, **code)
    return bool(job_ids)


def _change(session: Session, which: ColumnElement[bool], values: dict[str, Any]) -> bool:
    return changed(session, update(Job).where(which).values(values))


def _log(session: Session, message: str, **values: object) -> None:
    after_commit(session, lambda: log.info(message, extra=fields(**values)))
