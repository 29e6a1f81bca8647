"""What a cohort's clean rows can do alone, in a hundredth of the time of `auto`.

It averages two ridge regressions, one on the columns and one with curves in them too, by how well
each predicts a row that is left out.
"""

from dataclasses import replace

import numpy as np

from transl2e.core.arrays import Floats
from transl2e.engine.families.base import Family
from transl2e.engine.log_scale import LogScale
from transl2e.engine.spec import Cohort

_RIDGES = np.append(np.geomspace(1e-4, 30, 14), 1e12)[:, None]
_FEWEST_FOR_CURVES, _MOST_CURVES, _MOST_ROWS = 25, 12, 300
_KNOTS, _BEND = np.linspace(0, 1, 9)[1:-1], 0.4
_STEPS, _LARGEST_STEP = 5, 1.0


def quick_fit(cohort: Cohort, family: Family, scale: LogScale | None, new: Floats) -> Floats:
    """For the `new` rows, as `FitResult.predict` gives it."""
    if scale is not None:
        return scale.mean(quick_fit(replace(cohort, y=scale.eta(cohort.y)), family, None, new))
    level = family.level(cohort.response)
    cohort = cohort.take(np.arange(0, len(cohort.y), len(cohort.y) // _MOST_ROWS + 1))
    n, varying = len(cohort.y), np.ptp(cohort.x, axis=0) > 0
    x = np.vstack([cohort.x, new])[:, varying]
    x = np.nan_to_num((x - x[:n].mean(axis=0)) / x[:n].std(axis=0))
    designs = [x]
    if n >= _FEWEST_FOR_CURVES and 0 < len(numbers := _numbers(x[:n])) <= _MOST_CURVES:
        knots = np.quantile(x[:n, numbers], _KNOTS, axis=0)
        steps = (x[:, None, numbers] - knots[:-1]) / (np.diff(knots, axis=0) + 1e-9)
        designs.append(np.hstack([x, 2 * _BEND * steps.clip(0, 1).reshape(len(x), -1)]))
    errors, fits = zip(*(_fitted(each, cohort, level, family) for each in designs), strict=True)
    chances = (min(errors) / (np.array(errors) + 1e-300) + 1e-9) ** (n / 8)
    return np.asarray(chances @ np.array(fits)[:, n:] / (chances.sum() + 1e-300))


def _fitted(x: Floats, cohort: Cohort, level: float, family: Family) -> tuple[float, Floats]:
    """Newton's method. Only at its first step does leaving a row out leave no trace of it."""
    n, eta, ridges, error = len(cohort.y), np.full(len(x), level), None, 0.0
    for _ in range(1 if family.linear else _STEPS):
        means = family.mean(eta[:n] + cohort.offsets)
        slopes = family.slope(means) + 1e-12
        weights, working = (
            slopes**2 / (family.variance(means) + 1e-12),
            eta[:n] + (cohort.y - means) / slopes,
        )
        tried = _RIDGES * weights.sum() if ridges is None else ridges
        found, best, fitted = _ridge(x, working, weights, tried)
        error, ridges = found if ridges is None else error, tried[[best]]
        eta = fitted if family.linear else eta + (fitted - eta).clip(-_LARGEST_STEP, _LARGEST_STEP)
    return error, eta


def _numbers(x: Floats) -> list[int]:
    distinct = np.count_nonzero(np.diff(np.sort(x, axis=0), axis=0), axis=0)
    return np.flatnonzero(distinct > 2).tolist()


def _ridge(x: Floats, y: Floats, weights: Floats, ridges: Floats) -> tuple[float, int, Floats]:
    """The least error of rows left out, its ridge, and that fit. `x` has more rows than `y`."""
    shares, n, root = weights / weights.sum(), len(y), np.sqrt(weights)
    x, mean = x - shares @ x[:n], shares @ y
    u, s, vt = np.linalg.svd(root[:, None] * x[:n], full_matrices=False)
    gains, along = s / (s**2 + ridges), (centred := root * (y - mean)) @ u
    left = (centred - gains * s * along @ u.T) / (1 - shares - gains * s @ (u**2).T)
    errors = np.nan_to_num(np.sum(left**2, axis=1), nan=1e300)
    best = int(np.argmin(errors))
    return float(errors[best]), best, mean + x @ (gains[best] * along @ vt)
