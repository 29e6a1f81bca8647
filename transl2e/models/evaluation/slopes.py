"""The calibration slope: the coefficient that a model's sum of terms gets on new rows."""

from collections.abc import Callable

import numpy as np

from transl2e.core.arrays import Floats
from transl2e.engine.families.base import Family
from transl2e.engine.families.survival import Survival
from transl2e.engine.spec import Response

_STEPS, _SETTLED, _FEWEST_ROWS = 40, 1e-8, 3


def calibration_slope(family: Family, response: Response, forecast: Floats) -> float | None:
    """By the family's own regression, and for survival by Cox's. Grades and classes have none."""
    if isinstance(family, Survival):
        eta = np.log(-np.log(forecast[len(forecast) // 2].clip(1e-300, 1 - 1e-15)))
    elif family.has_mean:
        eta = forecast[0]
    else:
        return None
    if len(eta) < _FEWEST_ROWS or not 1e-9 * np.abs(eta).max() < (size := eta.std()) < np.inf:
        return None
    z = (eta - eta.mean()) / size
    if family.linear:
        z -= np.average(z, weights=response.shares)
        slope = float((response.shares * z) @ response.y / (response.shares @ z**2))
    elif family.has_mean:
        slope = _solved(_scoring(family, response, z), np.array([eta.mean(), 0.0]))
    else:
        slope = _solved(_cox(response, z), np.zeros(1))
    return float(slope / size) if np.isfinite(slope / size) else None


def _solved(step_at: Callable[[Floats], Floats], start: Floats) -> float:
    """The last coefficient, or NaN if the rows push it on without end."""
    for _ in range(_STEPS):
        if (longest := np.abs(step := step_at(start)).max()) < _SETTLED:
            return float(start[-1])
        start = start + step / max(longest, 1)
    return np.nan


def _scoring(family: Family, response: Response, z: Floats) -> Callable[[Floats], Floats]:
    design = np.array([np.ones(len(z)), z])
    worth = response.shares * (1.0 if response.weights is None else response.weights)

    def step_at(line: Floats) -> Floats:
        mean = family.mean(line @ design + response.offsets)
        weighted = design * worth * family.slope(mean) / family.variance(mean)
        (a, b), (_, d) = (weighted * family.slope(mean)) @ design.T
        return np.asarray([[d, -b], [-b, a]] @ (weighted @ (response.y - mean)) / (a * d - b * b))

    return step_at


def _cox(response: Response, z: Floats) -> Callable[[Floats], Floats]:
    """With Breslow's rule for ties."""
    assert response.event is not None
    places, events = (
        np.unique(-response.y, return_inverse=True)[1],
        response.event * response.shares,
    )

    def step_at(slope: Floats) -> Floats:
        risks = response.shares * np.exp(slope * z)
        total, first, second = (
            np.bincount(places, risks * z**k).cumsum()[places] for k in range(3)
        )
        mean = first / total
        return np.array([events @ (z - mean) / (events @ (second / total - mean**2))])

    return step_at
