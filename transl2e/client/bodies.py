"""Turns paths, frames and rows into request bodies, without changing a value."""

import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from io import BytesIO
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol

from transl2e.client.errors import ClientError
from transl2e.core.json import plain

if TYPE_CHECKING:
    import polars as pl


class Frame(Protocol):
    """A pandas or Polars frame."""

    @property
    def columns(self) -> Any: ...


Table = str | PathLike[str] | bytes | Frame | Sequence[Mapping[str, Any]]


@dataclass(frozen=True)
class Body:
    content: bytes | Path
    """A file is streamed, and opened afresh for each attempt."""
    media_type: str = "application/octet-stream"
    name: str | None = None


def json_body(value: Any) -> Body:
    return Body(json.dumps(plain(value)).encode(), "application/json")


def file_body(file: str | PathLike[str] | bytes) -> Body:
    if isinstance(file, bytes):
        return Body(file)
    path = Path(file).expanduser()
    # A pipe can be read only once, and a retry needs the bytes again.
    content = path if path.is_file() else path.read_bytes()
    return Body(content, name=path.name.encode(errors="replace").decode()[-200:])


def table_body(table: Table) -> Body:
    if isinstance(table, bytes | str | PathLike):
        return file_body(table)
    if isinstance(table, Sequence):
        return json_body({"rows": table})
    if not hasattr(type(table), "columns"):
        raise TypeError(
            f"A {type(table).__name__} is not a table. Give a path, a file's bytes, a pandas or "
            "Polars frame, or a list with a dict for each row."
        )
    return Body(_parquet(table))


def _parquet(frame: Any) -> bytes:
    """Parquet keeps what CSV would lose: the types, and the text `NA` apart from a gap."""
    import polars as pl

    if isinstance(frame, pl.LazyFrame):
        frame = frame.collect()
    elif not isinstance(frame, pl.DataFrame):
        frame = pl.DataFrame(pandas_columns(frame))
    buffer = BytesIO()
    frame.write_parquet(buffer)
    return buffer.getvalue()


def pandas_columns(frame: Any) -> dict[str, Any]:
    """Column by column, since both libraries' own conversions need PyArrow."""
    import polars as pl

    # A named level of the index is data. An unnamed one only labels the rows.
    levels = [name for name in frame.index.names if name is not None and name not in frame.columns]
    given = [*((name, frame.index.get_level_values(name)) for name in levels), *frame.items()]
    columns: dict[str, pl.Series] = {}
    for label, column in given:
        if (name := str(label)) in columns:
            raise ClientError(
                "duplicate_column", f"The frame has two columns named {name!r}. Rename one."
            )
        if type(column.dtype).__module__.startswith("numpy") and column.dtype.kind in "fiubMm":
            columns[name] = array_column(column.to_numpy())
            continue
        columns[name] = cells_column(column.astype(object).where(column.notna(), None).tolist())
    return columns


def array_column(values: Any) -> "pl.Series":
    """From NumPy's numbers, dates or durations. Polars lacks the coarser units of time."""
    import polars as pl

    if values.dtype.kind in "Mm" and not values.dtype.name.endswith(("[ms]", "[us]", "[ns]")):
        values = values.astype(f"{values.dtype.kind}8[us]")
    return pl.Series(values, nan_to_null=True)


def cells_column(cells: list[Any]) -> "pl.Series":
    """From Python's or NumPy's own objects, of any mix of types."""
    import polars as pl

    # Only NaN and NaT differ from themselves.
    cells = [cell if isinstance(cell, date) and cell == cell else _cell(cell) for cell in cells]
    kinds = {type(cell) for cell in cells if cell is not None}
    if len(kinds) > 1 and not kinds <= {int, float}:
        # As text, the service can name the row that does not belong.
        cells = [None if cell is None else str(cell) for cell in cells]
    return pl.Series(cells, dtype=pl.Float64 if kinds == {int, float} else None)


def _cell(cell: Any) -> Any:
    return float(cell) if isinstance(cell, float) and not math.isnan(cell) else plain(cell)
