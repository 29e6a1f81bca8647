"""Reading and deleting stored models. A `ref` is a model's id or an alias."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeVar

from sqlalchemy import bindparam, func, select
from sqlalchemy.orm import Session, selectinload

from app.errors import Conflict, NotFound
from app.models import orm
from app.models.storage import open_sections
from app.storage.blobs.store import delete_blobs
from app.storage.db import Database
from app.storage.revision import invalidate_caches
from app.web.paging import Paging, fetch_page
from transl2e.core.names import quote, quote_all
from transl2e.models import views
from transl2e.models.cohorts.view import cohorts_of, seen_from
from transl2e.models.packing import Sections
from transl2e.models.prediction.serving import Served
from transl2e.schemas.base import Page
from transl2e.schemas.models import CohortSummary, Model, ModelSummary, Quality

Answer = TypeVar("Answer")

_ALIASED = select(orm.Alias.model_id).where(orm.Alias.name == bindparam("ref")).scalar_subquery()
_BY_REF = select(orm.Model).where(orm.Model.id == func.coalesce(_ALIASED, bindparam("ref")))


def find_model(session: Session, *, ref: str, lock: bool = False) -> orm.Model:
    """With `lock`, the model is neither deleted nor given an alias until the transaction ends."""
    model = session.scalar(_BY_REF.with_for_update() if lock else _BY_REF, {"ref": ref})
    if model is None:
        raise NotFound(
            "model_not_found", f"There is no model or alias {quote(ref)}. See GET /v1/models."
        )
    return model


def list_models(db: Database, *, paging: Paging) -> Page[ModelSummary]:
    query = (
        select(orm.Model)
        .options(selectinload(orm.Model.aliases))
        .order_by(orm.Model.created_at.desc(), orm.Model.id.desc())
    )
    with db.read() as session:
        models, total = fetch_page(session, query, paging)
        items = [summary_of(model) for model in models]
    return Page[ModelSummary](items=items, total=total)


@contextmanager
def open_model(db: Database, *, ref: str) -> Iterator[tuple[ModelSummary, Sections]]:
    with db.read() as session:
        model = find_model(session, ref=ref)
        yield summary_of(model), open_sections(session, model)


def get_model(db: Database, *, ref: str) -> Model:
    with open_model(db, ref=ref) as (summary, sections):
        return views.model_of(summary, sections)


def load_served(db: Database, *, ref: str) -> Served:
    with open_model(db, ref=ref) as (summary, sections):
        return views.served_of(summary, sections)


def view(
    db: Database, *, ref: str, of: Callable[[Sections], Answer], cohort: str | None = None
) -> Answer:
    with open_model(db, ref=ref) as (_, sections):
        return of(seen_from(sections, cohort))


def list_cohorts(db: Database, *, ref: str, level: float, paging: Paging) -> Page[CohortSummary]:
    with open_model(db, ref=ref) as (_, sections):
        items, total = cohorts_of(
            sections, level, slice(paging.offset, paging.offset + paging.limit)
        )
    return Page[CohortSummary](items=items, total=total)


def get_quality(db: Database, *, ref: str, cohort: str | None = None) -> Quality:
    with open_model(db, ref=ref) as (summary, sections):
        quality, measured = views.quality_of(seen_from(sections, cohort)), "quality" in sections
    if quality is None and measured:
        raise NotFound("not_validated", views.NO_ROW_SCORED)
    if quality is None:
        raise NotFound(
            "not_validated",
            f"The quality of model {summary.id} was not measured. Fit it with options.validate.",
        )
    return quality


def delete_model(db: Database, *, ref: str) -> None:
    with db.write() as session:
        model = find_model(session, ref=ref, lock=True)
        if aliases := _aliases(model):
            raise Conflict(
                "model_has_alias",
                f"Model {model.id} is in use as {quote_all(aliases)}. Point each alias at "
                "another model, or delete it, first.",
            )
        delete_blobs(session, [model.blob_id])
        session.delete(model)
        invalidate_caches(session)


def _aliases(model: orm.Model) -> list[str]:
    return sorted(alias.name for alias in model.aliases)


def summary_of(model: orm.Model) -> ModelSummary:
    columns = {name: getattr(model, name) for name in ModelSummary.model_fields}
    return ModelSummary(**columns | {"aliases": _aliases(model)})
