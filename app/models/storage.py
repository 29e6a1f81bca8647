"""A model in the database: its header in a row, and its sections in a blob."""

from collections.abc import Callable, Iterable
from datetime import datetime
from functools import partial
from typing import Any

from sqlalchemy import insert
from sqlalchemy.orm import Session

from app.errors import Conflict
from app.models import orm
from app.storage.blobs.store import get_blob, put_blob
from app.storage.db import Database, new_id, utcnow
from transl2e.models.packed import PackedModel
from transl2e.models.packing import FORMAT_VERSION, Sections
from transl2e.models.views import overview_of


def insert_model(
    session: Session,
    model: PackedModel,
    *,
    created_at: datetime | None = None,
    parent_id: str | None = None,
    tags: Iterable[str] = (),
) -> str:
    """Returns its new id."""
    model_id, blob_id = new_id("model"), put_blob(session, [model.blob])
    row: dict[str, Any] = {"id": model_id, "blob_id": blob_id, "created_at": created_at or utcnow()}
    row |= {"sections": model.spans, "parent_id": parent_id, **model.header.model_dump()}
    row["imported_job_seconds"] = row.pop("job_seconds")
    row["overview"] = overview_of(model.sections).model_dump()
    session.connection().execute(insert(orm.Model), row)
    session.add_all(orm.Tag(model_id=model_id, name=name) for name in set(tags))
    return model_id


def open_sections(session: Session, model: orm.Model) -> Sections:
    return _sections(model, partial(get_blob, session, model.blob_id))


def detached_sections(db: Database, model: orm.Model) -> Sections:
    """They hold no connection between one piece and the next."""
    blob_id = model.blob_id

    def fetch(start: int, stop: int) -> bytes:
        with db.read() as session:
            return get_blob(session, blob_id, start, stop)

    return _sections(model, fetch)


def _sections(model: orm.Model, fetch: Callable[[int, int], bytes]) -> Sections:
    if model.format_version > FORMAT_VERSION:
        raise Conflict(
            "newer_format",
            f"Model {model.id} was stored by TransL2E {model.version}. Upgrade to read it.",
        )
    return Sections(model.sections, fetch)
