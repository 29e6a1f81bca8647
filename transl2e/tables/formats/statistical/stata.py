"""Stata's data files."""

import re

import numpy as np
import polars as pl
import pyreadstat

from transl2e.core.arrays import Floats
from transl2e.tables.formats.decoded import Decoded
from transl2e.tables.formats.moments import DAY, spell_clocks, spell_moments
from transl2e.tables.formats.statistical.readstat import read_with
from transl2e.tables.options import Limits, ReadOptions

_EPOCH = "1960-01-01"
_DISPLAY = re.compile(r"%-?(?:t([cCdwmqh])|d)(.*)")
_CLOCK = re.compile(r"(?:[Hh]{2}|Hh|MM|mm|SS|ss|\.s+|[aApP]\.?[mM]\.?|[:_.!])+")
_UNICODE = re.compile(rb"<stata_dta><header><release>1(1[89]|[2-9])")
"""Before Stata 14, text was in the code page of whoever saved the file."""
_PERIODS_A_YEAR = {"w": 52, "m": 12, "q": 4, "h": 2}


def _first_days(periods: Floats, unit: str) -> Floats:
    """The day, from 1960, on which each week, month, quarter or half-year starts."""
    years, within = np.divmod(np.nan_to_num(periods).clip(-1e7, 1e7), _PERIODS_A_YEAR[unit])
    months = 12 * years + (0 if unit == "w" else within * 12 // _PERIODS_A_YEAR[unit])
    starts = np.datetime64(_EPOCH, "M") + months.astype("timedelta64[M]")
    days = (starts.astype("datetime64[D]") - np.datetime64(_EPOCH)).astype(np.float64)
    return np.where(np.isnan(periods), np.nan, days + (7 * within if unit == "w" else 0))


def _dates(numbers: Floats, display: str) -> pl.Series | None:
    if not (found := _DISPLAY.fullmatch(display)):
        return None
    unit = (found[1] or "d").lower()
    if unit != "c":
        days = numbers if unit == "d" else _first_days(numbers, unit)
        return spell_moments(DAY * days, _EPOCH)
    # A time alone is a moment on the first day of the count.
    if _CLOCK.fullmatch(found[2]) and not (np.abs(numbers) >= 1000 * DAY).any():
        return spell_clocks(numbers / 1000)
    return spell_moments(numbers / 1000, _EPOCH)


def read_dta(data: bytes, options: ReadOptions, limits: Limits) -> Decoded:
    unicode = _UNICODE.match(data) is not None
    return read_with(pyreadstat.read_dta, data, _dates, options.encoding, limits, declared=unicode)
