"""Checks a fit request against its datasets, and queues it."""

from collections.abc import Callable

from fastapi import Response
from pydantic import BaseModel
from sqlalchemy.orm import Session

from app.fits.inputs import FitPayload, open_cohorts
from app.jobs.service import accepted, enqueue
from app.settings import Settings
from app.storage.db import Database
from app.web.idempotency import Created, Once
from transl2e.design.arrays import check_arrays
from transl2e.design.plan import AUTO, Plan, make_plan
from transl2e.design.response import check_family
from transl2e.design.structure import check_structure
from transl2e.schemas.fits import DataRequest, FitRequest


def submit_fit(db: Database, *, settings: Settings, once: Once, request: FitRequest) -> Response:
    def prepare() -> FitPayload:
        plan = check_request(db, settings, request, [request.method])
        return FitPayload(request=request, choice=plan.choice)

    return queue(settings=settings, once=once, kind="fit", request=request, prepare=prepare)


def check_request(
    db: Database, settings: Settings, request: DataRequest, methods: list[str]
) -> Plan:
    """Raises whatever can be known to be wrong before anything is fitted."""
    check_family(request, methods)
    check_structure(request.structure, methods)
    # In a comparison auto's plan stands for all, since it has every column that the others have.
    method = AUTO if AUTO in methods else None
    plan = make_plan(open_cohorts(db, settings, request), request, method=method)
    check_arrays(plan, max_cells=settings.max_matrix_cells)
    return plan


def queue(
    *,
    settings: Settings,
    once: Once,
    kind: str,
    request: DataRequest,
    prepare: Callable[[], BaseModel],
) -> Response:
    """Queues a job whose payload `prepare` makes, unless this request has been seen before."""

    def save(session: Session, payload: BaseModel) -> Created:
        job = enqueue(
            session,
            settings=settings,
            kind=kind,
            payload=payload.model_dump(),
            dataset_ids=request.dataset_ids(),
        )
        return accepted(job)

    return once.create(content=request, prepare=prepare, save=save)
