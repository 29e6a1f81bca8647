"""Submitting, reading and cancelling jobs."""

from collections.abc import Iterable
from typing import Any

from sqlalchemy import column, func, insert, select, table
from sqlalchemy.orm import Session

from app.errors import Conflict, NotFound, TooManyRequests
from app.jobs import orm, transitions
from app.jobs.dispatch import dispatch
from app.logs import fields, log
from app.settings import Settings
from app.storage.db import Database, after_commit, database_of, new_id, utcnow
from app.web.idempotency import Created
from app.web.paging import Paging, fetch_page
from transl2e.schemas.base import Page
from transl2e.schemas.jobs import Job, JobProgress, Status

# By name, since datasets depend on jobs and not the other way round.
_datasets = table("datasets", column("id"))
_QUEUE_LOCK = 0x544C_3251


def enqueue(
    session: Session, *, settings: Settings, kind: str, payload: Any, dataset_ids: Iterable[str]
) -> Job:
    """Adds a job within the caller's transaction, and holds its datasets until it ends."""
    needed = sorted(set(dataset_ids))
    _hold_datasets(session, needed)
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
    return _answer(job)


def accepted(job: Job) -> Created:
    return Created(job, location=f"/v1/jobs/{job.id}", status=202)


def ensure_dataset_unneeded(session: Session, *, dataset_id: str) -> None:
    """Call in the transaction that deletes the dataset: no job can then come to need it."""
    session.execute(select(_datasets.c.id).where(_datasets.c.id == dataset_id).with_for_update())
    job_id = session.scalar(
        select(orm.Job.id)
        .join(orm.JobDataset)
        .where(orm.JobDataset.dataset_id == dataset_id, orm.Job.status.in_(orm.UNFINISHED))
        .limit(1)
    )
    if job_id:
        raise Conflict(
            "dataset_in_use",
            f"Job {job_id} needs dataset {dataset_id}. Wait for the job to end, or cancel it.",
        )


def get_job(db: Database, *, job_id: str) -> Job:
    with db.read() as session:
        return _answer(_find(session, job_id))


def list_jobs(
    db: Database, *, paging: Paging, status: Status | None, kind: str | None
) -> Page[Job]:
    query = select(orm.Job).order_by(orm.Job.created_at.desc(), orm.Job.id.desc())
    if status is not None:
        query = query.where(orm.Job.status == status)
    if kind is not None:
        query = query.where(orm.Job.kind == kind)
    with db.read() as session:
        jobs, total = fetch_page(session, query, paging)
        return Page[Job](items=[_answer(job) for job in jobs], total=total)


def cancel_job(db: Database, *, job_id: str) -> Job:
    with db.write() as session:
        transitions.cancel(session, orm.Job.id == job_id)
        job = _find(session, job_id)
        if job.status != "cancelled":
            raise Conflict(
                "job_finished", f"Job {job_id} has already {job.status}, so it cannot be cancelled."
            )
        return _answer(job)


def _find(session: Session, job_id: str) -> orm.Job:
    job = session.get(orm.Job, job_id)
    if job is None:
        raise NotFound("job_not_found", f"There is no job {job_id[:200]!r}. See GET /v1/jobs.")
    return job


def _hold_datasets(session: Session, needed: list[str]) -> None:
    if not needed:
        return
    query = select(_datasets.c.id).where(_datasets.c.id.in_(needed))
    found = set(session.scalars(query.with_for_update(read=True, key_share=True)))
    for dataset_id in needed:
        if dataset_id not in found:
            raise NotFound("dataset_not_found", f"Dataset {dataset_id} has been deleted.")


def _check_room(session: Session, most: int) -> None:
    if database_of(session).postgres:
        session.execute(select(func.pg_advisory_xact_lock(_QUEUE_LOCK)))
    if (session.scalar(select(func.count()).where(orm.Job.status == "queued")) or 0) >= most:
        raise TooManyRequests(
            "queue_full",
            f"The queue is full, at {most:,} jobs (TRANSL2E_MAX_QUEUED_JOBS). Try again shortly.",
            headers={"Retry-After": "5"},
        )


def _answer(job: orm.Job) -> Job:
    columns = {name: getattr(job, name) for name in Job.model_fields if name != "progress"}
    return Job(**columns, progress=JobProgress(stage=job.stage, fraction=job.fraction))
