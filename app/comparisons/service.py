"""Submitting, reading and deleting comparisons."""

from typing import Literal

from fastapi import Response
from pydantic import BaseModel
from sqlalchemy import delete, select

from app.comparisons import orm
from app.comparisons.splits import count_test_units, methods_of
from app.errors import NotFound
from app.fits.service import check_request, queue
from app.settings import Settings
from app.storage.db import Database
from app.web.idempotency import Once
from app.web.paging import Paging, fetch_page
from transl2e.core.names import quote
from transl2e.design.holdout import target_units
from transl2e.schemas.base import Page
from transl2e.schemas.comparisons import Comparison, ComparisonRequest, ComparisonSummary

FORMAT_VERSION = 1


class ComparisonPayload(BaseModel):
    version: Literal[1] = 1
    request: ComparisonRequest


def submit_comparison(
    db: Database, *, settings: Settings, once: Once, request: ComparisonRequest
) -> Response:
    def prepare() -> ComparisonPayload:
        plan = check_request(db, settings, request, methods_of(request, request))
        count_test_units(plan, target_units(plan), request, request)
        return ComparisonPayload(request=request)

    return queue(settings=settings, once=once, kind="comparison", request=request, prepare=prepare)


def list_comparisons(db: Database, *, paging: Paging) -> Page[ComparisonSummary]:
    newest_first = orm.Comparison.created_at.desc(), orm.Comparison.id.desc()
    with db.read() as session:
        rows, total = fetch_page(session, select(orm.Comparison).order_by(*newest_first), paging)
        return Page[ComparisonSummary](items=[_summary(row) for row in rows], total=total)


def get_comparison(db: Database, *, comparison_id: str) -> Comparison:
    with db.read() as session:
        if row := session.get(orm.Comparison, comparison_id):
            return Comparison(**_summary(row).model_dump(), **row.details)
    raise _unknown(comparison_id)


def delete_comparison(db: Database, *, comparison_id: str) -> None:
    query = delete(orm.Comparison).where(orm.Comparison.id == comparison_id)
    with db.write() as session:
        if not session.connection().execute(query).rowcount:
            raise _unknown(comparison_id)


def _summary(row: orm.Comparison) -> ComparisonSummary:
    return ComparisonSummary.model_validate(row, from_attributes=True)


def _unknown(comparison_id: str) -> NotFound:
    return NotFound(
        "comparison_not_found",
        f"There is no comparison {quote(comparison_id)}. A finished job gives its `comparison_id`.",
    )
