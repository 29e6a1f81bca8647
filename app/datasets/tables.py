"""Opens a stored dataset as a table. A fit's process needs this, and none of the web code."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from typing import Any

from sqlalchemy import Select, select
from sqlalchemy.orm import Session

from app.datasets import orm
from app.datasets.pieces import pieces_of
from app.datasets.storage import StoredCells
from app.errors import NotFound
from app.storage.blobs.store import get_blob
from app.storage.db import Database
from transl2e.core.names import quote
from transl2e.schemas.summaries import ID_PREFIX
from transl2e.tables.numbering import Numbering
from transl2e.tables.stacking import stacked
from transl2e.tables.table import Cells, Column, Table

FetchBlob = Callable[[str, int, int], bytes]
"""Gives a blob's bytes from one offset to another."""


def one(session: Session, query: Select[*tuple[Any, ...]], dataset_id: str) -> Any:
    # Neither database can be asked for text that is not valid, and no id is.
    valid = dataset_id.isascii() and dataset_id.isprintable()
    found = session.execute(query.where(orm.Dataset.id == dataset_id)).first() if valid else None
    if found is None:
        advice = "GET /v1/datasets lists those there are."
        if dataset_id.startswith(f"{ID_PREFIX}_"):
            advice = 'A summary goes among the `sources`, as {"summary": ID}.'
        raise NotFound("dataset_not_found", f"There is no dataset {quote(dataset_id)}. {advice}")
    return found


@dataclass(frozen=True)
class Stored:
    """A dataset, and where its cells are."""

    row: orm.Dataset
    columns: list[Column]
    pieces: list[orm.Piece]

    @classmethod
    def find(cls, session: Session, dataset_id: str) -> "Stored":
        (row,) = one(session, select(orm.Dataset), dataset_id)
        pieces = pieces_of(session, [dataset_id])[dataset_id]
        return cls(row, [Column(**column) for column in row.columns], pieces)

    def table(self, db: Database) -> Table:
        """Its cells are fetched when they are asked for."""
        fetch, n_rows, layout = partial(_fetch, db), self.row.n_rows, self.pieces[0].layout
        top = self.stretch(fetch, 0, layout["rows"]) if n_rows > layout["rows"] else None
        # With several files, a number in a file would not say which.
        numbered = "numbering" in layout and len(self.pieces) == 1
        numbering = Numbering(**layout["numbering"]) if numbered else None
        reader = cache(lambda: self._cells(fetch, 0, n_rows))

        def cells(name: str) -> Cells:
            return reader()(name)

        return Table(self.row.name, n_rows, self.columns, cells, top, numbering, reader.cache_clear)

    def stretch(self, fetch: FetchBlob, start: int, stop: int) -> Table:
        return Table(self.row.name, stop - start, self.columns, self._cells(fetch, start, stop))

    def _cells(self, fetch: FetchBlob, start: int, stop: int) -> Callable[[str], Cells]:
        loaders, before = [], 0
        for piece in self.pieces:
            first, last = max(start - before, 0), min(stop - before, piece.n_rows)
            if first < last:
                own = partial(fetch, piece.blob_id), piece.layout, self.columns, piece.n_rows
                loaders.append(StoredCells(*own, first, last))
            before += piece.n_rows
        if len(self.pieces) == 1:
            return loaders[0]
        types = {column.name: column.type for column in self.columns}
        return lambda name: stacked(types[name], [load(name) for load in loaders])


def _fetch(db: Database, blob_id: str, start: int, stop: int) -> bytes:
    with db.read() as session:
        return get_blob(session, blob_id, start, stop)


def open_table(db: Database, *, dataset_id: str) -> Table:
    with db.read() as session:
        return Stored.find(session, dataset_id).table(db)
