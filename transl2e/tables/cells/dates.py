"""Dates in their usual spellings, read once for each order of day, month and year."""

import re
from datetime import datetime, timedelta

import numpy as np
import polars as pl

from transl2e.core.arrays import Floats
from transl2e.tables.options import DateOrder

ORDERS: tuple[DateOrder, ...] = ("dmy", "mdy", "ymd")
_EPOCH = datetime(1970, 1, 1)
_MONTHS = (
    *("january", "february", "march", "april", "may", "june"),
    *("july", "august", "september", "october", "november", "december"),
)
_MONTH_NUMBERS = {
    name[:length]: number for number, name in enumerate(_MONTHS, 1) for length in (3, len(name))
} | {"sept": 9}
_DATE_NAME = re.compile(
    r"(?<![Tt][Oo].)(?<![A-Za-z])(?i:date|datum|fecha|datetime|dob)(?![a-z])|[a-z](?<!To)Date\b"
)
"""Not `sales to date`."""
_DATE = (
    r"^(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? )?"
    r"(?<a>[0-9]{1,4}|[a-z]{3,9})(?:st|nd|rd|th)?(?<mark>[-/.]|[.,]? )"
    r"(?<b>[0-9]{1,4}|[a-z]{3,9})(?:st|nd|rd|th)?"
    r"(?:(?:[-/.]|[.,]? )(?<c>[0-9]{1,4}))?"
    r"(?:(?:t|,? +)(?<hour>[0-9]{1,2}):(?<minute>[0-5][0-9])"
    r"(?::(?<second>[0-6][0-9](?:\.[0-9]+)?))? ?(?<half>[ap]m)?"
    r" ?(?:z|utc|gmt)?(?:(?<zone_sign>[+-])(?<zone_hour>[0-9]{2}):?(?<zone_minute>[0-9]{2})?)?)?$"
)


def spell_date(days: float) -> str:
    """RFC 3339, with a time only where there is one."""
    # The last instant of 9999, which databases use for "never", would round up past the calendar.
    moment = _EPOCH + min(timedelta(milliseconds=round(days * 86_400_000)), datetime.max - _EPOCH)
    return moment.isoformat().removesuffix("T00:00:00")


def from_serials(numbers: Floats) -> Floats:
    """A spreadsheet's day numbers from 1927 to 2099. Smaller ones are more likely years."""
    return np.where((numbers >= 10_000) & (numbers <= 73_050), numbers - 25_569, np.nan)


def are_serials(name: str, numbers: Floats) -> bool:
    """Whether a column is dates that lost their format: only its name can tell."""
    if not _DATE_NAME.search(name) or not len(present := numbers[~np.isnan(numbers)]):
        return False
    return not np.isnan(from_serials(present)).any()


def may_be_serials(numbers: Floats) -> bool:
    """Whole numbers that all lie among the day numbers of 2000 to 2039, as few measurements do."""
    for some in (numbers[:20], numbers):
        present = some[~np.isnan(some)]
        if not ((present >= 36_526) & (present < 51_136) & (present == np.round(present))).all():
            return False
    return len(np.unique(present)) >= 5


def read_dates(texts: pl.Series, *, order: DateOrder | None) -> dict[DateOrder, Floats]:
    """Days since 1970 under each order, and NaN where that order cannot read the text.

    A spelling that leaves no doubt, such as 2024-01-02 or 2 Jan 2024, is the same under all.
    """
    serials = from_serials(texts.cast(pl.Float64, strict=False).to_numpy())
    days = {each: serials.copy() for each in ORDERS}
    lowered = texts.str.to_lowercase()
    dated = np.flatnonzero(lowered.str.contains(_DATE).to_numpy())
    if len(dated):
        read = _read(lowered.gather(dated).str.extract_groups(_DATE).struct.unnest(), order)
        for each in ORDERS:
            days[each][dated] = read[each]
    return days


def _read(fields: pl.DataFrame, order: DateOrder | None) -> dict[DateOrder, Floats]:
    def number(name: str) -> Floats:
        return fields[name].cast(pl.Float64, strict=False).to_numpy()

    def month(name: str) -> Floats:
        named = fields[name].replace_strict(_MONTH_NUMBERS, default=None, return_dtype=pl.Float64)
        return named.to_numpy()

    def equals(name: str, text: str) -> np.typing.NDArray[np.bool_]:
        return fields[name].eq_missing(text).to_numpy()

    a, b, c = number("a"), number("b"), number("c")
    size_a, size_b, size_c = (fields[n].str.len_bytes().fill_null(0).to_numpy() for n in "abc")
    year_a, year_b, year_c = _year(a, size_a), _year(b, size_b), _year(c, size_c)
    month_a, month_b = month("a"), month("b")
    dashed, dotted, slashed = equals("mark", "-"), equals("mark", "."), equals("mark", "/")
    pair = size_c == 0
    first = np.ones(len(a))

    evident = np.select(
        [
            pair & ~np.isnan(month_a),
            pair & (size_a == 4) & (size_b == 2) & (dashed | slashed),
            pair & (size_b == 4) & slashed,
            ~np.isnan(month_a),
            (size_a == 4) & (dashed | dotted | slashed | ~np.isnan(month_b)),
        ],
        [
            _days(year_b, month_a, first),
            _days(year_a, b, first),
            _days(year_b, a, first),
            _days(year_c, month_a, b),
            _days(year_a, np.fmax(b, month_b), c),
        ],
        _days(year_c, month_b, a),
    )
    # 1.2.10 is a version and 1 2 10 is a list, but 01.02.10 is a date.
    numeric = dashed | slashed | (dotted & ((size_c == 4) | ((size_a == 2) & (size_b == 2))))
    open_to: dict[DateOrder, Floats] = {
        "dmy": np.where(numeric, _days(year_c, b, a), np.nan),
        "mdy": np.where(numeric & (~dotted | (order == "mdy")), _days(year_c, a, b), np.nan),
        "ymd": np.where(dashed | (order == "ymd"), _days(year_a, b, c), np.nan),
    }

    hour = np.nan_to_num(number("hour"))
    twelve_hour = fields["half"].is_not_null().to_numpy()
    hour = np.where(twelve_hour, hour % 12 + 12 * equals("half", "pm"), hour)
    zone = 60 * np.nan_to_num(number("zone_hour")) + np.nan_to_num(number("zone_minute"))
    minutes = 60 * hour + np.nan_to_num(number("minute"))
    minutes += np.where(equals("zone_sign", "-"), zone, -zone)
    time = np.where(hour <= 24, (60 * minutes + np.nan_to_num(number("second"))) / 86_400, np.nan)
    return {each: np.where(np.isnan(evident), open_to[each], evident) + time for each in ORDERS}


def _year(value: Floats, digits: np.typing.NDArray[np.uint32]) -> Floats:
    """Two digits are 1969 to 2068, as in POSIX."""
    short = np.where(value < 69, 2000, 1900) + value
    return np.where(digits == 4, value, np.where(digits == 2, short, np.nan))


def _days(year: Floats, month: Floats, day: Floats) -> Floats:
    valid = (year >= 1000) & (month >= 1) & (month <= 12) & (day >= 1)
    months = np.where(valid, (year - 1970) * 12 + month - 1, 0).astype(np.int64)
    start, end = (
        each.astype("datetime64[M]").astype("datetime64[D]").astype(np.float64)
        for each in (months, months + 1)
    )
    return np.where(valid & (day <= end - start), start + day - 1, np.nan)
