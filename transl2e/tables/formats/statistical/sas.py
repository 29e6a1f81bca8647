"""SAS's data sets, and its transport files, which may hold several."""

import re

import polars as pl
import pyreadstat

from transl2e.core.arrays import Floats
from transl2e.core.problems import Invalid
from transl2e.tables.formats.decoded import Decoded, require_sheet
from transl2e.tables.formats.moments import DAY, spell_clocks, spell_moments
from transl2e.tables.formats.statistical.readstat import read_with
from transl2e.tables.options import Limits, ReadOptions

_EPOCH = "1960-01-01"
_SECONDS = re.compile(
    r"DATETIME|DATEAMPM|MDYAMPM|DT(DATE|MONYY|WKDATX|YEAR|YYQC)|NLDATM[A-Z]*|EURDFDT"
    r"|(B|E|IS)8601(D[NTXZ]|LX)"
)
_DAYS = re.compile(
    r"DATE|(DDMMYY|MMDDYY|YYMMDD|MMYY|YYMM|YYQR?)[BCDNPS]?|MONYY|YYMON|(WEEK|WORD)DAT[EX]"
    r"|JULIAN|JULDAY|DAY|DOWNAME|WEEKDAY|WEEK[UVW]|MONNAME|MONTH|QTRR?|YEAR|NLDATE[A-Z]*"
    r"|EURDF(DD|DE|DN|DWN|MN|MY|WDX|WKX)|(B|E|IS)8601DA"
)
_CLOCK = re.compile(r"TIME|TIMEAMPM|TOD|HHMM|MMSS|NLTIM(E|AP)|(B|E|IS)8601(T[MZ]|LZ)")
_RECORD = 80
_MEMBER = re.compile(rb"HEADER RECORD\*{7}(?:MEMBER|MEMBV8)  HEADER RECORD!{7}")


def _dates(numbers: Floats, display: str) -> pl.Series | None:
    name = display.upper().rstrip("0123456789.")
    if _SECONDS.fullmatch(name):
        return spell_moments(numbers, _EPOCH)
    if _DAYS.fullmatch(name):
        return spell_moments(DAY * numbers, _EPOCH)
    return spell_clocks(numbers) if _CLOCK.fullmatch(name) else None


def read_sas7bdat(data: bytes, options: ReadOptions, limits: Limits) -> Decoded:
    return read_with(pyreadstat.read_sas7bdat, data, _dates, options.encoding, limits)


def _member_name(data: bytes, start: int) -> str:
    first = start + 2 * _RECORD + 8
    length = 32 if b"MEMBV8" in data[start : start + _RECORD] else 8
    return data[first : first + length].decode("latin-1").strip(" \0")


def read_xpt(data: bytes, options: ReadOptions, limits: Limits) -> Decoded:
    """ReadStat is given one member, since it would take the next one's header for more rows."""
    starts = [found.start() for found in _MEMBER.finditer(data) if found.start() % _RECORD == 0]
    if not starts or len(data) % _RECORD:
        message = "The SAS transport file is damaged or cut short. Send it again."
        raise Invalid("malformed_file", message)
    names = [_member_name(data, start) for start in starts]
    position = (
        0 if options.sheet is None or len(names) == 1 else require_sheet(names, options.sheet)
    )
    member = data[: starts[0]] + data[starts[position] : [*starts, len(data)][position + 1]]
    decoded = read_with(pyreadstat.read_xport, member, _dates, options.encoding, limits)
    decoded.sheet, decoded.sheets = names[position], names
    return decoded
