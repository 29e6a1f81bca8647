"""A column that a source has in other units than the plan, which would bend the lead's slope."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from transl2e.core.arrays import Floats
from transl2e.design.planned import Functions, expand, is_line
from transl2e.engine.scale import Spread
from transl2e.schemas.summaries import PlanColumn, PlanFile

_SAMPLE, _OVERLAP, _ENOUGH_ROWS = 20_000, 0.1, 30
_OTHER_UNITS, _FAR_OTHER_UNITS = 1.8, 20.0
"""The factor from which a column whose values lie apart is in other units, and one that any is."""
_BEYOND_A_LINE = 1e4
"""Two knots say little of a scale, since the lead's column may be constant."""
_ALIKE, _NEARER = math.log(1.5), 3
_SHARES = np.array([0.01, 0.5, 0.99])


def reason(factor: float) -> str:
    return (
        f"its values are about {float(f'{factor:.2g}'):g} times the plan's, as if in other units. "
        "Convert them to send it"
    )


def by_values(column: PlanColumn, values: Floats) -> float | None:
    """The factor, if both their size and their spread are the plan's times it."""
    if len(column.knots) == 2:
        wider = float(values.std() / np.ptp(column.knots))
        return wider if wider > _BEYOND_A_LINE else None
    if (own := Spread.of(values[:: len(values) // _SAMPLE + 1])).tied:
        return None
    usual = Functions(column)
    wider, (_, _, low, *_, high, _, _) = own.scale / usual.scale, column.knots
    larger = own.centre / middle if (middle := column.knots[len(column.knots) // 2]) else 0.0
    apart = (
        np.mean((values >= low) & (values <= high)) < _OVERLAP
        and larger > 0
        and 1 / 3 < wider / larger < 3
    )
    if apart and not 1 / _OTHER_UNITS < larger < _OTHER_UNITS:
        return larger
    return wider if wider > _FAR_OTHER_UNITS or wider < _FAR_OTHER_UNITS**-2 else None


def by_slopes(plan: PlanFile, cells: Mapping[int, Any], eta: Floats) -> dict[int, float]:
    """Values that overlap the plan's, as those from zero do, need more to speak against them: that
    the source's own fit, `eta`, has a slope which is smaller by the same factor."""
    step, functions = len(eta) // _SAMPLE + 1, [*map(Functions, plan.columns)]
    cells = {c: values[::step] for c, values in cells.items()}
    factors = {c: f for c, values in cells.items() if (f := _stretch(functions[c], values))}
    lines = [k for k, t in enumerate(plan.terms) if is_line(plan.columns, t) and t[0] in cells]
    if not factors or len(eta) < _ENOUGH_ROWS + len(lines):
        return {}
    matrix = expand(functions, [plan.terms[k] for k in lines], cells)
    slopes, found = np.linalg.lstsq(matrix - matrix.mean(axis=0), eta[::step])[0], {}
    for k, own in zip(lines, slopes.tolist(), strict=True):
        c, planned = plan.terms[k][0], plan.coefficients[k]
        if c in factors and _NEARER * abs(own - planned / factors[c]) < abs(own - planned):
            found[c] = factors[c]
    return found


def _stretch(usual: Functions, values: Floats) -> float | None:
    if len(usual.knots) <= 2:
        return None
    (low, middle, high), own = usual.at_shares(_SHARES), np.quantile(values, _SHARES)
    if not own[1] * middle > 0 or own[0] == own[2]:
        return None
    larger, wider = own[1] / middle, (own[2] - own[0]) / (high - low)
    clear = abs(math.log(larger)) > math.log(_OTHER_UNITS)
    return float(larger) if clear and abs(math.log(wider / larger)) < _ALIKE else None
