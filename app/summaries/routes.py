from functools import partial
from typing import Annotated, Any

from fastapi import Query, Request, Response
from starlette.concurrency import run_in_threadpool

from app.models.transfer import name_for
from app.summaries import service
from app.web.context import DatabaseDep
from app.web.filters import AgeDep, NameQuery
from app.web.idempotency import OnceDep
from app.web.paging import PagingDep
from app.web.routing import make_router
from app.web.uploads import file_body, receive_upload
from transl2e.schemas.base import Page
from transl2e.schemas.summaries import Summary

router = make_router(prefix="/v1", tag="summaries")


@router.get("/models/{model_id}/plan", response_model=dict[str, Any])
def get_plan(model_id: str, db: DatabaseDep) -> Response:
    """The file from which a source makes its summary, with `transl2e summarise`."""
    name, content = service.get_plan(db, ref=model_id)
    headers = {"Content-Disposition": f'attachment; filename="{name}-plan.json"'}
    return Response(content, media_type="application/json", headers=headers)


@router.post(
    "/summaries",
    status_code=201,
    response_model=Summary,
    openapi_extra={"requestBody": file_body("SummaryForm")},
)
async def create_summary(
    request: Request,
    once: OnceDep,
    db: DatabaseDep,
    name: Annotated[
        str | None, Query(max_length=200, description="In place of the name in the file.")
    ] = None,
) -> Response:
    """Store what a source sent in place of its rows. A fit takes its id in `sources`."""
    async with receive_upload(request) as upload:
        name = name_for(upload, name)
        return await run_in_threadpool(
            once.create,
            content=[upload.sha256, name],
            prepare=partial(service.prepare_summary, db, upload=upload, name=name),
            save=service.save_summary,
        )


@router.get("/summaries")
def list_summaries(
    db: DatabaseDep, paging: PagingDep, age: AgeDep, name: NameQuery = None
) -> Page[Summary]:
    """The summaries, newest first."""
    return service.list_summaries(db, paging=paging, age=age, name=name)


@router.get("/summaries/{summary_id}")
def get_summary(summary_id: str, db: DatabaseDep) -> Summary:
    """A summary's counts, and the plan that it follows."""
    return service.get_summary(db, summary_id=summary_id)


@router.delete("/summaries/{summary_id}", status_code=204)
def delete_summary(summary_id: str, db: DatabaseDep) -> None:
    """Delete a summary, unless an unfinished job needs it. Its models go on working."""
    service.delete_summary(db, summary_id=summary_id)
