"""Turns a Parquet file into columns of floats and of text."""

from collections.abc import Iterator

import polars as pl

from transl2e.tables.formats.decoded import Decoded, RawColumn, pack_columns
from transl2e.tables.formats.parquet.arrow_schema import duration_ticks
from transl2e.tables.formats.parquet.footer import ARROW_SCHEMA, simplify
from transl2e.tables.options import Limits, ReadOptions


def _plain(column: pl.Series) -> pl.Series | None:
    """None for what is not a cell: a list, a struct or a blob."""
    dtype = column.dtype
    if dtype.is_nested():
        return None
    if dtype.is_integer() and not column.cast(pl.Float64).abs().lt(2.0**53).all():
        return column.cast(pl.String)
    if dtype.is_decimal():
        # By way of text, 0.1 becomes the same float as in a CSV file.
        return column.cast(pl.String).cast(pl.Float64)
    if dtype.is_numeric() or dtype == pl.Null:
        return column.cast(pl.Float64)
    if dtype == pl.Duration:
        return column.dt.total_seconds(fractional=True)
    try:
        return column.cast(pl.String)
    except pl.exceptions.PolarsError:
        return None


def _frame(data: bytes, limits: Limits) -> pl.DataFrame:
    scan = pl.scan_parquet(data)
    n_rows, width = scan.select(pl.len()).collect().item(), len(scan.collect_schema())
    limits.check_shape(n_rows, width)
    limits.check_decoded(8 * n_rows * width)
    return pl.read_parquet(data)


def _wide_decimals(column: pl.Series, scale: int) -> pl.Series:
    digits = (None if cell is None else int.from_bytes(cell, signed=True) for cell in column)
    values = [None if each is None else float(f"{each}e{-scale}") for each in digits]
    return pl.Series(column.name, values, dtype=pl.Float64)


def _simplified_columns(data: bytes, limits: Limits) -> Iterator[pl.Series]:
    simplified = simplify(data)
    schema = pl.read_parquet_metadata(simplified.data).get(ARROW_SCHEMA)
    ticks = duration_ticks(schema) if schema else {}
    for column in _frame(simplified.data, limits):
        if column.name in simplified.scales and column.dtype == pl.Binary:
            yield _wide_decimals(column, simplified.scales[column.name])
        elif column.name in ticks:
            yield pl.Series(column.name, column.to_numpy() / ticks[column.name])
        else:
            yield column


def pack_series(columns: Iterator[pl.Series], limits: Limits) -> Decoded:
    # Polars would take a name such as ^a$ for a pattern.
    plain = (RawColumn(column.name, _plain(column.alias("cells"))) for column in columns)
    decoded = pack_columns(plain, limits)
    decoded.serial_dates = True
    return decoded


def read_parquet(data: bytes, options: ReadOptions, limits: Limits) -> Decoded:
    try:
        return pack_series(iter(_frame(data, limits)), limits)
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException):
        return pack_series(_simplified_columns(data, limits), limits)
