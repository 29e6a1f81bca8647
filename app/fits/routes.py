from fastapi import Response

from app.fits import service
from app.fits.schemas import FitRequest
from app.web.context import DatabaseDep, SettingsDep
from app.web.idempotency import OnceDep
from app.web.routing import make_router
from transl2e.schemas.fits import RefitRequest
from transl2e.schemas.jobs import Job

router = make_router(prefix="/v1", tag="fits")


@router.post("/fits", status_code=202, response_model=Job)
def create_fit(body: FitRequest, once: OnceDep, db: DatabaseDep, settings: SettingsDep) -> Response:
    """Check a request against its datasets and queue it. The finished job names the model."""
    return service.submit_fit(db, settings=settings, once=once, body=body)


@router.post("/models/{model_id}/refit", status_code=202, response_model=Job)
def refit_model(
    model_id: str, body: RefitRequest, once: OnceDep, db: DatabaseDep, settings: SettingsDep
) -> Response:
    """Queue a model's request again, on a newer dataset. The old model stays as it is."""
    return service.submit_refit(db, settings=settings, once=once, ref=model_id, body=body)
