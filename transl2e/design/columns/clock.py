"""The `time` column, and the features that are made of it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from transl2e.core.arrays import Floats
from transl2e.core.names import ColumnType, name_words

_IN_DAYS = {"day": 1.0, "week": 7.0, "year": 365.2425}
_COUNTED_IN = {
    "hour": 1 / 24,
    "day": 1.0,
    "week": 7.0,
    "month": 365.2425 / 12,
    "quarter": 365.2425 / 4,
}
"""The days in one step of numbered periods, if the column's name has the word."""
_FEWEST_CYCLES, _FEWEST_STEPS = 1.5, 3
_MONDAY = 4.0
"""The first one, in days from 1970."""


@dataclass(frozen=True)
class Clock:
    column: str
    type: ColumnType
    first: float
    last: float
    seasons: tuple[tuple[str, float], ...] = ()
    """Each one's name, and its length in the column's own units, which for dates are days."""

    @classmethod
    def learned(cls, column: str, kind: ColumnType, times: Sequence[Floats]) -> "Clock":
        """With the seasons that come round in the span, and that the steps are short enough for."""
        periods, words = np.unique(np.concatenate(times)), name_words(column).split()
        units = (days for word, days in _COUNTED_IN.items() if {word, f"{word}s"} & {*words})
        seasons, step = [], np.median(np.diff(periods)) if len(periods) > 1 else np.inf
        if unit := 1.0 if kind == "date" else next(units, None):
            for name, days in _IN_DAYS.items():
                length = round(days / unit, 9)
                if _FEWEST_STEPS * step <= length <= np.ptp(periods) / _FEWEST_CYCLES:
                    seasons.append((name, length))
        return cls(column, kind, float(periods[0]), float(periods[-1]), tuple(seasons))

    @property
    def names(self) -> list[str]:
        return [
            self.column,
            f"{self.column}: period",
            *(f"{self.column}: {name}" for name, _ in self.seasons),
        ]

    def features(self, times: Floats) -> list[Floats]:
        """The time for the trend, again for the shocks, and then how far through each season it
        is."""
        starts = (_MONDAY * (self.type == "date" and name == "week") for name, _ in self.seasons)
        phases = (
            (times - start) % length / length
            for start, (_, length) in zip(starts, self.seasons, strict=True)
        )
        return [times, times, *phases]
