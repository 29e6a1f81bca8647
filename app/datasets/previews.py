"""Reads a table and gives it back without storing it, to be set beside its predictions."""

import re
from collections.abc import Iterable, Sequence
from itertools import islice
from typing import Any

from app.datasets.service import MOST_CELLS_A_PAGE, read_upload
from app.datasets.upload import Upload
from app.errors import Invalid
from transl2e.core.names import Value
from transl2e.schemas.datasets import DatasetColumn
from transl2e.tables.rows import json_rows
from transl2e.tables.table import Cells, Column, Table

_PLAIN_NUMBER = re.compile(r"-?(0|[1-9]\d*)([.,]\d+)?([eE][-+]?\d+)?")


def preview(upload: Upload, *, limit: int | None, as_written: bool) -> dict[str, Any]:
    """A `Preview`, as plain data."""
    _, reading = read_upload(upload, keep=as_written)
    table, written = reading.table, reading.written
    count = table.n_rows if limit is None else min(limit, table.n_rows)
    if count * len(table.columns) > MOST_CELLS_A_PAGE:
        raise Invalid(
            "page_too_large",
            f"A preview holds at most {MOST_CELLS_A_PAGE:,} cells, and this table has "
            f"{table.n_rows:,} rows of {len(table.columns):,}. Split the file, or set `limit`.",
        )
    rows: Iterable[Sequence[Any]]
    if written:
        rows = ([row[j] for j in written.columns] for row in written.rows())
    else:
        rows = zip(*(_cells(table, column, count) for column in table.columns), strict=True)
    return {
        "columns": [DatasetColumn.model_validate(vars(c), extra="ignore") for c in table.columns],
        "rows": [*islice(rows, count)],
        "detected": reading.detected,
        "warnings": reading.warnings,
    }


def _cells(table: Table, column: Column, count: int) -> list[Value | None]:
    cells = Cells(
        *(None if each is None else each[:count] for each in vars(table.cells(column)).values())
    )
    values = [
        row[column.name] for row in json_rows(Table(table.name, count, [column], lambda _: cells))
    ]
    if cells.text is None or column.type in ("text", "date"):
        return values
    # People know their rows by `007`, `<4` and `Yes`, and not by 7, 4 and true.
    return [
        value if value is None or text is None or _PLAIN_NUMBER.fullmatch(text) else text
        for value, text in zip(values, cells.text.to_list(), strict=True)
    ]
