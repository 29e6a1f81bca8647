from typing import Annotated

from fastapi import Query, Request
from starlette.concurrency import run_in_threadpool

from app.access.roles import Role
from app.datasets.upload import OPENAPI_PARAMETERS, openapi_body, receive
from app.errors import Forbidden
from app.evaluations import service
from app.models.predictions import read_sent
from app.models.service import open_model
from app.web.context import DatabaseDep, SettingsDep, role_of
from app.web.paging import PagingDep
from app.web.routing import allow_predict, make_router
from transl2e.models.evaluation.scoring import LEVEL, Evaluator
from transl2e.schemas.base import Page
from transl2e.schemas.evaluations import EvaluateRequest, Evaluation, EvaluationSummary

router = make_router(prefix="/v1", tag="evaluations")


@router.post(
    "/models/{model_id}/evaluate",
    openapi_extra={
        "parameters": OPENAPI_PARAMETERS,
        "requestBody": openapi_body(EvaluateRequest.model_json_schema()),
    },
)
@allow_predict
async def evaluate(
    request: Request,
    model_id: str,
    db: DatabaseDep,
    settings: SettingsDep,
    by: Annotated[
        str | None, Query(description="Any column of the rows. Each of its values is a group.")
    ] = None,
    level: Annotated[
        float, Query(gt=0, lt=1, description="That of the intervals whose coverage is counted.")
    ] = LEVEL,
    store: Annotated[
        bool | None,
        Query(description="Keeps it with the model. By default, if the key has the admin role."),
    ] = None,
) -> Evaluation:
    """Score a model on new rows with their responses: JSON rows, a stored dataset or a file."""
    admin = (role := role_of(request)) is Role.ADMIN
    if store and not admin:
        raise Forbidden(
            "admin_required",
            "A stored evaluation sets the model's metrics, so it needs a key with the admin role. "
            "Leave out `store`.",
        )

    def load() -> Evaluator:
        with open_model(db, ref=model_id) as (summary, sections):
            return Evaluator(summary, sections)

    evaluator = await run_in_threadpool(load)
    upload = await receive(request, settings)

    def score() -> Evaluation:
        reading = read_sent(db, upload, evaluator.expected(by), role)
        found = evaluator.evaluate(reading.table, reading.warnings, by=by, level=level)
        return service.store_evaluation(db, found) if admin and store is not False else found

    return await run_in_threadpool(score)


@router.get("/models/{model_id}/evaluations")
@allow_predict
def list_evaluations(model_id: str, paging: PagingDep, db: DatabaseDep) -> Page[EvaluationSummary]:
    """A model's last evaluations, newest first, without their groups and warnings."""
    return service.list_evaluations(db, ref=model_id, paging=paging)


@router.get("/evaluations/{evaluation_id}")
def get_evaluation(evaluation_id: str, db: DatabaseDep) -> Evaluation:
    """A stored evaluation in full. Its groups and warnings quote cells."""
    return service.get_evaluation(db, evaluation_id=evaluation_id)


@router.delete("/evaluations/{evaluation_id}", status_code=204)
def delete_evaluation(evaluation_id: str, db: DatabaseDep) -> None:
    """Remove one, such as that of a wrong file. The metrics go back to the one before."""
    service.delete_evaluation(db, evaluation_id=evaluation_id)
