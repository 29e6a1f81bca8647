"""The size of a new row's error, which grows with its noise and its distance from the data."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from transl2e.core.arrays import Bools, Floats, Ints
from transl2e.engine.families.gaussian import CAP, log_variance
from transl2e.engine.hierarchy.rounds import Solution
from transl2e.engine.intervals import Reach, RowScale
from transl2e.engine.shapes import Points, Shape
from transl2e.engine.terms.additive import tabulated
from transl2e.engine.terms.axes import Axis
from transl2e.engine.terms.base import Residuals
from transl2e.engine.terms.lines import line_odds

_MOST_COLUMNS, _COLUMN_MODES, _TREND_MODES = 4, 2, 3
_ODDS = 3.0
"""The log odds at which a column is taken to change the noise."""
_MOST_ERRORS = 2000
_INFLATION = 1.5
"""The posterior takes its variances and its choice of terms as known, though they were learned from
the same rows. On real tables, a new row's prediction is about this much less sure than it says."""
_PULL = 40
"""The size of the target's errors leans on that of all the cohorts' by this many rows."""


def row_scale(
    solution: Solution, used: Bools, shapes: Sequence[Shape], shift: float
) -> tuple[RowScale, Floats]:
    """With the clean rows' errors as multiples of it, sorted. `used` are the features that the
    prediction reads, and `shift` is what was added to the target's level."""
    basis, noise, left = solution.state.basis, solution.state.noise, solution.predictions
    pool, errors, uncertainty = basis.pool, left.errors, left.variance
    clean = noise.clean * left.effective
    squares, base = errors**2, noise.variances[pool.cohort]
    predictions = (noise.working - errors)[:, None]
    trend = Axis.of(predictions[pool.sample], (0,))
    parts = [np.ones((pool.n, 1)), trend.values(predictions, _TREND_MODES)]
    found = log_variance(np.hstack(parts), squares, base, uncertainty, clean)

    variance = base * np.exp((np.hstack(parts) @ found).clip(-6, 6)) + uncertainty
    excess = clean * (np.minimum(squares / variance, CAP) - 1)
    weight = clean / (np.mean(excess**2) + 1e-12)
    columns = pool.varying
    odds = line_odds(pool, Residuals(weight, weight * excess), columns) if columns else np.empty(0)
    columns = [
        columns[i] for i in np.argsort(-odds, kind="stable")[:_MOST_COLUMNS] if odds[i] > _ODDS
    ]
    parts += [basis.axis(column).values(pool.x, _COLUMN_MODES) for column in columns]
    design = np.hstack(parts)
    found = log_variance(design, squares, base, uncertainty, clean)
    (level,), bends, *shifts = np.split(found, np.cumsum([part.shape[1] for part in parts])[:-1])

    sizes = np.sqrt(base * np.exp((design @ found).clip(-6, 6)) + uncertainty)
    multiples = np.abs(errors - shift) / sizes
    factor = _own_size(multiples, clean, pool.spans[0])
    multiples = np.sort(multiples[noise.clean >= min(0.5, noise.clean.max())])
    if len(multiples) > _MOST_ERRORS:
        multiples = np.quantile(multiples, np.arange(1, _MOST_ERRORS + 1) / (_MOST_ERRORS + 1))
    assert trend.knots is not None
    logs = np.log(noise.variances[0]) + level + trend.modes[:, : len(bends)] @ bends
    tables = (tabulated(pool, basis.axis(column), _COLUMN_MODES) for column in columns)
    scale = RowScale(
        noise.y_scale * factor,
        Shape((Points((0,), noise.origin + noise.y_scale * trend.knots),), logs),
        tuple(Shape((at,), modes @ c) for (at, modes), c in zip(tables, shifts, strict=True)),
        *_reaches(solution, np.flatnonzero(used), shapes, _INFLATION),
    )
    return scale, multiples


def _own_size(multiples: Floats, weight: Floats, own: slice) -> float:
    """Of the target's multiples over all of them, widened as Student's t is for so few rows."""
    squares = np.minimum(multiples**2, CAP)
    usual = np.average(squares, weights=weight + 1e-300) + 1e-300
    rows = weight[own].sum() + _PULL
    return float(np.sqrt((weight[own] @ squares[own] / usual + _PULL) / (rows - 2)))


def _reaches(
    solution: Solution, used: Ints, shapes: Sequence[Shape], inflation: float = 1.0
) -> tuple[float, tuple[Reach, ...]]:
    """Each slope's variance times the squared distance along it. Correlated slopes' errors cancel
    among the data, so there the sum is scaled to the target's own rows' variance."""
    basis, noise = solution.state.basis, solution.state.noise
    pool, own, slopes = basis.pool, basis.pool.spans[0], basis.additive(solution.roots[0]).slopes
    variances = np.sum(slopes**2, axis=1)
    typical = float(np.median(solution.predictions.variance[own]))
    middle = min(noise.variances[0] / pool.sizes[0], typical)
    centres = pool.x[own].mean(axis=0)
    distances = (pool.x[own][:, used] - centres[used]) ** 2 @ variances[used]
    inner = np.sqrt(variances * min((typical - middle) / (np.median(distances) + 1e-300), 1))
    # A curve is held level beyond its knots, though it may well go on.
    for shape in shapes:
        if (j := shape.curved) is not None:
            variances[j] += (np.ptp(shape.values) / noise.y_scale / np.ptp(pool.x[:, j])) ** 2
    middle = max(middle, typical - float(np.median(distances)))
    points = np.array([centres, pool.x.min(axis=0), pool.x.max(axis=0)]) * pool.scales + pool.means
    table = np.vstack(
        [points, np.array([inner, np.sqrt(variances)]) * inflation**0.5 / pool.scales]
    )
    return middle * inflation, tuple(Reach(j, *table[:, j].tolist()) for j in used.tolist())


def standard_errors(solution: Solution, used: Bools, shapes: Sequence[Shape]) -> RowScale:
    """The standard error of a prediction alone, for a family, which has a noise of its own."""
    variance, reaches = _reaches(solution, np.flatnonzero(used), shapes)
    return replace(
        RowScale.constant(0),
        y_scale=solution.state.noise.y_scale,
        variance=variance,
        reaches=reaches,
    )
