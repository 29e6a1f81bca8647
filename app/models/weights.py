"""A stored model's case weights, as a page or as CSV."""

from collections.abc import Iterator
from typing import Any

from app.errors import NotFound
from app.models.service import find_model
from app.models.storage import detached_sections
from app.storage.db import Database
from app.web.paging import Paging
from transl2e.core.names import inert_cell
from transl2e.models.packing import Sections
from transl2e.models.weights import COLUMNS, NO_ROWS, WeightFilter, chunks_of, read_chunk


def list_weights(db: Database, *, ref: str, only: WeightFilter, paging: Paging) -> dict[str, Any]:
    """A `Page[Weight]`, as plain data."""
    sections = _open(db, ref)
    chunks = chunks_of(sections, only)
    items: list[dict[str, Any]] = []
    total = 0
    for cohort, chunk in chunks:
        skip, room = max(paging.offset - total, 0), paging.limit - len(items)
        count = only.count(chunk)
        total += count
        if room and skip < count:
            items += read_chunk(sections, chunk, only, cohort).slice(skip, room).to_dicts()
    return {"items": items, "total": total}


def export_weights(db: Database, *, ref: str, only: WeightFilter) -> Iterator[bytes]:
    """CSV of every row that passes. No connection is held while a slow client reads it."""
    sections = _open(db, ref)
    chunks = chunks_of(sections, only)

    def pieces() -> Iterator[bytes]:
        yield f"cohort,{','.join(COLUMNS)}\n".encode()
        for cohort, chunk in chunks:
            if only.count(chunk):
                frame = read_chunk(sections, chunk, only, inert_cell(cohort))
                yield frame.write_csv(include_header=False, quote_style="never").encode()

    return pieces()


def _open(db: Database, ref: str) -> Sections:
    with db.read() as session:
        sections = detached_sections(db, find_model(session, ref=ref))
    if "weights" not in sections:
        raise NotFound("rows_not_exported", NO_ROWS)
    return sections
