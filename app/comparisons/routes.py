from fastapi import Response

from app.comparisons import service
from app.web.context import DatabaseDep, SettingsDep
from app.web.idempotency import OnceDep
from app.web.paging import PagingDep
from app.web.routing import allow_predict, make_router
from transl2e.schemas.base import Page
from transl2e.schemas.comparisons import Comparison, ComparisonRequest, ComparisonSummary
from transl2e.schemas.jobs import Job

router = make_router(prefix="/v1/comparisons", tag="comparisons")


@router.post("", status_code=202, response_model=Job)
def create_comparison(
    body: ComparisonRequest, once: OnceDep, db: DatabaseDep, settings: SettingsDep
) -> Response:
    """Queue a comparison of methods on held-out target rows. The finished job names it."""
    return service.submit_comparison(db, settings=settings, once=once, request=body)


@router.get("")
@allow_predict
def list_comparisons(paging: PagingDep, db: DatabaseDep) -> Page[ComparisonSummary]:
    """The finished comparisons, newest first."""
    return service.list_comparisons(db, paging=paging)


@router.get("/{comparison_id}")
@allow_predict
def get_comparison(comparison_id: str, db: DatabaseDep) -> Comparison:
    """Each method's errors, with their standard errors."""
    return service.get_comparison(db, comparison_id=comparison_id)


@router.delete("/{comparison_id}", status_code=204)
def delete_comparison(comparison_id: str, db: DatabaseDep) -> None:
    """Remove a comparison."""
    service.delete_comparison(db, comparison_id=comparison_id)
