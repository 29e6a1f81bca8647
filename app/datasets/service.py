"""Stores, lists and deletes datasets."""

from dataclasses import asdict, dataclass
from functools import partial
from typing import Any

from pydantic import ValidationError
from sqlalchemy import delete, select
from sqlalchemy.orm import Session

from app.datasets import orm, schemas
from app.datasets.storage import StoredCells, Tiles, describe, pack
from app.datasets.tables import STORED, one
from app.datasets.upload import Upload
from app.errors import Invalid
from app.jobs.service import ensure_dataset_unneeded
from app.storage.blobs.store import delete_blobs, get_blob, put_blob
from app.storage.db import Database, new_id, utcnow
from app.web.idempotency import Created
from app.web.paging import Paging, fetch_page
from app.web.problems import invalid_request
from transl2e.schemas.base import Page
from transl2e.tables.reader import Reading, read_rows
from transl2e.tables.rows import json_rows
from transl2e.tables.table import Column, Table

MOST_CELLS_A_PAGE = 5_000_000


@dataclass(frozen=True)
class Prepared:
    row: orm.Dataset
    tiles: Tiles


def read_upload(upload: Upload) -> tuple[str | None, Reading]:
    """The table's name, and the table, from a file or from JSON rows."""
    envelope = upload.envelope(("name", "rows"))
    if envelope is None:
        name = _checked_name(upload.name)
        reading = upload.read()
    else:
        name = _checked_name(upload.name if envelope.get("name") is None else envelope["name"])
        if envelope.get("rows") is None:
            raise Invalid("invalid_request", "rows: give a list of objects, one for each row.")
        reading = read_rows(
            envelope["rows"], name=name or "", options=upload.options, limits=upload.limits
        )
    return name, reading


def prepare_dataset(*, upload: Upload) -> Prepared:
    """All the slow work of an upload, which needs no transaction."""
    name, reading = read_upload(upload)
    dataset_id = new_id("ds")
    row = orm.Dataset(
        id=dataset_id,
        name=name or dataset_id,
        n_rows=reading.table.n_rows,
        sha256=upload.sha256,
        columns=[describe(column) for column in reading.table.columns],
        detected=reading.detected.model_dump(),
        warnings=[asdict(warning) for warning in reading.warnings],
    )
    return Prepared(row, pack(reading.table))


def _checked_name(name: Any) -> str | None:
    try:
        return schemas.DatasetRows(name=name, rows=[]).name
    except ValidationError as error:
        raise invalid_request(error.errors()) from None


def save_dataset(session: Session, prepared: Prepared) -> Created:
    row = prepared.row
    row.blob_id, row.created_at = put_blob(session, prepared.tiles), utcnow()
    row.layout = prepared.tiles.layout
    session.add(row)
    return Created(schemas.Dataset.model_validate(row), location=f"/v1/datasets/{row.id}")


def get_dataset(db: Database, *, dataset_id: str) -> schemas.Dataset:
    with db.read() as session:
        return schemas.Dataset.model_validate(one(session, select(orm.Dataset), dataset_id)[0])


def list_datasets(db: Database, *, paging: Paging) -> Page[schemas.Dataset]:
    newest = select(orm.Dataset).order_by(orm.Dataset.created_at.desc(), orm.Dataset.id.desc())
    with db.read() as session:
        rows, total = fetch_page(session, newest, paging)
        return Page(items=[schemas.Dataset.model_validate(row) for row in rows], total=total)


def delete_dataset(db: Database, *, dataset_id: str) -> None:
    with db.write() as session:
        ensure_dataset_unneeded(session, dataset_id=dataset_id)
        (blob_id,) = one(session, select(orm.Dataset.blob_id), dataset_id)
        session.execute(delete(orm.Dataset).where(orm.Dataset.id == dataset_id))
        delete_blobs(session, [blob_id])


def page_of_rows(db: Database, *, dataset_id: str, paging: Paging) -> dict[str, Any]:
    with db.read() as session:
        name, n_rows, described, blob_id, layout = one(session, STORED, dataset_id)
        start, stop = paging.offset, min(paging.offset + paging.limit, n_rows)
        if stop <= start:
            return {"items": [], "total": n_rows}
        if (stop - start) * len(described) > MOST_CELLS_A_PAGE:
            raise Invalid(
                "page_too_large",
                f"limit: a page holds at most {MOST_CELLS_A_PAGE:,} cells, which is "
                f"{MOST_CELLS_A_PAGE // len(described):,} of this dataset's rows.",
            )
        columns = [Column(**column) for column in described]
        fetch = partial(get_blob, session, blob_id)
        cells = StoredCells(fetch, layout, columns, n_rows, start, stop)
        return {"items": json_rows(Table(name, stop - start, columns, cells)), "total": n_rows}
