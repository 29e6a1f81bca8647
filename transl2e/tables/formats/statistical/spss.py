"""SPSS's system files, plain or compressed, and its portable files."""

import re
from typing import Any

import polars as pl
import pyreadstat

from transl2e.core.arrays import Floats
from transl2e.tables.formats.decoded import Decoded
from transl2e.tables.formats.moments import spell_clocks, spell_moments
from transl2e.tables.formats.statistical.readstat import read_with
from transl2e.tables.options import Limits, ReadOptions

_MOMENT = re.compile(r"([AEJS]?DATE|DATETIME|YMDHMS|QYR|MOYR|WKYR)[0-9.]*")
_CLOCK = re.compile(r"M?TIME[0-9.]*")


def _dates(numbers: Floats, display: str) -> pl.Series | None:
    if _MOMENT.fullmatch(display):
        return spell_moments(numbers, "1582-10-14")
    return spell_clocks(numbers) if _CLOCK.fullmatch(display) else None


def read_sav(data: bytes, options: ReadOptions, limits: Limits) -> Decoded:
    return read_with(pyreadstat.read_sav, data, _dates, options.encoding, limits)


def _read_portable(file: Any, encoding: str | None = None, **how: Any) -> Any:
    """The file has its own table of characters, so no `encoding` applies."""
    values, about = pyreadstat.read_por(file, **how)
    # Digits in base 30 end a bit or two away from the decimal that was typed.
    for name, cells in values.items():
        values[name] = [float(f"{c:.15g}") if type(c) is float else c for c in cells]
    return values, about


def read_por(data: bytes, options: ReadOptions, limits: Limits) -> Decoded:
    return read_with(_read_portable, data, _dates, None, limits)
