"""What a job starts from: its stored request, and the cohorts that this names."""

from dataclasses import replace
from typing import Literal

from pydantic import BaseModel
from sqlalchemy import select

from app.datasets.orm import Dataset
from app.datasets.pieces import pieces_of, shared_rows
from app.datasets.tables import open_table
from app.jobs.memory import memory_limit
from app.settings import Settings
from app.storage.db import Database
from app.summaries.storage import open_summaries
from transl2e.core.notices import Notice, of_datasets
from transl2e.design.cohorts import resolve_cohorts
from transl2e.design.plan import Choice, CohortSet
from transl2e.design.size import Room
from transl2e.schemas.fits import DataRequest, FitRequest


class FitPayload(BaseModel):
    version: Literal[1] = 1
    request: FitRequest
    choice: Choice
    alias: str | None = None
    tags: list[str] = []
    parent_id: str | None = None


def room_of(settings: Settings, *, here: bool = True) -> Room:
    """For a fit, which may run `here`."""
    memory = settings.max_fit_bytes or (memory_limit() if here else None)
    return Room(settings.max_matrix_cells, memory)


def open_cohorts(db: Database, settings: Settings, request: DataRequest) -> CohortSet:
    cohorts = resolve_cohorts(
        request,
        lambda dataset_id: open_table(db, dataset_id=dataset_id),
        max_sources=settings.max_sources,
        shared=_shared_with_target(db, request.dataset_ids()[: settings.max_sources + 1]),
    )
    return replace(
        cohorts,
        notices=[*_dataset_warnings(db, request.dataset_ids()), *cohorts.notices],
        summaries=open_summaries(db, request.summary_sources),
    )


def _dataset_warnings(db: Database, ids: list[str]) -> list[Notice]:
    """A model keeps its own copy, since it may outlive its datasets."""
    query = select(Dataset.name, Dataset.warnings).where(Dataset.id.in_(ids))
    with db.read() as session:
        found = session.execute(query.order_by(Dataset.name, Dataset.id))
        return of_datasets((row.name, row.warnings) for row in found)


def _shared_with_target(db: Database, ids: list[str]) -> dict[str, int]:
    """For each of the datasets, how many of its first rows are also those of the first dataset."""
    if len(ids) == 1:
        return {}
    with db.read() as session:
        pieces = pieces_of(session, ids)
    return {each: shared_rows(pieces.get(ids[0], []), own) for each, own in pieces.items()}
