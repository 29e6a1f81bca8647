"""Reads a table and gives it back without storing it, to be set beside its predictions."""

import re
from typing import Any

from app.datasets.service import MOST_CELLS_A_PAGE, read_upload
from app.datasets.upload import Upload
from app.errors import Invalid
from transl2e.core.names import Value
from transl2e.tables.rows import json_rows
from transl2e.tables.table import Column, Table

_PLAIN_NUMBER = re.compile(r"-?(0|[1-9]\d*)([.,]\d+)?([eE][-+]?\d+)?")


def preview(upload: Upload) -> dict[str, Any]:
    """A `Preview`, as plain data."""
    _, reading = read_upload(upload)
    table = reading.table
    if table.n_rows * len(table.columns) > MOST_CELLS_A_PAGE:
        raise Invalid(
            "page_too_large",
            f"A preview holds at most {MOST_CELLS_A_PAGE:,} cells, and this table has "
            f"{table.n_rows:,} rows of {len(table.columns):,}. Split the file.",
        )
    columns = [_cells(table, column) for column in table.columns]
    return {
        "columns": [{"name": c.name, "type": c.type, "missing": c.missing} for c in table.columns],
        "rows": list(zip(*columns, strict=True)),
        "detected": reading.detected,
        "warnings": reading.warnings,
    }


def _cells(table: Table, column: Column) -> list[Value | None]:
    alone = Table(table.name, table.n_rows, [column], lambda _: table.cells(column))
    values = [row[column.name] for row in json_rows(alone)]
    written = table.cells(column).text
    if written is None or column.type in ("text", "date"):
        return values
    # People know their rows by `007`, `<4` and `Yes`, and not by 7, 4 and true.
    return [
        value if value is None or text is None or _PLAIN_NUMBER.fullmatch(text) else text
        for value, text in zip(values, written.to_list(), strict=True)
    ]
