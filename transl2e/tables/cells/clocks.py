"""Durations and times of day, such as 1:47 or 1:47:00, as seconds."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from transl2e.core.arrays import Bools, Floats

_CLOCK = (
    r"^(?<sign>-)?(?:(?<days>[0-9]{1,5}) days?,? )?(?<first>[0-9]{1,5}):(?<second>[0-5][0-9])"
    r"(?::(?<third>[0-5][0-9]))?(?:[.,](?<fraction>[0-9]+))? ?(?<half>[ap]m)?$"
)


@dataclass(frozen=True)
class Clocks:
    seconds: Floats
    """NaN for any other text."""
    short: Bools
    """It has two parts, which were taken for hours and minutes."""


def read_clocks(lowered: pl.Series) -> Clocks:
    seconds, short = np.full(len(lowered), np.nan), np.zeros(len(lowered), np.bool_)
    if len(rows := np.flatnonzero(lowered.str.contains(_CLOCK).to_numpy())):
        fields = lowered.gather(rows).str.extract_groups(_CLOCK).struct.unnest()
        has = {name: fields[name].is_not_null().to_numpy() for name in fields.columns}
        days, first, second, third = (
            fields[name].cast(pl.Float64).fill_null(0).to_numpy()
            for name in ("days", "first", "second", "third")
        )
        fraction = ("0." + fields["fraction"].fill_null("0")).cast(pl.Float64).to_numpy()
        afternoon = fields["half"].eq_missing("pm").to_numpy()
        hours = 24 * days + np.where(has["half"], first % 12 + 12 * afternoon, first)
        # Only seconds have decimals, so 1:47.3 is minutes and seconds.
        whole = (3600 * hours + 60 * second + third) / np.where(
            has["fraction"] > has["third"], 60, 1
        )
        seconds[rows] = np.where(has["sign"], -1, 1) * (whole + fraction)
        short[rows] = ~(has["third"] | has["fraction"] | has["half"] | has["days"])
    return Clocks(seconds, short)
