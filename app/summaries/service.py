"""Hands out plans, and stores, lists and deletes summaries."""

from collections.abc import Collection

from sqlalchemy import delete, select
from sqlalchemy.orm import Session

from app.errors import Invalid
from app.jobs.service import ensure_unneeded
from app.models.service import find_model
from app.models.storage import detached_sections
from app.storage.db import Database, new_id, utcnow
from app.summaries import orm
from app.summaries.storage import one
from app.web.filters import Age
from app.web.idempotency import Created
from app.web.paging import Paging, fetch_page
from app.web.uploads import Upload
from transl2e.core.names import quote
from transl2e.design.planned import with_levels
from transl2e.schemas.base import Page
from transl2e.schemas.summaries import ID_PREFIX, PlanFile, Summary, SummaryFile
from transl2e.summaries.files import MOST_BYTES, check_follows, plan_file, read_summary, write_file


def get_plan(db: Database, *, ref: str) -> tuple[str, bytes]:
    """The model's id, and its plan's file."""
    with db.read() as session:
        model = find_model(session, ref=ref)
        if file := _handed_out(session, model.id):
            return model.id, file
        model_id, method, sections = model.id, model.method, detached_sections(db, model)
    made = plan_file(model_id, method, sections)
    with db.write() as session:
        find_model(session, ref=model_id, lock=True)
        if not (file := _handed_out(session, model_id)):
            session.add(orm.Plan(model_id=model_id, file=made))
    return model_id, file or made


def _handed_out(session: Session, model_id: str) -> bytes | None:
    return session.scalar(select(orm.Plan.file).where(orm.Plan.model_id == model_id))


def prepare_summary(db: Database, *, upload: Upload, name: str | None) -> orm.Summary:
    """All the slow work of an upload, which needs no transaction."""
    upload.file.seek(0)
    file = read_summary(upload.file.read(MOST_BYTES + 1), name or upload.filename or "")
    plan = PlanFile.model_validate_json(planned := _plan_for(db, file))
    check_follows(file, plan)
    return orm.Summary(
        id=new_id(ID_PREFIX),
        name=name or file.name,
        **file.model_dump(include={"model_id", "plan", "round", "n_rows", "n_outliers", "sha256"}),
        n_terms=file.n_terms,
        n_withheld=len(with_levels(plan, file.levels).terms) - len(file.terms),
        file=write_file(file),
        plan_file=planned,
    )


def _plan_for(db: Database, file: SummaryFile) -> bytes:
    """Its model's, or once that is deleted, the one that an earlier summary has kept."""
    kept = select(orm.Summary.plan_file).where(orm.Summary.plan == file.plan).limit(1)
    with db.read() as session:
        if found := _handed_out(session, file.model_id) or session.scalar(kept):
            return found
    raise Invalid(
        "plan_mismatch",
        f"The summary {quote(file.name)} follows the plan of {quote(file.model_id)}, which was not "
        "made here or has been deleted. Send its source the plan of a model that is here.",
    )


def save_summary(session: Session, row: orm.Summary) -> Created:
    row.created_at = utcnow()
    session.add(row)
    return Created(_answer(row), location=f"/v1/summaries/{row.id}")


def hold_summaries(session: Session, summary_ids: Collection[str]) -> None:
    """Keeps them from being deleted until this transaction ends."""
    for each in summary_ids:
        one(session, select(orm.Summary.id).with_for_update(read=True, key_share=True), each)


def get_summary(db: Database, *, summary_id: str) -> Summary:
    with db.read() as session:
        return _answer(one(session, select(orm.Summary), summary_id)[0])


def list_summaries(db: Database, *, paging: Paging, age: Age, name: str | None) -> Page[Summary]:
    query = age.newest_first(orm.Summary)
    if name is not None:
        query = query.where(orm.Summary.name == name)
    with db.read() as session:
        rows, total = fetch_page(session, query, paging)
        return Page(items=[*map(_answer, rows)], total=total)


def delete_summary(db: Database, *, summary_id: str) -> None:
    with db.write() as session:
        # From here on no job can come to need it.
        one(session, select(orm.Summary.id).with_for_update(), summary_id)
        ensure_unneeded(session, "summary", summary_id)
        session.execute(delete(orm.Summary).where(orm.Summary.id == summary_id))


def _answer(row: orm.Summary) -> Summary:
    return Summary(**{name: getattr(row, name) for name in Summary.model_fields})
