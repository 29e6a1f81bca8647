"""Checks a fit request against its datasets, and queues it."""

from collections.abc import Callable
from typing import Protocol

from fastapi import Response
from sqlalchemy.orm import Session

from app.aliases.service import check_alias
from app.datasets.service import hold_datasets
from app.fits import schemas
from app.fits.inputs import FitPayload, open_cohorts, room_of
from app.fits.refits import repeat_of
from app.jobs.callbacks.addresses import check_callback
from app.jobs.service import accepted, enqueue
from app.settings import Settings
from app.storage.db import Database
from app.summaries.service import hold_summaries
from app.web.idempotency import Created, Once
from transl2e.design.arrays import check_arrays
from transl2e.design.plan import AUTO, Plan, make_plan
from transl2e.design.response import check_family
from transl2e.design.structure import check_structure
from transl2e.schemas.fits import DataRequest, FitRequest, RefitRequest
from transl2e.schemas.jobs import CallbackRequest


class _Payload(Protocol):
    @property
    def request(self) -> DataRequest: ...
    def model_dump(self) -> object: ...


def submit_fit(
    db: Database, *, settings: Settings, once: Once, body: schemas.FitRequest
) -> Response:
    def prepare() -> FitPayload:
        return _payload(db, settings, body, alias=body.alias, tags=body.tags or [])

    return queue(settings=settings, once=once, kind="fit", body=body, prepare=prepare)


def submit_refit(
    db: Database, *, settings: Settings, once: Once, ref: str, body: RefitRequest
) -> Response:
    def prepare() -> FitPayload:
        parent, request = repeat_of(db, ref=ref, body=body)
        tags = parent.tags if body.tags is None else body.tags
        return _payload(db, settings, request, alias=body.alias, tags=tags, parent_id=parent.id)

    return queue(settings=settings, once=once, kind="fit", body=body, prepare=prepare)


def _payload(
    db: Database,
    settings: Settings,
    request: FitRequest,
    *,
    alias: str | None,
    tags: list[str],
    parent_id: str | None = None,
) -> FitPayload:
    if alias is not None:
        check_alias(alias)
    choice = check_request(db, settings, request, [request.method]).choice
    return FitPayload(request=request, choice=choice, alias=alias, tags=tags, parent_id=parent_id)


def check_request(
    db: Database, settings: Settings, request: DataRequest, methods: list[str]
) -> Plan:
    """Raises whatever can be known to be wrong before anything is fitted."""
    check_family(request, methods)
    check_structure(request.structure, methods)
    # In a comparison auto's plan stands for all, since it has every column that the others have.
    method = AUTO if AUTO in methods else None
    plan = make_plan(open_cohorts(db, settings, request), request, method=method)
    # This machine says nothing of the memory of workers elsewhere.
    check_arrays(plan, room_of(settings, here=settings.workers > 0))
    return plan


def queue(
    *,
    settings: Settings,
    once: Once,
    kind: str,
    body: CallbackRequest,
    prepare: Callable[[], _Payload],
) -> Response:
    """Queues a job whose payload `prepare` makes, unless this request has been seen before."""

    def checked() -> _Payload:
        if body.callback_url is not None:
            check_callback(settings, body.callback_url)
        return prepare()

    def save(session: Session, payload: _Payload) -> Created:
        hold_datasets(session, dataset_ids := payload.request.dataset_ids())
        hold_summaries(session, summary_ids := payload.request.summary_ids())
        job = enqueue(
            session,
            settings=settings,
            kind=kind,
            payload=payload.model_dump(),
            dataset_ids=[*dataset_ids, *summary_ids],
            callback_url=body.callback_url,
        )
        return accepted(job)

    return once.create(content=body, prepare=checked, save=save)
