"""The contrasts of a model's categories, as the rows of a forest plot on one scale."""

from dataclasses import dataclass

import numpy as np

from transl2e.reports.columns import Column, Scale, holds_zero
from transl2e.reports.sketches import scaled
from transl2e.schemas.models import Contrast

_MOST_COLUMNS, _AT_EACH_END = 40, 15
_FARTHEST = 2.5
"""An interval is cut off at so many of the largest estimate, lest it squeeze all the others."""


@dataclass(frozen=True)
class Line:
    level: str
    effect: str
    interval: str | None
    unsure: bool
    at: list[float]
    """The lower bound, the estimate and the upper bound, on the sketches' scale."""


@dataclass(frozen=True)
class Group:
    column: str
    reference: str
    lines: list[Line]
    n_levels: int


@dataclass(frozen=True)
class Forest:
    groups: list[Group]
    zero: float
    ends: list[str]
    has_intervals: bool


def forest(columns: list[Column], scale: Scale) -> Forest | None:
    if not (columns := [each for each in columns if each.contrasts][:_MOST_COLUMNS]):
        return None
    shown = [_shown(column) for column in columns]
    values = np.array([_ends(each) for own in shown for each in own])
    reach = _FARTHEST * max(np.abs(values[:, 1]).max(), np.median(np.abs(values)))
    low, high = np.clip([values.min(), values.max()], [-reach, 0], [0, reach]).tolist()

    def line(each: Contrast) -> Line:
        words = scale.change(each.estimate), scale.interval(each.lower, each.upper)
        at = scaled(_ends(each), low, high).tolist()
        return Line(each.level, *words, holds_zero(each.lower, each.upper), at)

    return Forest(
        [
            Group(column.name, own[0].reference, [*map(line, own)], len(column.contrasts))
            for column, own in zip(columns, shown, strict=True)
        ],
        float(scaled([0], low, high)[0]),
        [scale.change(each, 2) for each in (low, high)],
        any(each.se is not None for own in shown for each in own),
    )


def _shown(column: Column) -> list[Contrast]:
    ranked = sorted(column.contrasts, key=lambda each: -each.estimate)
    del ranked[_AT_EACH_END:-_AT_EACH_END]
    return ranked


def _ends(each: Contrast) -> list[float]:
    return [
        each.estimate if end is None else end for end in (each.lower, each.estimate, each.upper)
    ]
