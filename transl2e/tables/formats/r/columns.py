"""Turns one of R's vectors into cells, by its class."""

from dataclasses import replace

import numpy as np
import polars as pl
from rdata.parser import RObject, RObjectType

from transl2e.tables.formats.decoded import Labels, RawColumn
from transl2e.tables.formats.moments import DAY, spell_clocks, spell_moments
from transl2e.tables.formats.r.objects import Saved, numbers

CELL_TYPES = (RObjectType.LGL, RObjectType.INT, RObjectType.REAL, RObjectType.STR)
_EPOCH = "1970-01-01"
_UNITS: dict[str | None, int] = {
    "secs": 1,
    "mins": 60,
    "hours": 3600,
    "days": DAY,
    "weeks": 7 * DAY,
}
_PERIOD = {"year": 365.25 * DAY, "month": 365.25 / 12 * DAY, "day": DAY, "hour": 3600, "minute": 60}
"""lubridate keeps the seconds in the vector, and the rest in these attributes."""


def plain_cells(saved: Saved, vector: RObject) -> pl.Series:
    if vector.info.type is RObjectType.STR:
        return pl.Series(saved.texts(vector), dtype=pl.String)
    cells = pl.Series(numbers(vector)).fill_nan(None)
    logical = vector.info.type is RObjectType.LGL
    return cells.cast(pl.Boolean).cast(pl.String) if logical else cells


def _labelled(saved: Saved, name: str, vector: RObject, about: dict[str, RObject]) -> RawColumn:
    """The haven package keeps SPSS's and Stata's labels and missing values in attributes."""
    cells = plain_cells(saved, vector)
    alike = {
        key: found
        for key in ("na_values", "na_range", "labels")
        if key in about
        and about[key].info.type in CELL_TYPES
        and (found := plain_cells(saved, about[key])).dtype == cells.dtype
    }
    if "na_values" in alike:
        cells = cells.scatter(cells.is_in(alike["na_values"].to_list()).arg_true(), None)
    if "na_range" in alike:
        low, high = alike["na_range"]
        cells = cells.scatter(((cells >= low) & (cells <= high)).arg_true(), None)
    labels: Labels = []
    if "labels" in alike:
        texts = saved.texts(saved.attributes(about["labels"]).get("names"))
        pairs = zip(alike["labels"], texts, strict=False)
        labels = [(code, text) for code, text in pairs if code is not None and text]
    return RawColumn(name, cells, labels)


def read_column(saved: Saved, name: str, vector: RObject) -> RawColumn:
    title = next(iter(saved.texts(saved.attributes(vector).get("label"))), None)
    return replace(_untitled(saved, name, vector), title=title)


def _untitled(saved: Saved, name: str, vector: RObject) -> RawColumn:
    about = saved.attributes(vector)
    # `scale` leaves a matrix of one column, which is as good as a vector.
    wide = "dim" in about and numbers(about["dim"])[1:].prod() != 1
    if vector.info.type not in CELL_TYPES or wide:
        return RawColumn(name, None)
    classes = set(saved.texts(about.get("class")))
    if "factor" in classes:
        levels = pl.Series([None, *saved.texts(about.get("levels"))], dtype=pl.String)
        codes = np.nan_to_num(numbers(vector)).astype(np.uint32)
        return RawColumn(name, levels.gather(codes), factor=True)
    if vector.info.type is not RObjectType.STR:
        if "Date" in classes:
            return RawColumn(name, spell_moments(DAY * np.floor(numbers(vector)), _EPOCH))
        if "POSIXct" in classes:
            return RawColumn(name, spell_moments(numbers(vector), _EPOCH))
        if classes & {"hms", "ITime"}:
            return RawColumn(name, spell_clocks(numbers(vector)))
        if "difftime" in classes:
            (unit,) = saved.texts(about.get("units")) or ["secs"]
            return RawColumn(name, pl.Series(numbers(vector) * _UNITS[unit], nan_to_null=True))
        if "Period" in classes:
            parts = (size * numbers(about[slot]) for slot, size in _PERIOD.items())
            return RawColumn(name, pl.Series(sum(parts, numbers(vector)), nan_to_null=True))
    if "integer64" in classes:
        # The bits of a double hold the integer, and the lowest stands for NA.
        whole = pl.Series(np.asarray(vector.value).view(np.int64)).replace(-(2**63), None)
        return RawColumn(name, whole.cast(pl.String))
    return _labelled(saved, name, vector, about)
