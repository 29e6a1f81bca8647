"""X and y as a table, typed exactly as the service types the frame that a client uploads."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import polars as pl
from sklearn.utils import check_array, column_or_1d

from transl2e.client.bodies import array_column, cells_column, pandas_columns
from transl2e.core.names import Names
from transl2e.tables.builder import Reading, Request
from transl2e.tables.formats.columnar import read_columnar
from transl2e.tables.formats.parquet.columns import pack_series
from transl2e.tables.options import NO_LIMITS, Detected, ReadOptions
from transl2e.tables.reader import Expected

NAME = "X"


def numbered(count: int) -> list[str]:
    return [f"x{j}" for j in range(count)]


def as_frame(X: Any, *, fewest_rows: int = 1) -> tuple[pl.DataFrame, bool]:
    """With whether its columns came with names. If not, they are called x0, x1 and so on."""
    if isinstance(X, pl.DataFrame | pl.LazyFrame):
        return X.lazy().collect(), True
    if hasattr(X, "columns") and hasattr(X, "iloc"):
        # As everywhere in scikit-learn, the index is not data, and numbers are not names.
        columns = pandas_columns(X.reset_index(drop=True))
        named = any(isinstance(label, str | tuple) for label in X.columns)
        names = list(columns) if named else numbered(len(columns))
        return pl.DataFrame(dict(zip(names, columns.values(), strict=True))), named
    if isinstance(X, Sequence) and X and all(isinstance(row, Mapping) for row in X):
        keys = dict.fromkeys(key for row in X for key in row)
        return pl.DataFrame({str(k): cells_column([row.get(k) for row in X]) for k in keys}), True
    array = check_array(
        _as_given(X), dtype=None, ensure_all_finite=False, ensure_min_samples=fewest_rows
    )
    return pl.DataFrame(
        dict(zip(numbered(array.shape[1]), map(_series, array.T), strict=True))
    ), False


def as_response(y: Any, n_rows: int) -> pl.Series:
    """It keeps its name, if it has one."""
    if y is None:
        raise ValueError("The estimator requires y to be passed, but the target y is None.")
    name = getattr(y, "name", None)
    if isinstance(y, pl.Series):
        response = y
    elif hasattr(y, "to_frame") and hasattr(y, "iloc"):
        response = as_frame(y.to_frame("y"))[0].to_series()
    else:
        name = next(iter(getattr(y, "columns", ())), None)
        response = _series(column_or_1d(_as_given(y), warn=True))
    if len(response) != n_rows:
        raise ValueError(f"X has {n_rows:,} rows and y has {len(response):,}. Give one for each.")
    response = response.fill_nan(None) if response.dtype.is_float() else response
    return response.alias(name.strip() if isinstance(name, str) else "")


def as_weights(sample_weight: Any, n_rows: int, taken: Sequence[str]) -> pl.Series:
    """Under a name that is not `taken`."""
    values, name = np.asarray(sample_weight, np.float64), "sample_weight"
    if values.shape not in ((), (n_rows,)):
        raise ValueError(f"X has {n_rows:,} rows, and sample_weight has the shape {values.shape}.")
    while Names(taken).candidates(name):
        name += "_"
    return pl.Series(name, np.full(n_rows, values), nan_to_null=True)


def _as_given(values: Any) -> Any:
    """Left to itself, NumPy would spell out a list's numbers and gaps if it also has text."""
    return np.array(values, dtype=object) if isinstance(values, list | tuple) else values


def _series(values: Any) -> pl.Series:
    if values.dtype.kind == "f":
        return pl.Series(values.astype(np.float64), nan_to_null=True)
    if values.dtype.kind in "iubMm":
        return array_column(values)
    if values.dtype.kind == "S":
        values = values.astype(str)
    if nested := {type(cell).__name__ for cell in values if isinstance(cell, dict | list | set)}:
        raise TypeError(f"Each cell's argument must be a string or a number, not a {min(nested)}.")
    return cells_column(list(values))


def read_frame(
    frame: pl.DataFrame, *, types: Mapping[str, str] | None = None, expected: Expected = None
) -> Reading:
    declared = [f"{name}:{kind}" for name, kind in (types or {}).items()]
    options = ReadOptions.model_validate({"column_type": declared})
    decoded = pack_series(frame.iter_columns(), NO_LIMITS)
    request = Request(NAME, options, NO_LIMITS, expected)
    return read_columnar(decoded, request, Detected(format="parquet"))
