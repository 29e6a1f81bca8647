from fastapi.responses import HTMLResponse

from app.models.routes import CohortQuery
from app.reports import service
from app.web.context import DatabaseDep
from app.web.routing import make_router

router = make_router(prefix="/v1", tag="reports")


@router.get("/models/{model_id}/report", response_class=HTMLResponse)
async def get_model_report(
    model_id: str, db: DatabaseDep, cohort: CohortQuery = None
) -> HTMLResponse:
    """One self-contained page: the finding in words, then the evidence. It shows target rows."""
    return await service.model_report(db, ref=model_id, cohort=cohort)


@router.get("/comparisons/{comparison_id}/report", response_class=HTMLResponse)
async def get_comparison_report(comparison_id: str, db: DatabaseDep) -> HTMLResponse:
    """One self-contained page: which method predicted best, and whether the sources helped."""
    return await service.comparison_report(db, comparison_id=comparison_id)
