"""Opens stored summaries. A fit's process needs this, and none of the web code."""

from collections.abc import Sequence
from functools import cache
from typing import Any

from sqlalchemy import Select, select
from sqlalchemy.orm import Session

from app.errors import NotFound
from app.storage.db import Database
from app.summaries.orm import Summary
from transl2e.core.names import quote
from transl2e.design.summarised import Lent
from transl2e.schemas.fits import SummarySource
from transl2e.schemas.summaries import PlanFile, SummaryFile


def one(session: Session, query: Select[*tuple[Any, ...]], summary_id: str) -> Any:
    # Neither database can be asked for text that is not valid, and no id is.
    valid = summary_id.isascii() and summary_id.isprintable()
    found = session.execute(query.where(Summary.id == summary_id)).first() if valid else None
    if found is None:
        raise NotFound(
            "summary_not_found",
            f"There is no summary {quote(summary_id)}. GET /v1/summaries lists those there are.",
        )
    return found


def open_summaries(db: Database, sources: Sequence[SummarySource]) -> list[Lent]:
    if not sources:
        return []
    plan_in, found = cache(PlanFile.model_validate_json), []
    query = select(Summary.name, Summary.file, Summary.plan_file)
    with db.read() as session:
        for source in sources:
            row = one(session, query, source.summary)
            file = SummaryFile.model_validate_json(row.file)
            found.append(Lent(source.name or row.name, file, plan_in(row.plan_file)))
    return found
