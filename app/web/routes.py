"""Health, metrics, and who is calling."""

from typing import Literal

from fastapi import Request, Response
from fastapi.responses import PlainTextResponse
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4, generate_latest
from pydantic import BaseModel

from app.storage.migrations import check_migrated
from app.web.context import DatabaseDep, in_outage, role_of
from app.web.routing import allow_predict, despite_outage, make_router, public
from transl2e.schemas.access import Caller

router = make_router(tag="operations")


class Health(BaseModel):
    status: Literal["ok"]


@router.get("/v1/caller")
@allow_predict
def get_caller(request: Request, db: DatabaseDep) -> Caller:
    """What the request's key may do, and in which project."""
    return Caller(role=role_of(request), project=str(db.project))


@router.get("/health/live")
@public
async def check_live() -> Health:
    """Whether the process is answering. It does not touch the database."""
    return Health(status="ok")


@router.get("/health/ready")
@public
def check_ready(db: DatabaseDep) -> Health:
    """Whether the database answers, and is at the migration that this version needs."""
    check_migrated(db)
    return Health(status="ok")


@router.get("/metrics", response_class=PlainTextResponse)
@allow_predict
@despite_outage
async def get_metrics(request: Request, db: DatabaseDep) -> Response:
    """Prometheus metrics: this process's requests, every process's jobs, and evaluations."""
    state = request.app.state
    jobs = await state.job_metrics.scrape(None if in_outage(request) else db)
    return Response(
        generate_latest(jobs) + generate_latest(state.metrics), media_type=CONTENT_TYPE_PLAIN_0_0_4
    )
