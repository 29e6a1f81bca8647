"""Each model's last evaluations."""

from sqlalchemy import delete, select
from sqlalchemy.orm import Session

from app.errors import NotFound
from app.models import orm
from app.models.service import find_model
from app.storage.db import Database, new_id
from app.web.paging import Paging, fetch_page
from transl2e.core.names import quote
from transl2e.schemas.base import Page
from transl2e.schemas.evaluations import Evaluation, EvaluationSummary

KEPT = 100
NEWEST_FIRST = orm.Evaluation.created_at.desc(), orm.Evaluation.id.desc()
_IN_COLUMNS = {"id", "model_id", "created_at"}
_LISTED = set(EvaluationSummary.model_fields)


def store_evaluation(db: Database, evaluation: Evaluation) -> Evaluation:
    """Returns it with its id. Only the last `KEPT` of its model stay."""
    evaluation = evaluation.model_copy(update={"id": new_id("eval")})
    row = orm.Evaluation(
        **evaluation.model_dump(include=_IN_COLUMNS),
        summary=evaluation.model_dump(mode="json", include=_LISTED - _IN_COLUMNS),
        details=evaluation.model_dump(mode="json", exclude=_LISTED),
    )
    own = select(orm.Evaluation.id).where(orm.Evaluation.model_id == evaluation.model_id)
    with db.write() as session:
        # The model may have been deleted while its rows were scored.
        find_model(session, ref=evaluation.model_id, lock=True)
        if old := session.scalars(own.order_by(*NEWEST_FIRST).offset(KEPT - 1)).all():
            session.execute(delete(orm.Evaluation).where(orm.Evaluation.id.in_(old)))
        session.add(row)
    return evaluation


def list_evaluations(db: Database, *, ref: str, paging: Paging) -> Page[EvaluationSummary]:
    with db.read() as session:
        model_id = find_model(session, ref=ref).id
        own = select(orm.Evaluation).where(orm.Evaluation.model_id == model_id)
        rows, total = fetch_page(session, own.order_by(*NEWEST_FIRST), paging)
        return Page[EvaluationSummary](items=[*map(summary_of, rows)], total=total)


def get_evaluation(db: Database, *, evaluation_id: str) -> Evaluation:
    with db.read() as session:
        row = _find(session, evaluation_id)
        return Evaluation.model_validate(dict(summary_of(row)) | row.details)


def delete_evaluation(db: Database, *, evaluation_id: str) -> None:
    with db.write() as session:
        _find(session, evaluation_id)
        session.execute(delete(orm.Evaluation).where(orm.Evaluation.id == evaluation_id))


def summary_of(row: orm.Evaluation) -> EvaluationSummary:
    return EvaluationSummary(**{name: getattr(row, name) for name in _IN_COLUMNS}, **row.summary)


def _find(session: Session, evaluation_id: str) -> orm.Evaluation:
    row = session.scalar(select(orm.Evaluation).where(orm.Evaluation.id == evaluation_id))
    if row is None:
        raise NotFound(
            "evaluation_not_found",
            f"There is no evaluation {quote(evaluation_id)}. A model keeps its last {KEPT}: see "
            "GET /v1/models/{id}/evaluations.",
        )
    return row
