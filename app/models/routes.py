from functools import partial
from typing import Annotated, Any, Literal

from fastapi import Query, Request, Response
from fastapi.responses import StreamingResponse
from starlette.concurrency import run_in_threadpool

from app.access.roles import Role
from app.datasets.upload import OPENAPI_PARAMETERS, openapi_body
from app.models import predictions, service, transfer, weights
from app.web.context import DatabaseDep, SettingsDep, role_of
from app.web.filters import AgeDep, DatasetQuery, NameQuery
from app.web.idempotency import OnceDep
from app.web.paging import PagingDep
from app.web.responses import JsonResponse
from app.web.routing import allow_predict, make_router
from app.web.uploads import file_body, receive_upload
from transl2e.models import views
from transl2e.models.effects_table import effects_csv
from transl2e.models.weights import WeightFilter
from transl2e.schemas.base import Page
from transl2e.schemas.models import (
    CohortSummary,
    Effects,
    Model,
    ModelChange,
    ModelSummary,
    Outlier,
    Prediction,
    PredictRequest,
    Quality,
    Selection,
    Weight,
)
from transl2e.tables.written import XLSX

router = make_router(prefix="/v1/models", tag="models")

CohortQuery = Annotated[
    str | None,
    Query(description="In a model of every cohort, the one to read as the target."),
]
LevelQuery = Annotated[float, Query(gt=0, lt=1, description="The intervals' coverage.")]
ReferenceQuery = Annotated[
    list[str] | None,
    Query(description="`COLUMN:LEVEL`, the level that a category's others are compared with."),
]
_OR_CSV: dict[int | str, Any] = {200: {"content": {"text/csv": {"schema": {"type": "string"}}}}}

_PREDICT_PARAMETERS: list[dict[str, Any]] = [
    {"name": "model_id", "in": "path", "required": True, "schema": {"type": "string"}},
    {
        "name": "level",
        "in": "query",
        "description": "Adds intervals that hold a new clean row with this probability.",
        "schema": {"type": "number", "exclusiveMinimum": 0, "exclusiveMaximum": 1},
        "example": 0.9,
    },
    {
        "name": "explain",
        "in": "query",
        "description": "Splits each prediction into `base` and its columns' `contributions`.",
        "schema": {"type": "boolean", "default": False},
    },
    {
        "name": "aggregate",
        "in": "query",
        "description": "Adds `groups`: the rows' total or mean, with an interval at any `level`.",
        "schema": {"type": "string", "enum": ["sum", "mean"]},
    },
    {
        "name": "by",
        "in": "query",
        "description": "With `aggregate`, any column of the rows. Each of its values is a group.",
        "schema": {"type": "string"},
    },
    {
        "name": "estimate",
        "in": "query",
        "description": "After a `response_transform`, the mean is larger than the typical value.",
        "schema": {"type": "string", "enum": ["typical", "mean"], "default": "typical"},
    },
    {
        "name": "times",
        "in": "query",
        "description": "For `survival`: adds each row's chance of lasting past each of these.",
        "schema": {"type": "array", "items": {"type": "number", "minimum": 0}},
    },
    {
        "name": "flags",
        "in": "query",
        "description": "Adds the codes of the warnings that concern each row.",
        "schema": {"type": "boolean", "default": False},
    },
    {
        "name": "output",
        "in": "query",
        "description": "`file` answers with the file itself, and the predictions in further "
        "columns.",
        "schema": {"type": "string", "enum": ["json", "file"], "default": "json"},
    },
    {
        "name": "output_decimal",
        "in": "query",
        "description": "With `output=file`, the decimal mark for a file that has no convention.",
        "schema": {"type": "string", "enum": [".", ","], "default": "."},
    },
    *OPENAPI_PARAMETERS,
]
_FILE = {"type": "string", "format": "binary"}
_IMPORT_BODY = file_body("ModelForm")


# First in the list and with no declared parameters, because it is the route that is called most.
@router.post(
    "/{model_id}/predict",
    response_model=Prediction,
    responses={200: {"content": {kind: {"schema": _FILE} for kind in ("text/csv", XLSX)}}},
    openapi_extra={
        "parameters": _PREDICT_PARAMETERS,
        "requestBody": openapi_body(PredictRequest.model_json_schema()),
    },
)
@allow_predict
async def predict(request: Request) -> Response:
    """Predict, in the response's own units, for JSON rows, a stored dataset or a table file."""
    return await predictions.predict(request, ref=request.path_params["model_id"])


@router.get("")
@allow_predict
def list_models(
    paging: PagingDep,
    age: AgeDep,
    db: DatabaseDep,
    search: Annotated[
        str | None,
        Query(
            max_length=200, description="Words of its name, response, aliases, tags or datasets."
        ),
    ] = None,
    name: NameQuery = None,
    tag: Annotated[
        list[str] | None, Query(max_length=50, description="A tag that it has. Repeat it for more.")
    ] = None,
    dataset: DatasetQuery = None,
) -> Page[ModelSummary]:
    """The models, newest first, without their coefficients."""
    return service.list_models(
        db, paging=paging, age=age, search=search, name=name, tags=tag or (), dataset=dataset
    )


@router.post("", status_code=201, response_model=Model, openapi_extra={"requestBody": _IMPORT_BODY})
async def import_model(
    request: Request,
    once: OnceDep,
    settings: SettingsDep,
    name: Annotated[
        str | None, Query(max_length=200, description="In place of the name in the file.")
    ] = None,
) -> Response:
    """Store a model from its exported file. It gets a new id, and predicts as the original does."""
    async with receive_upload(request) as upload:
        name = transfer.name_for(upload, name)
        return await run_in_threadpool(
            once.create,
            content=[upload.sha256, name],
            prepare=partial(transfer.prepare_import, upload=upload, name=name, settings=settings),
            save=transfer.save_import,
        )


@router.get("/{model_id}")
@allow_predict
def get_model(request: Request, model_id: str, db: DatabaseDep) -> Model:
    """A model's coefficients, the steps that led to them, and its warnings."""
    return service.get_model(db, ref=model_id, cells=role_of(request) is Role.ADMIN)


@router.patch("/{model_id}")
def change_model(model_id: str, body: ModelChange, db: DatabaseDep) -> ModelSummary:
    """Give a model another name, or other tags. Nothing else of it can change."""
    return service.change_model(db, ref=model_id, change=body)


@router.get("/{model_id}/outliers")
def list_outliers(
    model_id: str, paging: PagingDep, db: DatabaseDep, cohort: CohortQuery = None
) -> Page[Outlier]:
    """The target's rows that look wrong, worst first, with their numbers in the file and ids."""
    return service.list_outliers(db, ref=model_id, cohort=cohort, paging=paging)


@router.delete("/{model_id}", status_code=204)
def delete_model(model_id: str, db: DatabaseDep) -> None:
    """Remove a model that has no alias."""
    service.delete_model(db, ref=model_id)


@router.get("/{model_id}/export", response_model=dict[str, Any])
def export_model(
    model_id: str,
    db: DatabaseDep,
    rows: Annotated[
        bool,
        Query(
            description="Includes uploaded data: the target's responses, each row's weight, and "
            "the cells that warnings quote."
        ),
    ] = False,
) -> Response:
    """The model as one file of plain JSON, which `POST /v1/models` takes in any deployment."""
    name, content = transfer.export_model(db, ref=model_id, rows=rows)
    headers = {"Content-Disposition": f'attachment; filename="{name}.json"'}
    return Response(content, media_type="application/json", headers=headers)


@router.get("/{model_id}/cohorts")
@allow_predict
def list_cohorts(
    model_id: str, paging: PagingDep, db: DatabaseDep, level: LevelQuery = 0.95
) -> Page[CohortSummary]:
    """Each cohort's level, how much it borrowed, and what that did to its errors."""
    return service.list_cohorts(db, ref=model_id, level=level, paging=paging)


@router.get("/{model_id}/selection")
@allow_predict
def get_selection(model_id: str, db: DatabaseDep, cohort: CohortQuery = None) -> Selection:
    """How much of each source the model used."""
    return service.view(db, ref=model_id, cohort=cohort, of=views.selection_of)


@router.get("/{model_id}/effects", response_model=Effects, responses=_OR_CSV)
@allow_predict
def get_effects(
    model_id: str,
    db: DatabaseDep,
    level: LevelQuery = 0.95,
    cohort: CohortQuery = None,
    reference: ReferenceQuery = None,
    format: Annotated[
        Literal["json", "csv"], Query(description="`csv` has a row for each slope and contrast.")
    ] = "json",
) -> Effects | Response:
    """Which columns matter to the target, and how surely their effects are known."""
    read = partial(views.effects_of, level=level, references=reference or ())
    effects = service.view(db, ref=model_id, cohort=cohort, of=read)
    if format == "json":
        return effects
    headers = {"Content-Disposition": 'attachment; filename="effects.csv"'}
    return Response(effects_csv(effects), media_type="text/csv", headers=headers)


@router.get("/{model_id}/quality")
@allow_predict
def get_quality(model_id: str, db: DatabaseDep, cohort: CohortQuery = None) -> Quality:
    """Whether borrowing helped, by the errors on target rows that were held out."""
    return service.get_quality(db, ref=model_id, cohort=cohort)


@router.get(
    "/{model_id}/weights",
    response_model=Page[Weight],
    responses=_OR_CSV,
)
def list_weights(
    model_id: str,
    paging: PagingDep,
    db: DatabaseDep,
    cohort: Annotated[
        str | None, Query(description="`target`, or a source's or cohort's name.")
    ] = None,
    selected: bool | None = None,
    outlier: bool | None = None,
    format: Annotated[
        Literal["json", "csv"], Query(description="`csv` ignores `limit` and `offset`.")
    ] = "json",
) -> Response:
    """Each row's case weight: the target's rows first, then each source's."""
    only = WeightFilter(cohort, selected, outlier)
    if format == "json":
        return JsonResponse(weights.list_weights(db, ref=model_id, only=only, paging=paging))
    return StreamingResponse(
        weights.export_weights(db, ref=model_id, only=only),
        media_type="text/csv",
        headers={"Content-Disposition": 'attachment; filename="weights.csv"'},
    )
