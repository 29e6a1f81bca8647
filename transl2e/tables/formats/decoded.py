"""What a decoder is given, and what it sends back from its process."""

import io
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Literal

import polars as pl

from transl2e.core.names import Names, quote, quote_all
from transl2e.core.problems import Invalid
from transl2e.tables.options import Limits, ReadOptions

Labels = list[tuple[float | str, str]]
"""Codes, each with its value label."""


@dataclass
class Decoded:
    """Every field but the payload is plain JSON."""

    shape: Literal["file", "sheet", "columns"]
    payload: bytes
    """A file that was inside this one, a sheet as CSV, or an Arrow file of floats and text."""
    names: list[str] = field(default_factory=list)
    labels: list[Labels] = field(default_factory=list)
    """For each column."""
    factors: list[int] = field(default_factory=list)
    """The columns that the file declares to be categories."""
    skipped: list[str] = field(default_factory=list)
    sheet: str | None = None
    sheets: list[str] | None = None
    inner_sheet: str | None = None
    """What is left of the option `sheet` for the file inside."""
    encoding: str | None = None
    guessed_encoding: bool = False
    serial_dates: bool = False
    """Whether numbers may be a spreadsheet's days. Statistical packages count from other years."""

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


def pack_columns(columns: Iterable[RawColumn], limits: Limits) -> Decoded:
    decoded = Decoded("columns", b"")
    kept: list[pl.Series] = []
    size = 0
    for column in columns:
        if column.cells is None:
            decoded.skipped.append(column.name)
            continue
        size += 8 * len(column.cells)
        if column.cells.dtype == pl.String:
            # A dictionary can repeat one long string in every row at no cost to the file.
            size += int(column.cells.str.len_bytes().cast(pl.Int64).sum())
        limits.check_shape(len(column.cells), len(kept) + 1)
        limits.check_bytes(size)
        if column.factor:
            decoded.factors.append(len(kept))
        decoded.names.append(column.name)
        decoded.labels.append(column.labels)
        kept.append(column.cells.alias(str(len(kept))))
    out = io.BytesIO()
    pl.DataFrame(kept).write_ipc(out)
    decoded.payload = out.getvalue()
    return decoded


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
