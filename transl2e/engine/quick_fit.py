"""What a cohort's clean rows can do alone, in a hundredth of the time of `auto`.

It averages two ridge regressions, one on the columns and one with curves in them too, by how well
each predicts a row that is left out.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from transl2e.core.arrays import Floats
from transl2e.engine.families.base import Family
from transl2e.engine.families.noise import Newton
from transl2e.engine.log_scale import LogScale
from transl2e.engine.pool import Pool
from transl2e.engine.softmax import chances, log_odds
from transl2e.engine.spec import Cohort, Response

_RIDGES = np.append(np.geomspace(1e-4, 30, 14), 1e12)[:, None]
_FEWEST_FOR_CURVES, _MOST_CURVES, _MOST_ROWS = 25, 12, 1000
_KNOTS, _BEND = np.linspace(0, 1, 9)[1:-1], 0.4
_STEPS, _LARGEST_STEP = 5, 1.0


def level_forecast(response: Response, family: Family, count: int) -> Floats:
    """The forecast of so many rows from no feature at all."""
    if family.plain:
        return np.full((1, count), family.level(response))
    return quick_fit(
        Cohort.of("", np.zeros((len(response.y), 0)), response), family, None, np.zeros((count, 0))
    )


def quick_fit(cohort: Cohort, family: Family, scale: LogScale | None, new: Floats) -> Floats:
    """The family's forecast for the `new` rows."""
    if scale is not None:
        return scale.mean(quick_fit(replace(cohort, y=scale.eta(cohort.y)), family, None, new))
    if family.several:
        x, one = np.vstack([cohort.x, new]), np.zeros(len(cohort.y) + len(new), np.int64)
        return chances(log_odds(x, cohort.response, one, family.count, curves=True)[0])[
            :, len(cohort.y) :
        ]
    level = family.level(cohort.response) if family.plain else 0.0
    if cohort.x.shape[1]:
        cohort = cohort.take(np.arange(0, len(cohort.y), len(cohort.y) // _MOST_ROWS + 1))
    elif family.plain:
        return np.full((1, len(new)), level)
    n, varying = len(cohort.y), np.ptp(cohort.x, axis=0) > 0
    x = np.vstack([cohort.x, new])[:, varying]
    x = np.nan_to_num((x - x[:n].mean(axis=0)) / x[:n].std(axis=0))
    designs = [x]
    if n >= _FEWEST_FOR_CURVES and 0 < len(numbers := _numbers(x[:n])) <= _MOST_CURVES:
        knots = _quantiles(x[:n, numbers])
        steps = (x[:, None, numbers] - knots[:-1]) / (np.diff(knots, axis=0) + 1e-9)
        designs.append(np.hstack([x, 2 * _BEND * steps.clip(0, 1).reshape(len(x), -1)]))
    fitted = partial(_fitted, level=level) if family.plain else _with_baseline
    errors, fits = zip(*(fitted(each, cohort, family) for each in designs), strict=True)
    odds = (min(errors) / (np.array(errors) + 1e-300) + 1e-9) ** (n / 8)
    return np.asarray(np.tensordot(odds, fits, 1) / (odds.sum() + 1e-300))


def _with_baseline(x: Floats, cohort: Cohort, family: Family) -> tuple[float, Floats]:
    noise, first = (
        family.noise(Pool([replace(cohort, x=cohort.x[:, :0])])),
        list[tuple[float, Floats]](),
    )
    assert isinstance(noise, Newton)

    def predict(working: Floats, weights: Floats) -> Floats:
        tried = first[0][1] if first else _RIDGES * weights.sum()
        error, best, fitted = _ridge(x, working, weights, tried)
        first.append((error, tried[[best]]))
        return fitted

    eta = noise.alone(predict, _STEPS if x.shape[1] else 2)
    return first[0][0], family.forecast(eta, noise.stored)


def _fitted(x: Floats, cohort: Cohort, family: Family, level: float) -> tuple[float, Floats]:
    """Newton's method. Only at its first step does leaving a row out leave no trace of it."""
    n, eta, ridges, error = len(cohort.y), np.full(len(x), level), None, 0.0
    counted = cohort.response.shares * (1.0 if cohort.weights is None else cohort.weights)
    for _ in range(1 if family.linear else _STEPS):
        means = family.mean(eta[:n] + cohort.offsets)
        slopes = family.slope(means) + 1e-12
        weights, working = (
            counted * slopes**2 / (family.variance(means) + 1e-12),
            eta[:n] + (cohort.y - means) / slopes,
        )
        tried = _RIDGES * weights.sum() if ridges is None else ridges
        found, best, fitted = _ridge(x, working, weights, tried)
        error, ridges = found if ridges is None else error, tried[[best]]
        eta = fitted if family.linear else eta + (fitted - eta).clip(-_LARGEST_STEP, _LARGEST_STEP)
    return error, eta[None, n:]


def _quantiles(x: Floats) -> Floats:
    """At `_KNOTS`, without the overhead of np.quantile."""
    ordered, (shares, below) = np.sort(x, axis=0), np.modf(_KNOTS * (len(x) - 1))
    low, high = ordered[below.astype(int)], ordered[below.astype(int) + 1]
    return np.asarray(low + shares[:, None] * (high - low))


def _numbers(x: Floats) -> list[int]:
    distinct = np.count_nonzero(np.diff(np.sort(x, axis=0), axis=0), axis=0)
    return np.flatnonzero(distinct > 2).tolist()


def _ridge(x: Floats, y: Floats, weights: Floats, ridges: Floats) -> tuple[float, int, Floats]:
    """The least error of rows left out, its ridge, and that fit. `x` has more rows than `y`."""
    shares, n, root = weights / weights.sum(), len(y), np.sqrt(weights)
    x, mean = x - shares @ x[:n], shares @ y
    rows, centred = root[:, None] * x[:n], root * (y - mean)
    # No ridge is so small that it would see what the squares lose of the singular values.
    if n < x.shape[1]:
        squares, u = np.linalg.eigh(rows @ rows.T)
        back, kept = rows.T @ u, squares / (squares + ridges)
    else:
        squares, back = np.linalg.eigh(rows.T @ rows)
        u, kept = rows @ back, 1 / (squares + ridges)
    along = centred @ u
    errors = np.sum(((centred - kept * along @ u.T) / (1 - shares - kept @ (u**2).T)) ** 2, axis=1)
    best = int(np.argmin(errors := np.fmin(errors, 1e300)))
    return float(errors[best]), best, mean + x @ (back @ (along / (squares + ridges[best])))
