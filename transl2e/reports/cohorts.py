"""What a report says of a population's cohorts. It draws as much for 2,000 of them as for 30."""

from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np

from transl2e.core.arrays import Floats
from transl2e.engine.population import UNSEEN, Borrowing
from transl2e.models.cohorts.view import borrowing_of, cohorts_of, roster_of
from transl2e.models.contrasts import levels_of
from transl2e.models.packing import Sections
from transl2e.models.prediction.roster import Roster
from transl2e.models.prediction.stored import StoredModel
from transl2e.reports.columns import Scale, evenly, unit_of
from transl2e.reports.curves import SHADES
from transl2e.reports.sketches import points, scaled
from transl2e.reports.wording import brief, share
from transl2e.schemas.models import CohortSummary, ColumnEffect, Effects, Model

_MOST_LISTED, _AT_EACH_END, _MOST_DRAWN = 32, 10, 100
_MOST_COLUMNS, _MOST_MAPPED, _MOST_UNLIKE = 10, 12, 50


@dataclass(frozen=True)
class Level:
    cohort: CohortSummary
    level: str
    interval: str | None
    at: list[float]
    """The lower bound, the level and the upper bound, on the sketches' scale."""


@dataclass(frozen=True)
class Spread:
    """One column's effect in each cohort."""

    column: str
    measure: str
    values: Floats
    usual: float
    importance: float


def population(sections: Sections, model: Model, effects: Effects) -> dict[str, Any]:
    (cohorts, _), items = cohorts_of(sections), sections["cohorts"]["items"]
    roster, scale, borrowing = roster_of(sections), Scale.of(model), borrowing_of(items)
    moving = [each for each in effects.columns if each.importance][:_MOST_COLUMNS]
    spreads = [spread for each in moving if (spread := _spread(each, roster, scale))]
    unlike = [k for k, each in enumerate(cohorts) if each.unlike]
    return {
        "cohorts": cohorts,
        "verdicts": Counter(each["quality"]["verdict"] for each in items if each["quality"]),
        **_levels(cohorts, scale),
        "spreads": [_strip(each, roster.names, scale) for each in spreads],
        "map": _map(cohorts, borrowing),
        "n_unlike": len(unlike),
        "unlike": [
            (cohorts[k], bool(borrowing.reversed[k]), _difference(k, spreads, scale))
            for k in sorted(unlike, key=lambda k: -cohorts[k].n_rows)[:_MOST_UNLIKE]
        ],
    }


def _levels(cohorts: list[CohortSummary], scale: Scale) -> dict[str, Any]:
    ranked = sorted(cohorts, key=lambda each: -(each.level or 0))
    values = np.array([(each.lower, each.level, each.upper) for each in ranked], np.float64)
    low, high = min(float(values.min()), 0), max(float(values.max()), 0)
    at, listed, sketch = scaled(values, low, high), [*range(len(ranked))], None
    if len(ranked) > _MOST_LISTED:
        listed[_AT_EACH_END:-_AT_EACH_END] = []
        drawn = evenly(len(ranked), _MOST_DRAWN)
        x, (lower, middle, upper) = scaled(drawn, 0, len(ranked) - 1), at[drawn].T
        whiskers = np.column_stack([x, 100 - lower, 100 - upper]).round(1).tolist()
        sketch = {"line": points(x, middle), "whiskers": whiskers}
    return {
        "levels": [
            Level(
                each := ranked[k],
                scale.change(each.level or 0),
                scale.interval(each.lower, each.upper),
                at[k].tolist(),
            )
            for k in listed
        ],
        "zero": float(scaled([0], low, high)[0]),
        "ends": [scale.change(each, 2) for each in (high, low)],
        "sketch": sketch,
    }


def _spread(column: ColumnEffect, roster: Roster, scale: Scale) -> Spread | None:
    """A line is measured by its slope, and a curve or a category between its extremes."""
    whole, name = roster.whole, column.column
    outputs = whole.encoding.outputs(name)
    owner, places = whole.encoding.owners[outputs.start], [outputs.start]
    curve = next((i for i, each in enumerate(whole.shapes) if each.curved == places[0]), None)
    if curve is not None and (knots := whole.shapes[curve].axes[0].knots) is not None:
        # The outer knots rest on a few rows.
        heights, inner = whole.shapes[curve].values, slice(1, -1) if len(knots) > 4 else slice(None)
        first, last = sorted(
            int(f(heights[inner])) + (inner.start or 0) for f in (np.argmin, np.argmax)
        )
        table, at = roster.departures.shapes[curve], knots[[first, last]]
        values, measure = table[last] - table[first], f"from {brief(at[0])} to {brief(at[1])}"

        def own(model: StoredModel) -> float:
            shape = next((each for each in model.shapes if each.curved == places[0]), None)
            ends = at * model.coefficients[places[0]] if shape is None else shape.at(lambda _: at)
            return float(ends[1] - ends[0])

    else:
        if len(outputs) > 1:
            first, last = (int(f(whole.coefficients[outputs])) for f in (np.argmin, np.argmax))
            places, weights = [outputs[first], outputs[last]], np.array([-1.0, 1.0])
            labels = owner.levels or [*map(brief, owner.knots)]
            measure = f"{labels[last][:30]} over {labels[first][:30]}"
        elif column.contrasts and owner.range:
            weights = np.diff(owner.range.seen)
            measure = " over ".join(levels_of(owner)[::-1])
        else:
            weights = np.array([column.step if scale.logged else 1.0])
            measure = f"per {unit_of(weights[0])}"
        values = weights @ roster.departures.coefficients[places]

        def own(model: StoredModel) -> float:
            return float(weights @ model.coefficients[places])

    for k, model in roster.apart.items():
        values[k] = own(model)
    usual = own(whole)
    return Spread(name, measure, values[:UNSEEN], usual, column.importance or 0) if usual else None


def _strip(spread: Spread, names: list[str], scale: Scale) -> dict[str, Any]:
    order = np.argsort(spread.values, kind="stable")
    values = spread.values[order]
    low, high = min(float(values[0]), spread.usual, 0), max(float(values[-1]), spread.usual, 0)
    zero, usual = scaled([0, spread.usual], low, high).tolist()
    ends = [(names[order[k]], scale.change(float(values[k]), 2)) for k in (0, -1)]
    return {
        "column": spread.column,
        "measure": spread.measure,
        "usual": scale.change(spread.usual, 2),
        "dots": scaled(values[evenly(len(values), _MOST_DRAWN // 2)], low, high).tolist(),
        "zero": zero,
        "middle": usual,
        "ends": ends if ends[0][1] != ends[1][1] else None,
    }


def _difference(k: int, spreads: list[Spread], scale: Scale) -> dict[str, str] | None:
    """The effect whose departure moves this cohort's predictions most."""
    if not spreads:
        return None
    most = max(spreads, key=lambda each: abs(each.values[k] / each.usual - 1) * each.importance)
    own, usual = (scale.change(float(each), 2) for each in (most.values[k], most.usual))
    return {"column": most.column, "measure": most.measure, "own": own, "usual": usual}


def _map(
    cohorts: list[CohortSummary], borrowing: Borrowing
) -> list[tuple[str, list[tuple[str, str]]]]:
    """Of many cohorts: the largest lenders, some unlike the rest, and a range of others."""
    order = np.argsort(-borrowing.lent, kind="stable").tolist()
    unlike, spaced = [k for k in order if cohorts[k].unlike], evenly(len(order), _MOST_MAPPED)
    wanted = [*order[:3], *unlike[:3], *(order[i] for i in spaced[::-1]), *order]
    chosen = sorted([*dict.fromkeys(wanted)][:_MOST_MAPPED], key=order.index)
    shares = np.array([borrowing.of(k)[0][chosen] for k in chosen])
    if len(chosen) < len(cohorts):
        shares = np.column_stack([shares, (1 - shares.sum(axis=1)).clip(0).round(9)])
    return [
        (
            cohorts[k].name,
            [(share(each) if each else "", f"up{round(SHADES * each**0.5)}") for each in row],
        )
        for k, row in zip(chosen, shares.tolist(), strict=True)
    ]
