"""The drawings of a model's trend and seasons, which the template makes itself."""

from dataclasses import dataclass

import numpy as np

from transl2e.reports.columns import Scale
from transl2e.reports.sketches import points, scaled
from transl2e.reports.wording import moment
from transl2e.schemas.models import CurveBand, Season, TimeEffects

_AHEAD = 0.25
"""How far the trend is drawn on, in training spans."""
_HOURS_UNDER = 10
"""Days. A longer span's labels need no time of day."""
_CALENDAR = {
    "day": ["00:00", "06:00", "12:00", "18:00", "24:00"],
    "week": ["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun", "Mon"],
    "year": ["Jan", "Apr", "Jul", "Oct", "Jan"],
}


@dataclass(frozen=True)
class Drawing:
    line: str
    band: str | None
    zero: float
    x_labels: list[str]
    """Evenly spaced, from end to end."""
    y_labels: list[str]
    last: float | None = None
    """Where the training rows end."""


def trend(time: TimeEffects, scale: Scale) -> Drawing | None:
    if time.trend is None:
        return None
    end = time.last + _AHEAD * (time.last - time.first)
    ticks = np.linspace(time.first, end, 3)
    if time.dates and end - time.first > _HOURS_UNDER:
        ticks = np.floor(ticks)
    labels = [moment(each, dates=time.dates) for each in ticks.tolist()]
    return _drawn(time.trend, scale, time.first, end, labels, 100 / (1 + _AHEAD))


def season(each: Season, time: TimeEffects, scale: Scale) -> Drawing:
    """Numbered periods have no calendar, so theirs is labelled by the remainder of the number."""
    steps = [moment(each.length * share, dates=False) for share in (0, 0.5, 1)]
    return _drawn(each.curve, scale, 0, 1, _CALENDAR.get(each.name, steps) if time.dates else steps)


def _drawn(
    curve: CurveBand,
    scale: Scale,
    start: float,
    end: float,
    labels: list[str],
    last: float | None = None,
) -> Drawing:
    knots = np.array(curve.knots)
    at = np.r_[start, knots[(knots > start) & (knots < end)], end]
    lines = curve.values, curve.upper, curve.lower
    values, *band = (np.asarray(np.interp(at, knots, each)) for each in lines if each)
    x, edges = scaled(at, start, end), np.r_[band[0], band[1][::-1]] if band else values
    low, high = float(edges.min()), float(edges.max())
    return Drawing(
        line=points(x, scaled(values, low, high)),
        band=points(np.r_[x, x[::-1]], scaled(edges, low, high)) if band else None,
        zero=round(100 - float(scaled([0], low, high)[0]), 1),
        x_labels=labels,
        y_labels=[scale.change(each, 2) for each in (high, low)],
        last=last,
    )
