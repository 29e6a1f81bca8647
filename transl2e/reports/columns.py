"""What each column does to a prediction, in terms that the model's user can read."""

import math
from dataclasses import dataclass
from functools import partial
from statistics import fmean

from transl2e.core.names import spell
from transl2e.engine.families import FAMILIES
from transl2e.engine.families.base import Family
from transl2e.reports.wording import brief, number
from transl2e.schemas.models import ColumnEffect, Contrast, CurveBand, Effects, Model, TimeEffects

_STRAIGHT = 0.05
_ANSWERS = {"true": "yes", "false": "no"}


def title_of(model: Model, column: str) -> str:
    """With its variable label, if it has one."""
    return f"{model.labels[column]} ({column})" if column in model.labels else column


def family_of(model: Model) -> Family:
    return FAMILIES[model.family]


def by_class(model: Model, effects: Effects) -> list[tuple[Model, Effects]]:
    """Each class against the first, as a yes against a no would be. Other models stay whole."""
    found = []
    for each in model.by_class:
        sides = {"positive": spell(each.outcome), "negative": spell((model.classes or [""])[0])}
        terms = {name: value for name, value in each if name != "outcome"}
        own = [column for column in effects.columns if column.outcome == each.outcome]
        found.append(
            (model.model_copy(update=terms | sides), effects.model_copy(update={"columns": own}))
        )
    return found or [(model, effects)]


@dataclass(frozen=True)
class Scale:
    """A change on the fitted scale, said in the response's units, after a log in percent, or for
    a family as a ratio."""

    logged: bool
    ratios: bool = False

    @classmethod
    def of(cls, model: Model) -> "Scale":
        ratios = not family_of(model).linear
        return cls(ratios or model.response_transform != "none", ratios)

    def change(self, value: float, digits: int = 3) -> str:
        sign = "+" if value > 0 else ""
        if not self.logged:
            return f"{sign}{number(value, digits)}"
        if abs(value) > 20:
            return f"\N{MULTIPLICATION SIGN}10^{brief(value / math.log(10))}"
        if self.ratios and abs(value) < math.log(10):
            return f"\N{MULTIPLICATION SIGN}{math.exp(value):.2f}"
        if self.ratios and value < 0:
            return f"\N{MULTIPLICATION SIGN}{number(math.exp(value), 2)}"
        if self.ratios or value > math.log(10):
            return f"\N{MULTIPLICATION SIGN}{brief(math.exp(value))}"
        return f"{sign}{number(100 * math.expm1(value), 2)}%"

    def swing(self, deviation: float) -> str:
        return f"{'' if self.ratios else '±'}{self.change(deviation).lstrip('+')}"

    def interval(self, lower: float | None, upper: float | None, step: float = 1) -> str | None:
        if lower is None or upper is None:
            return None
        return f"{self.change(step * lower)} to {self.change(step * upper)}"


@dataclass(frozen=True)
class Column:
    name: str
    importance: float | None
    swing: str | None
    effect: str
    interval: str | None = None
    slope: str | None = None
    """The effect again, if it is the whole of what a numeric column does alone."""
    unsure: bool = False
    """Its interval holds zero, or all of them do."""
    contrasts: tuple[Contrast, ...] = ()


def describe(model: Model, effects: Effects) -> list[Column]:
    """The columns that the model uses, in the order of `effects`."""
    paired = {axis.column for pair in model.interactions for axis in pair.axes}
    time = effects.time
    return [
        _time(each, title_of(model, each.column), Scale.of(model), time)
        if time and each.column == time.column
        else _column(
            each,
            title_of(model, each.column),
            Scale.of(model),
            ", in a pair" * (each.column in paired),
        )
        for each in effects.columns
        if each.importance
        or each.curve
        or each.column in paired
        or any(term.estimate for term in each.terms)
    ]


def _time(column: ColumnEffect, title: str, scale: Scale, time: TimeEffects) -> Column:
    """Its slope for each day would say little."""
    swing = None if column.importance is None else scale.swing(column.importance)
    seasons = {0: "", 1: " and a season"}.get(len(time.seasons), " and seasons")
    return Column(title, column.importance, swing, f"a trend{seasons}")


def holds_zero(lower: float | None, upper: float | None) -> bool:
    return lower is not None and upper is not None and lower <= 0 <= upper


def _column(column: ColumnEffect, title: str, scale: Scale, pair: str) -> Column:
    name, first, curve = column.column, column.terms[0], column.curve
    swing = None if column.importance is None else scale.swing(column.importance)
    said = partial(Column, title, column.importance, swing)
    if contrasts := tuple(map(_in_words, column.contrasts)):
        (one, *more), unsure = contrasts, all(holds_zero(c.lower, c.upper) for c in contrasts)
        if more:
            return said(f"by category{pair}", unsure=unsure, contrasts=contrasts)
        effect = f"{scale.change(one.estimate)} for {one.level} over {one.reference}{pair}"
        return said(effect, scale.interval(one.lower, one.upper), None, unsure, contrasts)
    if curve and not (first.name == name and (is_straight(curve) or _one_way(curve.values))):
        band = [*map(holds_zero, curve.lower or (), curve.upper or ())]
        return said(f"a curve{pair}", unsure=bool(band) and all(band))
    step, bent = column.step if scale.logged else 1, curve is not None and not is_straight(curve)
    slope = f"{scale.change(step * first.estimate)} per {unit_of(step)}"
    return said(
        f"a curve, about {slope}{pair}" if bent else slope + pair,
        scale.interval(first.lower, first.upper, step),
        slope=None if pair or bent else slope,
        unsure=holds_zero(first.lower, first.upper),
    )


def _in_words(contrast: Contrast) -> Contrast:
    if {contrast.level, contrast.reference} != _ANSWERS.keys():
        return contrast
    words = {"level": _ANSWERS[contrast.level], "reference": _ANSWERS[contrast.reference]}
    return contrast.model_copy(update=words)


def unit_of(step: float) -> str:
    return "unit" if step == 1 else f"{step:,g}"


def is_straight(curve: CurveBand) -> bool:
    """Whether no reader could tell it from the line between its ends."""
    (first, *_, last), (start, *_, end) = curve.knots, curve.values
    line = (start + (end - start) * ((knot - first) / (last - first)) for knot in curve.knots)
    bends = (abs(value - height) for value, height in zip(curve.values, line, strict=True))
    return max(bends) <= _STRAIGHT * abs(end - start)


def _one_way(values: list[float]) -> bool:
    """The average slope of a curve that turns back would mislead."""
    return values in (sorted(values), sorted(values, reverse=True))


def origin(model: Model, values: list[float]) -> float:
    """What a curve is shown from. Those of `auto` and their bands already start from the target's
    average, and one `along` a column holds a level that means nothing by itself."""
    return fmean(values) if model.along else 0.0


def evenly(count: int, most: int) -> list[int]:
    """At most `most` positions out of `count`, with the first and the last."""
    return sorted({round(k * (count - 1) / (most - 1)) for k in range(most)})
