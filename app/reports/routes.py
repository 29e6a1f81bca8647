from fastapi.responses import HTMLResponse

from app.models.routes import CohortQuery, ReferenceQuery
from app.reports import service
from app.web.context import DatabaseDep
from app.web.routing import make_router

router = make_router(prefix="/v1", tag="reports")


@router.get("/models/{model_id}/report", response_class=HTMLResponse)
async def get_model_report(
    model_id: str, db: DatabaseDep, cohort: CohortQuery = None, reference: ReferenceQuery = None
) -> HTMLResponse:
    """One self-contained page: the finding in words, then the evidence. It shows target rows."""
    return await service.model_report(db, ref=model_id, cohort=cohort, references=reference or [])


@router.get("/evaluations/{evaluation_id}/report", response_class=HTMLResponse)
async def get_evaluation_report(evaluation_id: str, db: DatabaseDep) -> HTMLResponse:
    """One self-contained page: whether the model held on the new rows, and the evidence."""
    return await service.evaluation_report(db, evaluation_id=evaluation_id)


@router.get("/comparisons/{comparison_id}/report", response_class=HTMLResponse)
async def get_comparison_report(comparison_id: str, db: DatabaseDep) -> HTMLResponse:
    """One self-contained page: which method predicted best, and whether the sources helped."""
    return await service.comparison_report(db, comparison_id=comparison_id)
