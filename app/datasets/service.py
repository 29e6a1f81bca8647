"""Stores, lists and deletes datasets."""

from collections.abc import Collection
from dataclasses import asdict, dataclass
from functools import partial
from typing import Any

from pydantic import ValidationError
from sqlalchemy import delete, select
from sqlalchemy.orm import Session

from app.datasets import orm, schemas
from app.datasets.pieces import free_pieces
from app.datasets.storage import Tiles, describe, pack
from app.datasets.tables import Stored, one
from app.datasets.upload import Upload
from app.errors import Invalid, NotFound
from app.jobs.service import ensure_unneeded
from app.storage.blobs.store import get_blob, put_blob
from app.storage.db import Database, new_id, utcnow
from app.web.filters import Age
from app.web.idempotency import Created
from app.web.paging import Paging, fetch_page
from app.web.problems import invalid_request
from transl2e.schemas.base import Page
from transl2e.tables.reader import Reading, read_rows
from transl2e.tables.rows import json_rows

MOST_CELLS_A_PAGE = 5_000_000


@dataclass(frozen=True)
class Prepared:
    row: orm.Dataset
    piece: orm.Piece
    tiles: Tiles


def read_upload(upload: Upload, *, keep: bool = False) -> tuple[str | None, Reading]:
    """The table's name, and the table, from a file or from JSON rows."""
    envelope = upload.envelope(("name", "rows"))
    if envelope is None:
        name = _checked_name(upload.name)
        reading = upload.read(keep=keep)
    else:
        name = _checked_name(upload.name if envelope.get("name") is None else envelope["name"])
        if envelope.get("rows") is None:
            raise Invalid("invalid_request", "rows: give a list of objects, one for each row.")
        reading = read_rows(
            envelope["rows"],
            name=name or "",
            options=upload.options,
            limits=upload.limits,
            keep=keep,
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
    return Prepared(row, piece_of(row, upload, row.n_rows), pack(reading.table))


def piece_of(
    row: orm.Dataset, upload: Upload, n_rows: int, previous: orm.Piece | None = None
) -> orm.Piece:
    return orm.Piece(
        id=row.id,
        previous_id=previous and previous.id,
        first_id=previous.first_id if previous else row.id,
        n_rows=n_rows,
        sha256=upload.sha256,
        detected=row.detected,
        missing_values=upload.options.missing_value,
    )


def _checked_name(name: Any) -> str | None:
    try:
        return schemas.DatasetRows(name=name, rows=[]).name
    except ValidationError as error:
        raise invalid_request(error.errors()) from None


def save_dataset(session: Session, prepared: Prepared) -> Created:
    row, piece = prepared.row, prepared.piece
    if row.parent_id is not None:
        # While the parent cannot be deleted, neither can the pieces that the two share.
        hold_datasets(session, [row.parent_id])
    piece.blob_id, row.created_at = put_blob(session, prepared.tiles), utcnow()
    piece.layout = prepared.tiles.layout
    session.add_all([row, piece])
    return Created(schemas.Dataset.model_validate(row), location=f"/v1/datasets/{row.id}")


def hold_datasets(session: Session, dataset_ids: Collection[str]) -> None:
    """Keeps them from being deleted until this transaction ends."""
    query = select(orm.Dataset.id).where(orm.Dataset.id.in_(dataset_ids))
    found = set(session.scalars(query.with_for_update(read=True, key_share=True)))
    for dataset_id in dataset_ids:
        if dataset_id not in found:
            raise NotFound("dataset_not_found", f"Dataset {dataset_id} has been deleted.")


def get_dataset(db: Database, *, dataset_id: str) -> schemas.Dataset:
    with db.read() as session:
        return schemas.Dataset.model_validate(one(session, select(orm.Dataset), dataset_id)[0])


def list_datasets(
    db: Database, *, paging: Paging, age: Age, name: str | None
) -> Page[schemas.Dataset]:
    query = age.newest_first(orm.Dataset)
    if name is not None:
        query = query.where(orm.Dataset.name == name)
    with db.read() as session:
        rows, total = fetch_page(session, query, paging)
        return Page(items=[schemas.Dataset.model_validate(row) for row in rows], total=total)


def delete_dataset(db: Database, *, dataset_id: str) -> None:
    with db.write() as session:
        # From here on no job can come to need it, and no rows be appended to it.
        one(session, select(orm.Dataset.id).with_for_update(), dataset_id)
        ensure_unneeded(session, "dataset", dataset_id)
        session.execute(delete(orm.Dataset).where(orm.Dataset.id == dataset_id))
        free_pieces(session, dataset_id=dataset_id)


def page_of_rows(db: Database, *, dataset_id: str, paging: Paging) -> dict[str, Any]:
    with db.read() as session:
        stored = Stored.find(session, dataset_id)
        n_rows, width = stored.row.n_rows, len(stored.columns)
        start, stop = paging.offset, min(paging.offset + paging.limit, n_rows)
        if stop <= start:
            return {"items": [], "total": n_rows}
        if (stop - start) * width > MOST_CELLS_A_PAGE:
            raise Invalid(
                "page_too_large",
                f"limit: a page holds at most {MOST_CELLS_A_PAGE:,} cells, which is "
                f"{MOST_CELLS_A_PAGE // width:,} of this dataset's rows.",
            )
        page = stored.stretch(partial(get_blob, session), start, stop)
        return {"items": json_rows(page), "total": n_rows}
