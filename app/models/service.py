"""Reading and deleting stored models. A `ref` is a model's id or an alias."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import TypeVar

from sqlalchemy import bindparam, func, select
from sqlalchemy.orm import Session, selectinload

from app.errors import Conflict, NotFound
from app.jobs.orm import Job
from app.jobs.service import of_jobs_on
from app.models import orm
from app.models.storage import open_sections
from app.storage.blobs.store import delete_blobs
from app.storage.db import Database
from app.storage.revision import invalidate_caches
from app.web.filters import Age
from app.web.paging import Paging, fetch_page
from transl2e.core.names import fold, quote, quote_all
from transl2e.models import views
from transl2e.models.cohorts.view import cohorts_of, seen_from
from transl2e.models.outliers import outliers_of
from transl2e.models.packing import FORMAT_VERSION, Sections
from transl2e.models.prediction.serving import Served
from transl2e.models.weights import NO_ROWS
from transl2e.portable.privacy import withheld
from transl2e.schemas.base import Notice, Page
from transl2e.schemas.models import (
    CohortSummary,
    Model,
    ModelChange,
    ModelSummary,
    Outlier,
    Quality,
)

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


def list_models(
    db: Database,
    *,
    paging: Paging,
    age: Age,
    search: str | None,
    name: str | None,
    tags: Sequence[str],
    dataset: str | None,
) -> Page[ModelSummary]:
    related = selectinload(orm.Model.aliases), selectinload(orm.Model.tags)
    query = age.newest_first(orm.Model).options(*related)
    if name is not None:
        query = query.where(orm.Model.name == name)
    for tag in tags:
        query = query.where(orm.Model.id.in_(select(orm.Tag.model_id).where(orm.Tag.name == tag)))
    if dataset is not None:
        query = query.where(orm.Model.id.in_(of_jobs_on(dataset, Job.model_id)))
    with db.read() as session:
        if words := fold(search or "").split():
            # Only Python knows the case of every alphabet alike on both databases.
            every = session.scalars(query.execution_options(yield_per=500))
            found = [model for model in every if _has_words(model, words)]
            models, total = found[paging.offset : paging.offset + paging.limit], len(found)
        else:
            page, total = fetch_page(session, query, paging)
            models = [*page]
        items = [_with_overview(session, model) for model in models]
    return Page[ModelSummary](items=items, total=total)


def _has_words(model: orm.Model, words: list[str]) -> bool:
    tables = (model.overview or {}).get("tables", ())
    labels = (*_aliases(model), *_tags(model), *tables)
    text = fold(" ".join([model.name or "", model.response, *labels]))
    return all(word in text or word == model.id for word in words)


def _with_overview(session: Session, model: orm.Model) -> ModelSummary:
    summary = summary_of(model)
    if summary.overview is None and model.format_version <= FORMAT_VERSION:
        summary.overview = views.overview_of(open_sections(session, model))
    return summary


def change_model(db: Database, *, ref: str, change: ModelChange) -> ModelSummary:
    with db.write() as session:
        model = find_model(session, ref=ref, lock=True)
        if "name" in change.model_fields_set:
            model.name = change.name
        if "tags" in change.model_fields_set:
            had = {tag.name: tag for tag in model.tags}
            model.tags = [had.get(name) or orm.Tag(name=name) for name in set(change.tags)]
        return _with_overview(session, model)


@contextmanager
def open_model(db: Database, *, ref: str) -> Iterator[tuple[ModelSummary, Sections]]:
    with db.read() as session:
        model = find_model(session, ref=ref)
        yield summary_of(model), open_sections(session, model)


def get_model(db: Database, *, ref: str, cells: bool = True) -> Model:
    """Without `cells`, a warning that may quote uploaded ones only names its code and columns."""
    with open_model(db, ref=ref) as (summary, sections):
        summary.overview = summary.overview or views.overview_of(sections)
        model = views.model_of(summary, sections)
    if not cells:
        columns = [model.response, *model.features]
        model.warnings = [Notice(**withheld(dict(each), columns)) for each in model.warnings]
    return model


def list_outliers(db: Database, *, ref: str, cohort: str | None, paging: Paging) -> Page[Outlier]:
    with open_model(db, ref=ref) as (summary, sections):
        if "weights" not in sections:
            raise NotFound("rows_not_exported", NO_ROWS)
        diagnostics = views.diagnostics_of(seen_from(sections, cohort))
        classes = sections["details"].get("classes")
    page = slice(paging.offset, paging.offset + paging.limit)
    items = outliers_of(diagnostics, summary.response_transform, classes, page)
    return Page[Outlier](items=items, total=sum(diagnostics.outlier or ()))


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
        quality = views.quality_of(own := seen_from(sections, cohort))
        if quality is None and "quality" in sections:
            raise NotFound("not_validated", views.why_unscored(own))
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


def _tags(model: orm.Model) -> list[str]:
    return sorted(tag.name for tag in model.tags)


def summary_of(model: orm.Model) -> ModelSummary:
    columns = {name: getattr(model, name) for name in ModelSummary.model_fields}
    return ModelSummary(**columns | {"aliases": _aliases(model), "tags": _tags(model)})
