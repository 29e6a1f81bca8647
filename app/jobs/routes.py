from typing import Annotated, Literal

from fastapi import Query, Request

from app.jobs import service
from app.jobs.waiting import Waiters
from app.web.context import DatabaseDep
from app.web.filters import AgeDep, DatasetQuery
from app.web.paging import PagingDep
from app.web.routing import make_router
from transl2e.schemas.base import Page
from transl2e.schemas.jobs import Job, Status

router = make_router(prefix="/v1/jobs", tag="jobs")


@router.get("")
def list_jobs(
    db: DatabaseDep,
    paging: PagingDep,
    age: AgeDep,
    status: Status | None = None,
    kind: Literal["fit", "comparison"] | None = None,
    dataset: DatasetQuery = None,
) -> Page[Job]:
    """Jobs, newest first."""
    return service.list_jobs(db, paging=paging, age=age, status=status, kind=kind, dataset=dataset)


@router.get("/{job_id}")
async def get_job(
    request: Request,
    db: DatabaseDep,
    job_id: str,
    wait: Annotated[
        float, Query(ge=0, le=60, description="Seconds to wait for the job to end.")
    ] = 0,
) -> Job:
    """The job as it stands, or with `wait` as soon as it ends."""
    waiters: Waiters = request.app.state.waiters
    return await waiters.wait_for(db, job_id, seconds=wait)


@router.post("/{job_id}/cancel")
def cancel_job(db: DatabaseDep, job_id: str) -> Job:
    """Stops a queued or running job. One that has succeeded or failed gets 409."""
    return service.cancel_job(db, job_id=job_id)
