from functools import partial
from typing import Annotated

from fastapi import Query, Request, Response
from starlette.concurrency import run_in_threadpool

from app.datasets import appending, previews, service, values
from app.datasets.schemas import ColumnValue, Dataset, DatasetRows, FamilyOption, Preview, Row
from app.datasets.upload import OPENAPI_PARAMETERS, Upload, openapi_body, receive
from app.web.context import DatabaseDep, SettingsDep
from app.web.filters import AgeDep, NameQuery
from app.web.idempotency import OnceDep
from app.web.paging import PagingDep
from app.web.responses import JsonResponse
from app.web.routing import allow_predict, make_router
from transl2e.schemas.base import Page

router = make_router(prefix="/v1", tag="datasets")

_NAME = {
    "name": "name",
    "in": "query",
    "required": False,
    "description": "What to call the dataset. By default, the file's name or the dataset's id.",
    "schema": {"type": "string", "maxLength": 200},
}


def _content_of(upload: Upload) -> list[object]:
    return [upload.sha256, upload.name, upload.options.model_dump(exclude_unset=True)]


@router.post(
    "/datasets",
    status_code=201,
    response_model=Dataset,
    openapi_extra={
        "parameters": [_NAME, *OPENAPI_PARAMETERS],
        "requestBody": openapi_body(DatasetRows.model_json_schema()),
    },
)
async def create_dataset(request: Request, once: OnceDep, settings: SettingsDep) -> Response:
    """Upload a table: CSV, TSV, JSON, a workbook, Parquet, or a file of SPSS, Stata, SAS or R.

    Any of them may be inside zip, gzip, bzip2, xz or zstd.
    `detected` shows each guess of the reader, named as the option that overrides it.
    """
    upload = await receive(request, settings)
    return await run_in_threadpool(
        once.create,
        content=_content_of(upload),
        prepare=partial(service.prepare_dataset, upload=upload),
        save=service.save_dataset,
    )


@router.get("/datasets")
def list_datasets(
    db: DatabaseDep, paging: PagingDep, age: AgeDep, name: NameQuery = None
) -> Page[Dataset]:
    """The datasets, newest first."""
    return service.list_datasets(db, paging=paging, age=age, name=name)


@router.get("/datasets/{dataset_id}")
def get_dataset(dataset_id: str, db: DatabaseDep) -> Dataset:
    """A dataset's columns, and how its file was read."""
    return service.get_dataset(db, dataset_id=dataset_id)


@router.get("/datasets/{dataset_id}/rows", response_model=Page[Row])
def list_dataset_rows(dataset_id: str, db: DatabaseDep, paging: PagingDep) -> Response:
    """The rows as they were understood. A cell that could not be read is given as written."""
    return JsonResponse(service.page_of_rows(db, dataset_id=dataset_id, paging=paging))


@router.post(
    "/datasets/{dataset_id}/rows",
    status_code=201,
    response_model=Dataset,
    openapi_extra={
        "parameters": [
            _NAME | {"description": "What to call the new dataset. By default, as the old one."},
            *OPENAPI_PARAMETERS,
        ],
        "requestBody": openapi_body(DatasetRows.model_json_schema()),
    },
)
async def append_rows(
    dataset_id: str, request: Request, once: OnceDep, db: DatabaseDep, settings: SettingsDep
) -> Response:
    """Make a new dataset of this one's rows and a further table's. This one stays as it is."""
    upload = await receive(request, settings)
    return await run_in_threadpool(
        once.create,
        content=_content_of(upload),
        prepare=partial(appending.prepare_append, db, dataset_id=dataset_id, upload=upload),
        save=service.save_dataset,
    )


@router.get("/datasets/{dataset_id}/values")
def list_column_values(
    dataset_id: str,
    column: Annotated[str, Query(description="The column's name.")],
    db: DatabaseDep,
    paging: PagingDep,
) -> Page[ColumnValue]:
    """A column's distinct values in their natural order, and how many rows have each."""
    return values.page_of_values(db, dataset_id=dataset_id, column=column, paging=paging)


@router.get("/datasets/{dataset_id}/families")
def list_families(
    dataset_id: str,
    column: Annotated[str, Query(description="The response's name.")],
    db: DatabaseDep,
) -> list[FamilyOption]:
    """The kinds of response, and which one this column looks like."""
    return values.families_for(db, dataset_id=dataset_id, column=column)


@router.delete("/datasets/{dataset_id}", status_code=204)
def delete_dataset(dataset_id: str, db: DatabaseDep) -> None:
    """Delete a dataset, unless an unfinished job needs it. Its models go on working."""
    service.delete_dataset(db, dataset_id=dataset_id)


@router.post(
    "/previews",
    response_model=Preview,
    openapi_extra={
        "parameters": OPENAPI_PARAMETERS,
        "requestBody": openapi_body(DatasetRows.model_json_schema()),
    },
)
@allow_predict
async def preview_table(
    request: Request,
    settings: SettingsDep,
    limit: Annotated[int | None, Query(ge=0, description="How many rows to give at most.")] = None,
    as_written: Annotated[bool, Query(description="Gives every cell as the file has it.")] = False,
) -> Response:
    """Read a table as an upload would, and answer with its cells. Nothing is stored."""
    upload = await receive(request, settings)
    read = partial(previews.preview, upload, limit=limit, as_written=as_written)
    return await run_in_threadpool(lambda: JsonResponse(read()))
