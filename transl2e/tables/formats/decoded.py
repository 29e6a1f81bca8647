"""What a decoder is given, and what it sends back from its process."""

import io
import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import polars as pl

from transl2e.core.names import Names, quote, quote_all
from transl2e.core.problems import Invalid
from transl2e.tables.options import Limits, ReadOptions

Labels = list[tuple[float | str, str]]
"""Codes, each with its value label."""
_BATCH_BYTES = 4 << 20


@dataclass
class Decoded:
    """Every field but the payload is plain JSON."""

    shape: Literal["file", "sheet", "columns"]
    payload: list[bytes]
    """A file that was inside this one, a sheet as CSV, or Arrow files of floats and text. Each of
    those has a few columns, so that no second copy of the whole table is ever needed."""
    names: list[str] = field(default_factory=list)
    labels: list[Labels] = field(default_factory=list)
    """For each column."""
    titles: list[str | None] = field(default_factory=list)
    """Each column's variable label."""
    factors: list[int] = field(default_factory=list)
    """The columns that the file declares to be categories."""
    skipped: list[str] = field(default_factory=list)
    sheet: str | None = None
    sheets: list[str] | None = None
    position: int = 0
    """The sheet's, in a workbook."""
    inner_sheet: str | None = None
    """What is left of the option `sheet` for the file inside."""
    encoding: str | None = None
    guessed_encoding: bool = False
    serial_dates: bool = False
    """Whether numbers may be a spreadsheet's days. Statistical packages count from other years."""

    document: dict[str, Any] = field(default_factory=dict)
    """What a JSON file holds besides its cells."""

    def take_columns(self) -> list[pl.Series]:
        """This empties the payload."""
        columns: list[pl.Series] = []
        while self.payload:
            columns += pl.read_ipc(self.payload.pop(0)).get_columns()
        return columns

    def __post_init__(self) -> None:
        # A damaged file can name a table with NUL, which Postgres cannot store.
        if self.sheet is not None and self.sheets is not None:
            self.sheet, *self.sheets = (
                s.replace("\0", "\ufffd") for s in (self.sheet, *self.sheets)
            )


Decoder = Callable[[bytes, ReadOptions, Limits], Decoded]


@dataclass(frozen=True)
class RawColumn:
    name: str
    cells: pl.Series | None
    """Float64 or String, or None for what is not cells: lists, structs or blobs."""
    labels: Labels = field(default_factory=list)
    factor: bool = False
    title: str | None = None


def pack_columns(columns: Iterable[RawColumn], limits: Limits) -> Decoded:
    decoded = Decoded("columns", [])
    batch: list[pl.Series] = []
    size = sent = 0
    for column in columns:
        if column.cells is None:
            decoded.skipped.append(column.name)
            continue
        size += 8 * len(column.cells)
        if column.cells.dtype == pl.String:
            # A dictionary can repeat one long string in every row at no cost to the file.
            size += int(column.cells.str.len_bytes().cast(pl.Int64).sum())
        limits.check_shape(len(column.cells), len(decoded.names) + 1)
        limits.check_decoded(size)
        if column.factor:
            decoded.factors.append(len(decoded.names))
        decoded.names.append(column.name)
        decoded.labels.append(column.labels)
        decoded.titles.append(column.title)
        batch.append(column.cells.alias(str(len(batch))))
        if size - sent >= _BATCH_BYTES:
            decoded.payload.append(_arrow(batch))
            batch, sent = [], size
    decoded.payload += [_arrow(batch)] if batch else []
    return decoded


def _arrow(columns: list[pl.Series]) -> bytes:
    out = io.BytesIO()
    # NumPy can share a column that is in one piece, and has NaN for null.
    whole = [c.fill_null(math.nan) if c.dtype.is_float() and c.has_nulls() else c for c in columns]
    pl.DataFrame(whole).rechunk().write_ipc(out, record_batch_size=max(1, len(columns[0])))
    return out.getvalue()


def find_sheet(names: Sequence[str], wanted: str) -> int | None:
    """The table that `wanted` means, by name or else by position."""
    found = Names(names).candidates(wanted)
    if len(found) == 1:
        return found[0]
    return int(wanted) if wanted in map(str, range(len(names))) else None


def require_sheet(names: Sequence[str], wanted: str) -> int:
    if (position := find_sheet(names, wanted)) is None:
        raise Invalid(
            "unknown_sheet",
            f"The file has no sheet or table {quote(wanted)}. Set the option `sheet` to one of "
            f"{quote_all(names, most=30)}.",
        )
    return position
