from functools import partial
from typing import Annotated

from fastapi import Query, Request, Response
from starlette.concurrency import run_in_threadpool

from app.datasets import previews, service, values
from app.datasets.schemas import ColumnValue, Dataset, DatasetRows, FamilyOption, Preview, Row
from app.datasets.upload import OPENAPI_PARAMETERS, openapi_body, receive
from app.web.context import DatabaseDep, SettingsDep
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
        content=[upload.sha256, upload.name, upload.options.model_dump(exclude_unset=True)],
        prepare=partial(service.prepare_dataset, upload=upload),
        save=service.save_dataset,
    )


@router.get("/datasets")
def list_datasets(db: DatabaseDep, paging: PagingDep) -> Page[Dataset]:
    """The datasets, newest first."""
    return service.list_datasets(db, paging=paging)


@router.get("/datasets/{dataset_id}")
def get_dataset(dataset_id: str, db: DatabaseDep) -> Dataset:
    """A dataset's columns, and how its file was read."""
    return service.get_dataset(db, dataset_id=dataset_id)


@router.get("/datasets/{dataset_id}/rows", response_model=Page[Row])
def list_dataset_rows(dataset_id: str, db: DatabaseDep, paging: PagingDep) -> Response:
    """The rows as they were understood. A cell that could not be read is given as written."""
    return JsonResponse(service.page_of_rows(db, dataset_id=dataset_id, paging=paging))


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
async def preview_table(request: Request, settings: SettingsDep) -> Response:
    """Read a table as an upload would, and answer with its cells. Nothing is stored."""
    upload = await receive(request, settings)
    return await run_in_threadpool(lambda: JsonResponse(previews.preview(upload)))
