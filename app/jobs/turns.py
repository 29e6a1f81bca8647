"""Which job is next: the oldest of the project whose turn it is."""

from sqlalchemy import func, select, update
from sqlalchemy.orm import Session, aliased

from app.jobs import transitions
from app.jobs.orm import Job
from app.jobs.transitions import Attempt
from app.storage.db import changed, database_of

_TURN_LOCK = 0x544C_3254


def next_job(session: Session) -> str | None:
    """It is the turn of the project with the fewest jobs running, then of the one served longest
    ago. A private service looks only at the jobs that it submitted."""
    queued = [Job.status == "queued"]
    if origin := database_of(session).origin:
        queued.append(Job.origin == origin)
    other, oldest = aliased(Job), func.min(Job.created_at)
    running = select(func.count()).where(other.project == Job.project, other.status == "running")
    served = select(func.max(other.started_at)).where(other.project == Job.project)
    last = served.where(other.started_at.is_not(None)).scalar_subquery()
    # The two databases put a null at opposite ends.
    turn = running.scalar_subquery(), last.is_not(None), last, oldest
    project = select(Job.project).where(*queued).group_by(Job.project).order_by(*turn).limit(1)
    if (chosen := session.scalar(project)) is None:
        return None
    own = select(Job.id).where(*queued, Job.project == chosen)
    return session.scalar(own.order_by(Job.created_at, Job.id).limit(1))


def claim_next(session: Session, *, offered: str, lease_seconds: float) -> Attempt | None:
    """Starts the next job, which need not be the one that a queue has `offered`."""
    if not database_of(session).postgres:
        job_id = next_job(session)
        return (
            transitions.claim(session, job_id=job_id, lease_seconds=lease_seconds)
            if job_id
            else None
        )
    # Workers choose one at a time, so that each sees whose turn the last one took.
    session.execute(select(func.pg_advisory_xact_lock(_TURN_LOCK)))
    waiting = select(Job.queue_entry).where(Job.id == offered, Job.status == "queued")
    if (entry := session.scalar(waiting)) is None or (job_id := next_job(session)) is None:
        return None
    attempt = transitions.claim(session, job_id=job_id, lease_seconds=lease_seconds)
    if job_id != offered:
        # The offered job's entry is spent on this one, so it needs another.
        changed(session, update(Job).where(Job.id == job_id).values(queue_entry=entry))
        transitions.redeliver(session, offered)
    return attempt


def show_wait(session: Session, *, stage: str, fraction: float) -> None:
    """Tells the next job how far its worker is from being ready. Several workers may do so."""
    behind = update(Job).where(
        Job.id == next_job(session), Job.status == "queued", Job.fraction < fraction
    )
    changed(session, behind.values(stage=stage, fraction=fraction))


def end_wait(session: Session, *, stage: str) -> None:
    changed(
        session,
        update(Job).where(Job.status == "queued", Job.stage == stage).values(stage="queued"),
    )
