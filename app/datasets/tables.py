"""Opens a stored dataset as a table. A fit's process needs this, and none of the web code."""

from functools import partial
from typing import Any

from sqlalchemy import Select, select
from sqlalchemy.orm import Session

from app.datasets import orm
from app.datasets.storage import StoredCells
from app.errors import NotFound
from app.storage.blobs.store import get_blob
from app.storage.db import Database
from transl2e.core.names import quote
from transl2e.tables.table import Column, Table


def one(session: Session, query: Select[*tuple[Any, ...]], dataset_id: str) -> Any:
    # Neither database can be asked for text that is not valid, and no id is.
    valid = dataset_id.isascii() and dataset_id.isprintable()
    found = session.execute(query.where(orm.Dataset.id == dataset_id)).first() if valid else None
    if found is None:
        raise NotFound(
            "dataset_not_found",
            f"There is no dataset {quote(dataset_id)}. GET /v1/datasets lists those there are.",
        )
    return found


STORED = select(
    orm.Dataset.name,
    orm.Dataset.n_rows,
    orm.Dataset.columns,
    orm.Dataset.blob_id,
    orm.Dataset.layout,
)


def _fetch(db: Database, blob_id: str, start: int, stop: int) -> bytes:
    with db.read() as session:
        return get_blob(session, blob_id, start, stop)


def open_table(db: Database, *, dataset_id: str) -> Table:
    """The dataset, whose cells are fetched when they are asked for."""
    with db.read() as session:
        name, n_rows, described, blob_id, layout = one(session, STORED, dataset_id)
    columns = [Column(**column) for column in described]
    cells = partial(StoredCells, partial(_fetch, db, blob_id), layout, columns, n_rows)
    tile = layout["rows"]
    top = Table(name, tile, columns, cells(stop=tile)) if n_rows > tile else None
    return Table(name, n_rows, columns, cells(), top)
