"""The size of a new row's error, which grows with its noise and its distance from the data."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from transl2e.core.arrays import Bools, Floats, Ints
from transl2e.engine.hierarchy.model import Model
from transl2e.engine.hierarchy.plain import slopes_and_curves, tabulated
from transl2e.engine.hierarchy.screening import Residuals, line_odds, varying
from transl2e.engine.intervals import Reach, RowScale
from transl2e.engine.shapes import Points, Shape
from transl2e.engine.terms.axes import Axis

_MOST_COLUMNS, _COLUMN_MODES, _TREND_MODES = 4, 2, 3
_ODDS = 3.0
"""The log odds at which a column is taken to change the noise."""
_MOST_ERRORS = 2000
_CAP = 9.0
"""No row's squared error counts for more than this many variances."""
_DOUBT = 1.5
"""The posterior takes its variances and its choice of terms as known, though they were learned from
the same rows. On real tables, a new row's prediction is about this much less sure than it says."""
_PULL = 40
"""The size of the target's errors leans on that of all the cohorts' by this many rows."""


def _log_variance(
    design: Floats, squares: Floats, noise: Floats, doubt: Floats, clean: Floats
) -> Floats:
    """Fisher scoring for errors whose variance is noise·exp(design·c) + doubt, with a ridge."""
    found = np.zeros(design.shape[1])
    for _ in range(6):
        own = noise * np.exp((design @ found).clip(-6, 6))
        share, z2 = own / (own + doubt), np.minimum(squares / (own + doubt), _CAP)
        matrix = (design.T * (clean * share**2)) @ design + 4 * np.eye(len(found))
        found += np.linalg.solve(matrix, (clean * share * (z2 - 1)) @ design - 4 * found).clip(
            -2, 2
        )
    return found


def row_scale(
    model: Model, used: Bools, shapes: Sequence[Shape], offset: float
) -> tuple[RowScale, Floats]:
    """With the clean rows' errors as multiples of it, sorted. `used` are the features that the
    prediction reads, and `offset` is what was added to the target's level."""
    pool, basis, noise = model.pool, model.basis, model.noise
    errors, clean, doubt = model.errors, noise.clean * noise.worth, model.doubt
    squares, base = errors**2, noise.variances[pool.cohort]
    predictions = (noise.response - errors)[:, None]
    trend = Axis.of(predictions[pool.sample], (0,))
    parts = [np.ones((pool.n, 1)), trend.values(predictions, _TREND_MODES)]
    found = _log_variance(np.hstack(parts), squares, base, doubt, clean)

    variance = base * np.exp((np.hstack(parts) @ found).clip(-6, 6)) + doubt
    excess = clean * (np.minimum(squares / variance, _CAP) - 1)
    weight = clean / (np.mean(excess**2) + 1e-12)
    columns = varying(basis)
    odds = line_odds(basis, Residuals(weight, weight * excess), columns) if columns else np.empty(0)
    columns = [
        columns[i] for i in np.argsort(-odds, kind="stable")[:_MOST_COLUMNS] if odds[i] > _ODDS
    ]
    parts += [basis.axis(column).values(pool.x, _COLUMN_MODES) for column in columns]
    design = np.hstack(parts)
    found = _log_variance(design, squares, base, doubt, clean)
    (level,), bends, *shifts = np.split(found, np.cumsum([part.shape[1] for part in parts])[:-1])

    sizes = np.sqrt(base * np.exp((design @ found).clip(-6, 6)) + doubt)
    multiples = np.abs(errors - offset) / sizes
    factor = _own_size(multiples, clean, pool.spans[0])
    multiples = np.sort(multiples[noise.clean >= min(0.5, noise.clean.max())])
    if len(multiples) > _MOST_ERRORS:
        multiples = np.quantile(multiples, np.arange(1, _MOST_ERRORS + 1) / (_MOST_ERRORS + 1))
    assert trend.knots is not None
    logs = np.log(noise.variances[0]) + level + trend.modes[:, : len(bends)] @ bends
    tables = (tabulated(basis, column, _COLUMN_MODES) for column in columns)
    scale = RowScale(
        noise.unit * factor,
        Shape((Points((0,), noise.origin + noise.unit * trend.knots),), logs),
        tuple(Shape((at,), modes @ c) for (at, modes), c in zip(tables, shifts, strict=True)),
        *_reaches(model, np.flatnonzero(used), shapes, _DOUBT),
    )
    return scale, multiples


def _own_size(multiples: Floats, weight: Floats, own: slice) -> float:
    """Of the target's multiples over all of them, widened as Student's t is for so few rows."""
    squares = np.minimum(multiples**2, _CAP)
    usual = np.average(squares, weights=weight + 1e-300) + 1e-300
    rows = weight[own].sum() + _PULL
    return float(np.sqrt((weight[own] @ squares[own] / usual + _PULL) / (rows - 2)))


def _reaches(
    model: Model, used: Ints, shapes: Sequence[Shape], inflation: float = 1.0
) -> tuple[float, tuple[Reach, ...]]:
    """Each slope's variance times the squared distance along it. Correlated slopes' errors cancel
    among the data, so there the sum is scaled to the target's own rows' doubt."""
    pool, own = model.pool, model.pool.spans[0]
    slopes = slopes_and_curves(model.basis, model.roots[0], [])[0]
    variances = np.sum(slopes**2, axis=1)
    typical = float(np.median(model.doubt[own]))
    middle = min(model.noise.variances[0] / pool.sizes[0], typical)
    centres = pool.x[own].mean(axis=0)
    distances = (pool.x[own][:, used] - centres[used]) ** 2 @ variances[used]
    inner = np.sqrt(variances * min((typical - middle) / (np.median(distances) + 1e-300), 1))
    # A curve is held level beyond its knots, though it may well go on.
    for shape in shapes:
        if (j := shape.curved) is not None:
            variances[j] += (np.ptp(shape.values) / model.noise.unit / np.ptp(pool.x[:, j])) ** 2
    middle = max(middle, typical - float(np.median(distances)))
    points = np.array([centres, pool.x.min(axis=0), pool.x.max(axis=0)]) * pool.scales + pool.means
    table = np.vstack(
        [points, np.array([inner, np.sqrt(variances)]) * inflation**0.5 / pool.scales]
    )
    return middle * inflation, tuple(Reach(j, *table[:, j].tolist()) for j in used.tolist())


def doubt_scale(model: Model, used: Bools, shapes: Sequence[Shape]) -> RowScale:
    """The standard error of a prediction alone, for a family, which has a noise of its own."""
    doubt, reaches = _reaches(model, np.flatnonzero(used), shapes)
    return replace(RowScale.constant(0), unit=model.noise.unit, doubt=doubt, reaches=reaches)
