"""A workbook's numbers, dates, times and durations as the text that a CSV file would have."""

import re
from collections.abc import Sequence
from datetime import date, datetime, time, timedelta
from typing import Any

import polars as pl

from transl2e.tables.formats.moments import spell_clock

_ISO_DURATION = re.compile(r"(-?)P(?:(\d+)D)?T(\d+)H(\d+)M(\d+(?:\.\d+)?)S")
"""How OpenDocument gives a time of 24 hours or more."""
_DAY_ZERO, _FIRST_DATE = datetime(1899, 12, 31), datetime(1900, 2, 1)


def as_duration(cell: Any) -> Any:
    """Any other cell stays as it is."""
    if type(cell) is not str or not (found := _ISO_DURATION.fullmatch(cell)):
        return cell
    days, hours, minutes, seconds = (float(each or 0) for each in found.groups()[1:])
    size = 86_400 * days + 3600 * hours + 60 * minutes + seconds
    return timedelta(seconds=-size if found[1] else size) if size < 1e12 else cell


def spell_column(cells: Sequence[Any], mark: str) -> pl.Series:
    """Numbers get the decimal `mark` of those that were typed as text. A duration is its seconds,
    unless it stands among times of day."""
    clocks = any(type(cell) is time for cell in cells)
    values = [cell if type(cell) is float else _value(as_duration(cell), clocks) for cell in cells]
    numbers = pl.Series([None if type(each) is str else each for each in values], dtype=pl.Float64)
    texts = pl.Series(
        [each or None if type(each) is str else None for each in values], dtype=pl.String
    )
    spelt = numbers.cast(pl.String).str.strip_suffix(".0").str.replace(".", mark, literal=True)
    return spelt.zip_with(numbers.is_not_null(), texts)


def _value(cell: Any, clocks: bool) -> str | float:
    if isinstance(cell, bool):
        return str(cell).lower()
    if isinstance(cell, time):
        cell = datetime.combine(_DAY_ZERO, cell)
    elif type(cell) is date:
        cell = datetime.combine(cell, time())
    if isinstance(cell, datetime):
        if not clocks or cell >= _FIRST_DATE:
            return cell.isoformat(" ", "milliseconds").removesuffix(".000")
        cell -= _DAY_ZERO
    if isinstance(cell, timedelta):
        return spell_clock(cell.total_seconds()) if clocks else cell.total_seconds()
    return cell if isinstance(cell, str) else float(cell)
