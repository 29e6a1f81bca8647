"""A stored model's request, on newer datasets."""

from pydantic import ValidationError
from sqlalchemy import select
from sqlalchemy.orm import Session

from app.datasets.orm import Dataset
from app.datasets.pieces import pieces_of
from app.datasets.tables import one
from app.errors import Invalid, NotFound
from app.models.service import open_model
from app.storage.db import Database
from app.web.problems import invalid_request
from transl2e.core.names import quote, quote_all
from transl2e.schemas.fits import FitRequest, RefitRequest
from transl2e.schemas.models import ModelSummary


def repeat_of(db: Database, *, ref: str, body: RefitRequest) -> tuple[ModelSummary, FitRequest]:
    with open_model(db, ref=ref) as (parent, sections):
        stored = sections["details"]["request"]
    name = body.name if "name" in body.model_fields_set else parent.name
    if body.summaries is not None:
        rows = [each for each in stored["sources"] if "summary" not in each]
        stored["sources"] = [*rows, *({"summary": each} for each in body.summaries)]
    try:
        request = FitRequest.model_validate(stored | {"name": name})
    except ValidationError as error:
        # An imported file may come from a newer release, and a field of it must not go unheeded.
        reason = invalid_request(error.errors()).detail
        raise Invalid(
            "invalid_request", f"The request of model {parent.id} cannot be repeated. {reason}"
        ) from None
    with db.read() as session:
        successors = _successors(session, request.dataset_ids(), body)
    for cohort in (request.own, *request.row_sources):
        cohort.dataset = successors.get(cohort.dataset, cohort.dataset)
    return parent, request


def _successors(session: Session, old: list[str], body: RefitRequest) -> dict[str, str]:
    if unknown := sorted(body.datasets.keys() - set(old)):
        raise Invalid(
            "invalid_request",
            f"datasets: the model was not fitted to {quote_all(unknown)}, but to {quote_all(old)}.",
        )
    successors = dict(body.datasets)
    if body.dataset is not None:
        one(session, select(Dataset.id), body.dataset)
        replaced = _replaced_by(session, body.dataset, old)
        if successors.setdefault(replaced, body.dataset) != body.dataset:
            raise Invalid(
                "invalid_request",
                f"`dataset` and `datasets` both take the place of {quote(replaced)}. Give one.",
            )
    kept = [each for each in old if each not in successors]
    there = set(session.scalars(select(Dataset.id).where(Dataset.id.in_(kept))))
    if gone := [each for each in kept if each not in there]:
        raise NotFound(
            "dataset_not_found",
            f"The model was fitted to {quote_all(gone)}, and there is no such dataset now. Upload "
            "each, and give its new id in `dataset` if it is the target's, or else in `datasets`.",
        )
    return successors


def _replaced_by(session: Session, new: str, old: list[str]) -> str:
    """Its latest ancestor among them, else one with the same first rows, else the target's."""
    pieces = pieces_of(session, [new, *old])
    ancestors = [piece.id for piece in reversed(pieces[new]) if piece.id in old]
    related = [each for each in old if each in pieces and pieces[each][0] is pieces[new][0]]
    return [*ancestors, *related, *old][0]
