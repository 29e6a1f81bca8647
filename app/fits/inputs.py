"""What a job starts from: its stored request, and the cohorts that this names."""

from dataclasses import replace
from typing import Literal

from pydantic import BaseModel
from sqlalchemy import select
from sqlalchemy.orm import aliased

from app.datasets.orm import Dataset
from app.datasets.tables import open_table
from app.settings import Settings
from app.storage.db import Database
from transl2e.core.notices import Notice, of_datasets
from transl2e.design.cohorts import resolve_cohorts
from transl2e.design.plan import Choice, CohortSet
from transl2e.schemas.fits import DataRequest, FitRequest


class FitPayload(BaseModel):
    version: Literal[1] = 1
    request: FitRequest
    choice: Choice


def open_cohorts(db: Database, settings: Settings, request: DataRequest) -> CohortSet:
    cohorts = resolve_cohorts(
        request,
        lambda dataset_id: open_table(db, dataset_id=dataset_id),
        max_sources=settings.max_sources,
        copies=_copies_of_target(db, request.dataset_ids()[: settings.max_sources + 1]),
    )
    return replace(
        cohorts, notices=[*_dataset_warnings(db, request.dataset_ids()), *cohorts.notices]
    )


def _dataset_warnings(db: Database, ids: list[str]) -> list[Notice]:
    """A model keeps its own copy, since it may outlive its datasets."""
    query = select(Dataset.name, Dataset.warnings).where(Dataset.id.in_(ids))
    with db.read() as session:
        found = session.execute(query.order_by(Dataset.name, Dataset.id))
        return of_datasets((row.name, row.warnings) for row in found)


def _copies_of_target(db: Database, ids: list[str]) -> set[str]:
    """Those of the datasets that are the same bytes as the first, and were read the same way."""
    if len(ids) == 1:
        return set()
    target = aliased(Dataset)
    alike = (Dataset.sha256 == target.sha256) & (Dataset.detected == target.detected)
    query = select(Dataset.id).join(target, alike).where(target.id == ids[0], Dataset.id.in_(ids))
    with db.read() as session:
        return set(session.scalars(query))
