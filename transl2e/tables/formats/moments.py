"""Spells the dates and times that statistical packages keep as counts, for the one date reader."""

import numpy as np
import polars as pl

from transl2e.core.arrays import Floats

DAY = 86_400
_FIRST, _PAST_LAST = (np.datetime64(day, "s").astype(int) for day in ("1000-01-01", "10000-01-01"))


def spell_moments(seconds: Floats, epoch: str) -> pl.Series:
    """Dates, each with its time if it has one. One beyond the calendar becomes a stray cell."""
    since_1970 = seconds + np.datetime64(epoch, "s").astype(int)
    valid = (since_1970 >= _FIRST) & (since_1970 < _PAST_LAST)
    ticks = np.round(1000 * np.where(valid, since_1970, 0)).astype(np.int64)
    texts = pl.Series(ticks).cast(pl.Datetime("ms")).cast(pl.String)
    texts = texts.str.strip_suffix(".000").str.strip_suffix(" 00:00:00")
    texts = texts.scatter(np.flatnonzero(~valid), "out of range")
    return texts.scatter(np.flatnonzero(np.isnan(seconds)), None)


def spell_clock(seconds: float) -> str:
    minutes, ticks = divmod(round(1000 * abs(seconds)), 60_000)
    text = f"{minutes // 60:02}:{minutes % 60:02}:{ticks / 1000:06.3f}".removesuffix(".000")
    return f"-{text}" if seconds < 0 else text


def spell_clocks(seconds: Floats) -> pl.Series:
    """Times of day as 10:30:00, which is how a CSV file has them."""
    values, positions = np.unique(seconds, return_inverse=True)
    texts = [spell_clock(value) if abs(value) < 1e15 else None for value in values.tolist()]
    return pl.Series(texts, dtype=pl.String).gather(positions)
