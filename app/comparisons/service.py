"""Submitting, reading and deleting comparisons."""

from typing import Literal

from fastapi import Response
from pydantic import BaseModel
from sqlalchemy import delete

from app.comparisons import orm, schemas
from app.comparisons.splits import count_test_units, methods_of
from app.errors import Invalid, NotFound
from app.fits.service import check_request, queue
from app.jobs.orm import Job
from app.jobs.service import of_jobs_on
from app.settings import Settings
from app.storage.db import Database, changed
from app.web.filters import Age
from app.web.idempotency import Once
from app.web.paging import Paging, fetch_page
from transl2e.core.names import quote
from transl2e.design.holdout import target_units
from transl2e.portable.privacy import withheld
from transl2e.schemas.base import Page
from transl2e.schemas.comparisons import Comparison, ComparisonRequest, ComparisonSummary

FORMAT_VERSION = 1


class ComparisonPayload(BaseModel):
    version: Literal[1] = 1
    request: ComparisonRequest


def submit_comparison(
    db: Database, *, settings: Settings, once: Once, request: schemas.ComparisonRequest
) -> Response:
    def prepare() -> ComparisonPayload:
        if request.summary_sources:
            raise Invalid(
                "invalid_summary",
                "A comparison takes no summary, since only auto can fit from one. Fit with it, and "
                "read the model's quality: that says whether borrowing helped.",
            )
        plan = check_request(db, settings, request, methods_of(request, request))
        count_test_units(plan, target_units(plan), request, request)
        return ComparisonPayload(request=request)

    return queue(settings=settings, once=once, kind="comparison", body=request, prepare=prepare)


def list_comparisons(
    db: Database, *, paging: Paging, age: Age, name: str | None, dataset: str | None
) -> Page[ComparisonSummary]:
    query = age.newest_first(orm.Comparison)
    if name is not None:
        query = query.where(orm.Comparison.name == name)
    if dataset is not None:
        query = query.where(orm.Comparison.id.in_(of_jobs_on(dataset, Job.comparison_id)))
    with db.read() as session:
        rows, total = fetch_page(session, query, paging)
        return Page[ComparisonSummary](items=[_summary(row) for row in rows], total=total)


def get_comparison(db: Database, *, comparison_id: str, cells: bool = True) -> Comparison:
    """Without `cells`, a warning that may quote uploaded ones only names its code and columns."""
    with db.read() as session:
        if (row := session.get(orm.Comparison, comparison_id)) is None:
            raise _unknown(comparison_id)
        summary, details = _summary(row), row.details
    if not cells:
        columns = [details["request"]["response"], *(details["request"]["features"] or ())]
        details = details | {"warnings": [withheld(each, columns) for each in details["warnings"]]}
    return Comparison(**summary.model_dump(), **details)


def delete_comparison(db: Database, *, comparison_id: str) -> None:
    query = delete(orm.Comparison).where(orm.Comparison.id == comparison_id)
    with db.write() as session:
        if not changed(session, query):
            raise _unknown(comparison_id)


def _summary(row: orm.Comparison) -> ComparisonSummary:
    return ComparisonSummary.model_validate(row, from_attributes=True)


def _unknown(comparison_id: str) -> NotFound:
    return NotFound(
        "comparison_not_found",
        f"There is no comparison {quote(comparison_id)}. A finished job gives its `comparison_id`.",
    )
