"""Submitting, reading and cancelling jobs."""

from collections.abc import Iterable
from typing import Any

from sqlalchemy import Select, func, insert, select
from sqlalchemy.orm import InstrumentedAttribute, Session, selectinload

from app.errors import Conflict, NotFound, TooManyRequests
from app.jobs import orm, transitions
from app.jobs.dispatch import dispatch
from app.logs import fields, log
from app.settings import Settings
from app.storage.db import Database, after_commit, database_of, new_id, utcnow
from app.web.filters import Age
from app.web.idempotency import Created
from app.web.paging import Paging, fetch_page
from transl2e.schemas.base import Page
from transl2e.schemas.jobs import Callback, Job, JobProgress, Status

_QUEUE_LOCK = 0x544C_3251


def enqueue(
    session: Session,
    *,
    settings: Settings,
    kind: str,
    payload: Any,
    dataset_ids: Iterable[str],
    callback_url: str | None = None,
) -> Job:
    """Adds a job within the caller's transaction. Until it ends, it holds what it reads.

    That is its datasets and summaries. The caller has locked them, so that none is deleted first.
    """
    needed = sorted(set(dataset_ids))
    _check_room(session, settings.max_queued_jobs)
    job = orm.Job(
        id=new_id("job"),
        kind=kind,
        status="queued",
        stage="queued",
        fraction=0.0,
        attempts=0,
        created_at=utcnow(),
        origin=database_of(session).origin,
        callback=None if callback_url is None else orm.JobCallback(url=callback_url),
    )
    job.queue_entry = dispatch(session, job.id)
    session.add(job)
    session.flush()
    connection = session.connection()
    connection.execute(insert(orm.JobPayload), {"job_id": job.id, "payload": payload})
    if needed:
        holds = [{"job_id": job.id, "dataset_id": each} for each in needed]
        connection.execute(insert(orm.JobDataset), holds)
    after_commit(session, lambda: log.info("job queued", extra=fields(job_id=job.id, kind=kind)))
    return answer_of(job)


def accepted(job: Job) -> Created:
    return Created(job, location=f"/v1/jobs/{job.id}", status=202)


def ensure_unneeded(session: Session, noun: str, held_id: str) -> None:
    """Call with the dataset's or summary's row locked, in the transaction that deletes it."""
    job_id = session.scalar(
        select(orm.Job.id)
        .join(orm.JobDataset)
        .where(orm.JobDataset.dataset_id == held_id, orm.Job.status.in_(orm.UNFINISHED))
        .limit(1)
    )
    if job_id:
        raise Conflict(
            f"{noun}_in_use",
            f"Job {job_id} needs {noun} {held_id}. Wait for the job to end, or cancel it.",
        )


def of_jobs_on(dataset_id: str, column: InstrumentedAttribute[Any]) -> Select[Any]:
    """A column of the jobs that have read the dataset, such as their models' ids."""
    return select(column).join(orm.JobDataset).where(orm.JobDataset.dataset_id == dataset_id)


def get_job(db: Database, *, job_id: str) -> Job:
    with db.read() as session:
        return answer_of(_find(session, job_id))


def list_jobs(
    db: Database,
    *,
    paging: Paging,
    age: Age,
    status: Status | None,
    kind: str | None,
    dataset: str | None,
) -> Page[Job]:
    query = age.newest_first(orm.Job).options(selectinload(orm.Job.callback))
    if dataset is not None:
        query = query.where(orm.Job.id.in_(of_jobs_on(dataset, orm.Job.id)))
    if status is not None:
        query = query.where(orm.Job.status == status)
    if kind is not None:
        query = query.where(orm.Job.kind == kind)
    with db.read() as session:
        jobs, total = fetch_page(session, query, paging)
        return Page[Job](items=[answer_of(job) for job in jobs], total=total)


def cancel_job(db: Database, *, job_id: str) -> Job:
    with db.write() as session:
        transitions.cancel(session, orm.Job.id == job_id)
        job = _find(session, job_id)
        if job.status != "cancelled":
            raise Conflict(
                "job_finished", f"Job {job_id} has already {job.status}, so it cannot be cancelled."
            )
        return answer_of(job)


def _find(session: Session, job_id: str) -> orm.Job:
    job = session.get(orm.Job, job_id)
    if job is None:
        raise NotFound("job_not_found", f"There is no job {job_id[:200]!r}. See GET /v1/jobs.")
    return job


def _check_room(session: Session, most: int) -> None:
    if database_of(session).postgres:
        session.execute(select(func.pg_advisory_xact_lock(_QUEUE_LOCK)))
    if (
        session.scalar(select(func.count(orm.Job.id)).where(orm.Job.status == "queued")) or 0
    ) >= most:
        raise TooManyRequests(
            "queue_full",
            f"The project's queue is full, at {most:,} jobs (TRANSL2E_MAX_QUEUED_JOBS). Try again "
            "shortly.",
            headers={"Retry-After": "5"},
        )


def answer_of(job: orm.Job) -> Job:
    derived: dict[str, Any] = {
        "progress": JobProgress(stage=job.stage, fraction=job.fraction),
        "job_seconds": job.run_seconds,
        "callback": job.callback and Callback.model_validate(job.callback, from_attributes=True),
    }
    return Job(
        **{name: getattr(job, name) for name in Job.model_fields.keys() - derived}, **derived
    )
