"""The drawings of a model's curves and interactions, which the templates make themselves."""

from dataclasses import dataclass

import numpy as np

from transl2e.core.arrays import Floats
from transl2e.reports.columns import Scale, evenly, origin
from transl2e.reports.sketches import points, scaled
from transl2e.reports.wording import brief
from transl2e.schemas.models import CurveBand, Interaction, InteractionAxis, Model

_MOST_KNOTS, _MOST_ACROSS, _MOST_DOWN = 5, 5, 8
_LONG_TAIL, _FEW_VALUES = 0.75, 8
SHADES = 4
"""Of each colour, as in report.css."""


@dataclass(frozen=True)
class Curve:
    column: str
    line: str
    band: str | None
    zero: float
    x_labels: list[str]
    y_labels: list[str]
    ticks: list[float]
    beyond: list[str]
    """Where the curve ends, if that is off the axis."""


@dataclass(frozen=True)
class Grid:
    down: str
    across: str
    headings: list[str]
    rows: list[tuple[str, list[tuple[str, str]]]]
    """Each row's heading, and its cells' texts and classes."""
    n_unshown: int
    """Levels of a category that were left out."""


def curve(column: str, fitted: CurveBand, model: Model, ticks: list[float]) -> Curve:
    """`ticks` are evenly spaced quantiles of the column, if they are known."""
    scale, centre, knots = Scale.of(model), origin(model, fitted.values), np.array(fitted.knots)
    first, last = _body(knots, np.array(ticks) if ticks else knots)
    at = np.r_[first, knots[(knots > first) & (knots < last)], last]
    x, (values, *band) = (
        scaled(at, first, last),
        (
            np.asarray(np.interp(at, knots, each) - centre)
            for each in (fitted.values, fitted.upper, fitted.lower)
            if each
        ),
    )
    edges = np.r_[band[0], band[1][::-1]] if band else None
    drawn = values if edges is None else edges
    low, high = float(drawn.min()), float(drawn.max())
    beyond = [(knots[k], fitted.values[k] - centre) for k in (0, -1) if knots[k] != at[k]]
    return Curve(
        column,
        line=points(x, scaled(values, low, high)),
        band=None if edges is None else points(np.r_[x, x[::-1]], scaled(edges, low, high)),
        zero=round(100 - float(scaled([0], low, high)[0]), 1),
        x_labels=[brief(each) for each in (first, first / 2 + last / 2, last)],
        y_labels=[scale.change(each, 2) for each in (high, low)],
        ticks=np.unique(scaled([t for t in ticks if first <= t <= last], first, last)).tolist(),
        beyond=[f"{scale.change(float(value), 2)} at {brief(end)}" for end, value in beyond],
    )


def _body(knots: Floats, ticks: Floats) -> tuple[float, float]:
    """The axis's ends. A tail is cut short if a twentieth of the rows would take much of it."""
    low, high = np.quantile(ticks, [0.05, 0.95]).tolist()
    first, last, span = float(knots[0]), float(knots[-1]), high - low
    if len(np.unique(ticks)) < _FEW_VALUES or not (span > 0 and first < high and low < last):
        return first, last
    return (
        low - span / 4 if low - first > _LONG_TAIL * span else first,
        high + span / 4 if last - high > _LONG_TAIL * span else last,
    )


def grid(pair: Interaction, scale: Scale) -> Grid:
    (down, across), values = pair.axes, np.array(pair.values)
    # Names of levels need the room of a row's heading.
    if len(across.levels or ()) > len(down.levels or ()):
        down, across, values = across, down, values.T
    rows, columns = _shown(down, values, _MOST_DOWN), _shown(across, values.T, _MOST_ACROSS)
    largest = np.abs(values).max() or 1.0

    def cell(value: float) -> tuple[str, str]:
        shade = round(SHADES * float(abs(value) / largest))
        # Next to the largest, such a cell is nothing, and its digits would only crowd the grid.
        text = scale.change(float(value) if abs(value) > largest / 100 else 0.0, 2)
        return text, f"{'up' if value > 0 else 'down'}{shade}"

    return Grid(
        down.column,
        across.column,
        headings=list(columns.values()),
        rows=[(label, [cell(values[i, j]) for j in columns]) for i, label in rows.items()],
        n_unshown=sum(
            len(axis.levels) - len(shown)
            for axis, shown in ((down, rows), (across, columns))
            if axis.levels
        ),
    )


def _shown(axis: InteractionAxis, values: Floats, most_levels: int) -> dict[int, str]:
    """Labels by position: an even choice of knots, or the levels with the strongest terms."""
    if axis.knots is not None:
        return {i: brief(axis.knots[i]) for i in evenly(len(axis.knots), _MOST_KNOTS)}
    strongest = np.argsort(-np.abs(values).max(axis=1), kind="stable")[:most_levels]
    return {i: (axis.levels or [])[i] for i in sorted(strongest.tolist())}
