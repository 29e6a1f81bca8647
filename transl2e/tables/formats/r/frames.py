"""Finds the data frames and matrices in R's .rds and .rda files."""

from collections.abc import Iterable, Iterator

import polars as pl
from rdata.parser import RObject, RObjectType

from transl2e.core.problems import Invalid
from transl2e.tables.formats.decoded import Decoded, RawColumn, pack_columns, require_sheet
from transl2e.tables.formats.r.columns import CELL_TYPES, plain_cells, read_column
from transl2e.tables.formats.r.objects import Saved, numbers
from transl2e.tables.options import Limits, ReadOptions


def _is_frame(saved: Saved, item: RObject) -> bool:
    classes = saved.texts(saved.attributes(item).get("class"))
    return item.info.type is RObjectType.VEC and "data.frame" in classes


def _tables(saved: Saved, objects: Iterable[tuple[str, RObject]]) -> Iterator[tuple[str, RObject]]:
    """Each under the name that R would reach it by, such as `study$visits`."""
    for name, item in objects:
        about = saved.attributes(item)
        matrix = item.info.type in CELL_TYPES and "dim" in about and len(about["dim"].value) == 2
        if matrix or _is_frame(saved, item):
            yield name, item
        elif item.info.type is RObjectType.VEC and "class" not in about:
            inner = saved.texts(about.get("names")) or [None] * len(item.value)
            paths = (f"{name}${key or f'[[{i}]]'}" for i, key in enumerate(inner, 1))
            names = (path.replace("$[[", "[[").removeprefix("$") for path in paths)
            yield from _tables(saved, zip(names, item.value, strict=True))


def _row_labels(saved: Saved, names: RObject | None) -> Iterator[RawColumn]:
    if labels := saved.texts(names):
        yield RawColumn("", pl.Series(labels, dtype=pl.String))


def _frame_columns(saved: Saved, frame: RObject) -> Iterator[RawColumn]:
    about = saved.attributes(frame)
    yield from _row_labels(saved, about.get("row.names"))
    for name, vector in zip(saved.texts(about.get("names")), frame.value, strict=True):
        yield read_column(saved, name or "", vector)


def _matrix_columns(saved: Saved, matrix: RObject, limits: Limits) -> Iterator[RawColumn]:
    about = saved.attributes(matrix)
    height, width = map(int, numbers(about["dim"]))
    limits.check_shape(height, width)
    rows, columns = about["dimnames"].value if "dimnames" in about else (None, None)
    yield from _row_labels(saved, rows)
    cells = plain_cells(saved, matrix)
    for position, name in enumerate(saved.texts(columns) or [None] * width):
        yield RawColumn(name or f"V{position + 1}", cells.slice(position * height, height))


def _read(
    saved: Saved, objects: Iterable[tuple[str, RObject]], options: ReadOptions, limits: Limits
) -> Decoded:
    tables = list(_tables(saved, objects))
    if not tables:
        raise Invalid(
            "empty_table",
            "The R file holds no data frame or matrix. Save one with saveRDS or save.",
        )
    names = [name for name, _ in tables]
    position = next((i for i, (_, item) in enumerate(tables) if _is_frame(saved, item)), 0)
    if options.sheet is not None and any(names):
        position = require_sheet(names, options.sheet)
    table = tables[position][1]
    if _is_frame(saved, table):
        decoded = pack_columns(_frame_columns(saved, table), limits)
    else:
        decoded = pack_columns(_matrix_columns(saved, table, limits), limits)
    if any(names):
        decoded.sheet, decoded.sheets = names[position], names
    decoded.encoding, decoded.guessed_encoding = saved.encoding, saved.guessed_encoding
    return decoded


def read_rds(data: bytes, options: ReadOptions, limits: Limits) -> Decoded:
    saved = Saved(data, ".rds", options.encoding, limits)
    return _read(saved, [("", saved.root)], options, limits)


def read_rda(data: bytes, options: ReadOptions, limits: Limits) -> Decoded:
    saved = Saved(data, ".rda", options.encoding, limits)
    return _read(saved, saved.pairs(saved.root), options, limits)
