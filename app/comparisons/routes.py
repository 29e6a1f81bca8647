from fastapi import Request, Response

from app.access.roles import Role
from app.comparisons import service
from app.comparisons.schemas import ComparisonRequest
from app.web.context import DatabaseDep, SettingsDep, role_of
from app.web.filters import AgeDep, DatasetQuery, NameQuery
from app.web.idempotency import OnceDep
from app.web.paging import PagingDep
from app.web.routing import allow_predict, make_router
from transl2e.schemas.base import Page
from transl2e.schemas.comparisons import Comparison, ComparisonSummary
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
def list_comparisons(
    paging: PagingDep,
    age: AgeDep,
    db: DatabaseDep,
    name: NameQuery = None,
    dataset: DatasetQuery = None,
) -> Page[ComparisonSummary]:
    """The finished comparisons, newest first."""
    return service.list_comparisons(db, paging=paging, age=age, name=name, dataset=dataset)


@router.get("/{comparison_id}")
@allow_predict
def get_comparison(request: Request, comparison_id: str, db: DatabaseDep) -> Comparison:
    """Each method's errors, with their standard errors."""
    cells = role_of(request) is Role.ADMIN
    return service.get_comparison(db, comparison_id=comparison_id, cells=cells)


@router.delete("/{comparison_id}", status_code=204)
def delete_comparison(comparison_id: str, db: DatabaseDep) -> None:
    """Remove a comparison."""
    service.delete_comparison(db, comparison_id=comparison_id)
