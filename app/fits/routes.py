from fastapi import Response

from app.fits import service
from app.web.context import DatabaseDep, SettingsDep
from app.web.idempotency import OnceDep
from app.web.routing import make_router
from transl2e.schemas.fits import FitRequest
from transl2e.schemas.jobs import Job

router = make_router(prefix="/v1/fits", tag="fits")


@router.post("", status_code=202, response_model=Job)
def create_fit(body: FitRequest, once: OnceDep, db: DatabaseDep, settings: SettingsDep) -> Response:
    """Check a request against its datasets and queue it. The finished job names the model."""
    return service.submit_fit(db, settings=settings, once=once, request=body)
