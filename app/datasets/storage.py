"""The stored form of a table's cells.

A table is cut into tiles of a few columns and at most `_TILE_ROWS` rows, so that a fit can fetch
one column, and a page one stretch of rows, without the rest. A tile is an Arrow stream,
LZ4-compressed if that pays, in which column i has its numbers under `ni` and its text under `ti`.
The tiles lie end to end in one blob, group after group, and the layout gives their offsets.
"""

import io
from collections.abc import Callable, Iterator, Sequence
from dataclasses import MISSING, fields
from itertools import pairwise
from typing import Any

import polars as pl

from transl2e.tables.table import Cells, Column, Table

VERSION = 1
_TILE_ROWS = 65_536
_TRIAL_ROWS = 1024
_GROUP_CELLS = 131_072
_KEPT_CELLS = 32_000_000
_DEFAULTS = {field.name: field.default for field in fields(Column)}

Fetch = Callable[[int, int], bytes]
"""Gives the blob's bytes from one offset to another."""


def describe(column: Column) -> dict[str, Any]:
    """The column as JSON, without the fields that have their default value."""
    return {k: v for k, v in vars(column).items() if _DEFAULTS[k] is MISSING or v != _DEFAULTS[k]}


def _tile(rows: pl.DataFrame, *, compress: bool) -> bytes:
    tile = io.BytesIO()
    # The oldest level is plain Arrow, which does not change with Polars.
    level = pl.CompatLevel.oldest()
    rows.write_ipc_stream(
        tile, compression="lz4" if compress else "uncompressed", compat_level=level
    )
    return tile.getvalue()


def _compresses(frame: pl.DataFrame) -> bool:
    """Measurements with many digits do not, and trying takes as long as parsing them did."""
    if frame.height <= 8 * _TRIAL_ROWS:
        return True
    trial = frame.head(_TRIAL_ROWS)
    return len(_tile(trial, compress=True)) < 0.9 * len(_tile(trial, compress=False))


class Tiles:
    """A table's tiles. Plain ones are made only as they are written, which saves a whole copy."""

    def __init__(self, tiles: list[bytes | pl.DataFrame], width: int) -> None:
        self._tiles = tiles
        self.layout: dict[str, Any] = {"version": VERSION, "columns": width, "rows": _TILE_ROWS}
        """Gains its `offsets` once the tiles have been gone through."""

    def __iter__(self) -> Iterator[bytes]:
        offsets = [0]
        for tile in self._tiles:
            data = tile if isinstance(tile, bytes) else _tile(tile, compress=False)
            offsets.append(offsets[-1] + len(data))
            yield data
        self.layout["offsets"] = offsets


def pack(table: Table) -> Tiles:
    width = max(1, _GROUP_CELLS // table.n_rows)
    tiles: list[bytes | pl.DataFrame] = []
    for first in range(0, len(table.columns), width):
        group = []
        for position, column in enumerate(table.columns[first : first + width], first):
            cells = table.cells(column)
            if cells.numbers is not None:
                group.append(pl.Series(f"n{position}", cells.numbers))
            if cells.text is not None:
                group.append(cells.text.alias(f"t{position}"))
        frame = pl.DataFrame(group)
        slices = frame.iter_slices(_TILE_ROWS)
        tiles += (_tile(rows, compress=True) for rows in slices) if _compresses(frame) else slices
    packed = Tiles(tiles, width)
    if table.numbering:
        packed.layout["numbering"] = vars(table.numbering)
    return packed


class StoredCells:
    """Fetches rows `start` to `stop` of a column.

    A group is kept until each of its columns has been asked for. So going through the columns in
    their own order holds one group at a time, and in any other order reads each group only once.
    """

    def __init__(
        self,
        fetch: Fetch,
        layout: dict[str, Any],
        columns: Sequence[Column],
        n_rows: int,
        start: int = 0,
        stop: int | None = None,
    ) -> None:
        if layout["version"] != VERSION:
            raise ValueError(f"Dataset version {layout['version']} needs a newer TransL2E.")
        self._fetch, self._layout = fetch, layout
        self._positions = {column.name: position for position, column in enumerate(columns)}
        self._tiles_per_group = -(-n_rows // layout["rows"])
        self._start, self._stop = start, n_rows if stop is None else stop
        self._groups: dict[int, dict[int, Cells]] = {}
        self._unasked: dict[int, set[int]] = {}
        group_cells = layout["columns"] * (self._stop - self._start)
        self._most_groups = max(1, _KEPT_CELLS // group_cells)

    def __call__(self, name: str) -> Cells:
        position = self._positions[name]
        group = position // self._layout["columns"]
        if group not in self._groups:
            self._make_room()
            self._groups[group] = self._read(group)
            self._unasked[group] = set(self._groups[group])
        self._unasked[group].discard(position)
        return self._groups[group][position]

    def _make_room(self) -> None:
        for group, unasked in list(self._unasked.items()):
            if not unasked or len(self._groups) >= self._most_groups:
                del self._groups[group], self._unasked[group]

    def _read(self, group: int) -> dict[int, Cells]:
        height, base = self._layout["rows"], group * self._tiles_per_group
        first, last = self._start // height, (self._stop - 1) // height
        offsets = self._layout["offsets"][base + first : base + last + 2]
        data = self._fetch(offsets[0], offsets[-1])
        tiles = [
            pl.read_ipc_stream(data[begin - offsets[0] : end - offsets[0]])
            for begin, end in pairwise(offsets)
        ]
        frame = pl.concat(tiles).slice(self._start - first * height, self._stop - self._start)
        # One conversion for all the numbers is many times quicker than one for each column.
        text_names = [name for name in frame.columns if name[0] == "t"]
        texts = {int(name[1:]): frame.drop_in_place(name) for name in text_names}
        matrix = frame.to_numpy(order="fortran")
        numbers = {int(name[1:]): matrix[:, j] for j, name in enumerate(frame.columns)}
        return {i: Cells(numbers.get(i), texts.get(i)) for i in numbers.keys() | texts.keys()}
