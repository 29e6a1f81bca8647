"""The columns of the tables that a model was fitted to, whether or not it uses them."""

from functools import lru_cache

from sqlalchemy import select

from app.datasets.orm import Dataset
from app.models.service import find_model
from app.models.storage import open_sections
from app.storage.db import Database


@lru_cache(maxsize=64)
def table_columns(db: Database, model_id: str) -> frozenset[str]:
    """Of a table that has been deleted, only the response is still known."""
    with db.read() as session:
        model = find_model(session, ref=model_id)
        request = open_sections(session, model)["details"]["request"]
        own = request["target"] or request["cohorts"]
        ids = {cohort["dataset"] for cohort in (own, *request["sources"])}
        tables = session.scalars(select(Dataset.columns).where(Dataset.id.in_(ids)))
        return frozenset((model.response, *(each["name"] for table in tables for each in table)))
