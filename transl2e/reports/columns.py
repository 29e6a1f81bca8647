"""What each column does to a prediction, in terms that the model's user can read."""

import math
from dataclasses import dataclass
from statistics import fmean

from transl2e.engine.families import FAMILIES
from transl2e.engine.families.base import Family
from transl2e.reports.wording import brief, number
from transl2e.schemas.models import ColumnEffect, Effects, Model, Term


def family_of(model: Model) -> Family:
    return FAMILIES[model.family]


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
class Level:
    name: str
    effect: str
    interval: str | None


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
    """Its interval holds zero, and it has no pair to act through."""
    levels: tuple[Level, ...] = ()


def describe(model: Model, effects: Effects) -> list[Column]:
    """The columns that the model uses, in the order of `effects`."""
    paired = {axis.column: axis.knots for pair in model.interactions for axis in pair.axes}
    return [
        _column(each, Scale.of(model), paired)
        for each in effects.columns
        if each.importance
        or each.curve
        or each.column in paired
        or any(term.estimate for term in each.terms)
    ]


def _column(column: ColumnEffect, scale: Scale, paired: dict[str, list[float] | None]) -> Column:
    name, importance, first = column.column, column.importance, column.terms[0]
    swing = None if importance is None else scale.swing(importance)
    pair = ", in a pair" * (name in paired)
    if column.curve and not (first.name == name and _one_way(column.curve.values)):
        return Column(name, importance, swing, f"a curve{pair}")
    if first.name != name:
        terms: list[Term] = [*column.terms]
        terms.sort(key=lambda term: -term.estimate)
        levels = tuple(
            Level(
                term.name.removeprefix(f"{name}="),
                scale.change(term.estimate),
                scale.interval(term.lower, term.upper),
            )
            for term in terms
        )
        effect = "by category"
        if len(terms) == 2 and (gap := terms[0].estimate - terms[1].estimate):
            effect = f"{scale.change(gap)} for {levels[0].name} over {levels[1].name}"
        return Column(name, importance, swing, effect + pair, levels=levels)
    knots = column.curve.knots if column.curve else paired.get(name)
    step = step_of(column, knots) if scale.logged else 1
    amount = "unit" if step == 1 else f"{step:,g}"
    slope = f"{scale.change(step * first.estimate)} per {amount}"
    return Column(
        name,
        importance,
        swing,
        f"a curve, about {slope}{pair}" if column.curve else slope + pair,
        scale.interval(first.lower, first.upper, step),
        slope=None if pair or column.curve else slope,
        unsure=not pair and first.lower is not None and first.lower <= 0 <= (first.upper or 0),
    )


def _one_way(values: list[float]) -> bool:
    """The average slope of a curve that turns back would mislead."""
    return values in (sorted(values), sorted(values, reverse=True))


def step_of(column: ColumnEffect, knots: list[float] | None) -> float:
    """A round amount of the column, since "0.03% per square foot" is hard to picture."""
    slope = abs(column.terms[0].estimate)
    if knots:
        spread = (knots[-1 - len(knots) // 4] - knots[len(knots) // 4]) / 2
    elif column.importance and slope:
        spread = column.importance / slope
    else:
        return 1
    # A count or a yes/no column has a spread under 1, and no step under 1.
    if 0.1 <= spread < 10 or not 1e-300 < spread < 1e300:
        return 1
    return float(10 ** math.floor(math.log10(spread)))


def origin(model: Model, values: list[float]) -> float:
    """What a curve is shown from. Those of `auto` and their bands already start from the target's
    average, and one `along` a column holds a level that means nothing by itself."""
    return fmean(values) if model.along else 0.0


def evenly(count: int, most: int) -> list[int]:
    """At most `most` positions out of `count`, with the first and the last."""
    return sorted({round(k * (count - 1) / (most - 1)) for k in range(most)})
