"""The size of a new row's error, which grows with its noise and its distance from the data."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from transl2e.core.arrays import Floats, Ints
from transl2e.engine.families.gaussian import CAP, log_variance
from transl2e.engine.hierarchy.rounds import Solution
from transl2e.engine.hierarchy.summaries import LEVEL
from transl2e.engine.hierarchy.uncertainty import Errors
from transl2e.engine.scale import as_in_population
from transl2e.engine.shapes import Points, Shape
from transl2e.engine.terms.additive import tabulated
from transl2e.engine.terms.axes import Axis
from transl2e.engine.terms.base import Residuals
from transl2e.engine.terms.lines import line_odds

_MOST_COLUMNS, _COLUMN_MODES, _TREND_MODES = 4, 2, 3
_ODDS = 3.0
"""The log odds at which a column is taken to change the noise."""
_MOST_ERRORS, _MOST_RANKED = 2000, 200_000
_INFLATION = 1.25
"""The posterior takes its variances and its choice of terms as known, though they were learned from
the same rows. On real tables, a new row's terms are about this much less sure than it says."""
_PULL = 40
"""The size of a cohort's errors leans on that of all the cohorts' by this many rows."""
_REACH_PULL = 5


@dataclass(frozen=True)
class NoiseModel:
    trend: Shape
    shifts: tuple[Shape, ...]
    factors: Floats
    """For each cohort and then a new one, the size of its errors over what the model expects."""
    multiples: Floats
    """The clean rows' errors in their own standard deviations, sorted."""


def noise_model(solution: Solution, errors: Floats) -> NoiseModel:
    """How the noise's log variance follows the prediction and the columns, from held-out errors."""
    basis, noise, left = solution.basis, solution.state.noise, solution.predictions
    pool, clean = basis.pool, noise.clean * left.effective * basis.pool.worth
    squares, base = errors**2, noise.variances[pool.cohort]
    predictions = (noise.working - errors)[:, None]
    trend = Axis.of(predictions[pool.sample], (0,))
    rows, axes = pool.plenty, [(trend, predictions, _TREND_MODES)]

    def fitted() -> tuple[list[Floats], Floats]:
        parts = [np.ones((len(clean[rows]), 1)), *(a.values(x[rows], k) for a, x, k in axes)]
        given = (each[rows] for each in (squares, base, left.variance, clean))
        ends = np.cumsum([part.shape[1] for part in parts])[:-1]
        found = np.split(log_variance(np.hstack(parts), *given), ends)
        curves = (axis.curve(x, own) for (axis, x, _), own in zip(axes, found[1:], strict=True))
        return found, base * np.exp(sum(curves, found[0]).clip(-6, 6)) + left.variance

    excess = clean * (np.minimum(squares / fitted()[1], CAP) - 1)
    weight, columns = clean / (np.mean(excess**2) + 1e-12), pool.varying
    excess *= weight
    odds = line_odds(pool, Residuals(weight, excess), columns) if columns else np.empty(0)
    del weight, excess
    columns = [
        columns[i] for i in np.argsort(-odds, kind="stable")[:_MOST_COLUMNS] if odds[i] > _ODDS
    ]
    axes += [(basis.axis(column), pool.x, _COLUMN_MODES) for column in columns]
    ((level,), bends, *shifts), variance = fitted()
    multiples = np.abs(errors) / np.sqrt(variance)
    del variance
    capped = np.minimum(multiples**2, CAP)
    own = pool.totals(clean * capped) / (np.average(capped, weights=clean + 1e-300) + 1e-300)
    # Widened as Student's t is, for a scale from so few rows.
    factors = np.sqrt((own + _PULL) / (pool.totals(clean) + _PULL - 2))
    kept = np.flatnonzero(noise.clean >= min(0.5, noise.clean.max()))
    kept = kept[:: len(kept) // _MOST_RANKED + 1]
    multiples = as_in_population(multiples[kept], pool.worth[kept])
    if len(multiples) > _MOST_ERRORS:
        multiples = np.quantile(multiples, np.arange(1, _MOST_ERRORS + 1) / (_MOST_ERRORS + 1))
    assert trend.knots is not None
    along = Points((0,), noise.origin + noise.y_scale * trend.knots)
    tables = (tabulated(pool, basis.axis(column), _COLUMN_MODES) for column in columns)
    return NoiseModel(
        Shape((along,), level + trend.modes[:, : len(bends)] @ bends),
        tuple(Shape((at,), modes @ c) for (at, modes), c in zip(tables, shifts, strict=True)),
        np.append(factors, 1.0),
        multiples,
    )


@dataclass(frozen=True)
class Reaches:
    """A prediction's variance, in the noise's units. The last axis has the cohorts, then a new one,
    and then the population. Features are standardised."""

    levels: Floats
    middles: Floats
    centres: Floats
    inner: Floats
    outer: Floats


def reaches(
    solution: Solution,
    found: Errors,
    used: Ints,
    slopes: Floats,
    missed: Floats,
    curves: Sequence[Shape],
) -> Reaches:
    """Each slope's variance times the squared distance along it. Correlated slopes' errors cancel
    among the data, so there the sum is scaled to the rows' own variances.

    `slopes` are the cohorts' own. `missed` is what a new cohort's model lacks of each row's fit.
    """
    pool, noise, count = solution.basis.pool, solution.state.noise, len(solution.basis.pool.sizes)
    centres = np.array([pool.totals(pool.x[:, j]) / pool.sizes for j in used]).reshape(-1, count)
    variances, levels = found.slopes[used, :-1], found.middles[:-1]
    distances = np.zeros(pool.n)
    for j, centre, variance in zip(used, centres, variances, strict=True):
        distances += (pool.x[:, j] - centre[pool.cohort]) ** 2 * variance[pool.cohort]
    # A row's variance without it, less its level's without it.
    left = np.maximum(
        1 - levels[pool.cohort] * solution.state.weight * solution.predictions.effective, 1e-3
    )
    rest = (solution.predictions.variance - levels[pool.cohort] / left).clip(0)

    def typical(values: Floats) -> Floats:
        capped = np.minimum(values, np.quantile(values, 0.95))
        total: Floats = pool.totals(capped) + _REACH_PULL * capped.mean()
        return np.asarray(total / (pool.sizes + _REACH_PULL))

    rest, distance = typical(rest), typical(distances)
    inner = _INFLATION * variances * np.minimum(rest / (distance + 1e-300), 1)
    middles = levels + _INFLATION * (rest - distance).clip(0)

    # A new cohort differs from the model as the known ones do, which are few and were fitted.
    # The second factor widens a normal interval to Student's, for a variance from so many of them.
    learned = solution.summaries.variances[:, LEVEL] * solution.effects.information[:, LEVEL]
    few = (count + 1) / max(count - 1, 1) * (1 + 1.85 / max(float(learned @ learned) - 1, 1))
    weight = noise.clean / np.sqrt(pool.sizes[pool.cohort]) + 1e-12
    unsure = np.average(rest[pool.cohort] + levels[pool.cohort], weights=weight)
    whole = few * np.average(missed**2, weights=weight) + unsure
    level = min(few * solution.state.variation.level, whole)
    spread = slopes[used].var(axis=1) + variances.mean(axis=1)
    usual = pool.x[pool.sample][:, used].var(axis=0) @ spread
    new = spread * min((whole - level) / (usual + 1e-300), 1)
    shared = found.slopes[used, -1] * float(np.mean(np.minimum(rest / (distance + 1e-300), 1)))
    outer = np.column_stack([variances, spread, found.slopes[used, -1]])
    # A curve is held level beyond its knots, though it may well go on.
    for shape in curves:
        rise = np.ptp(shape.values) / noise.y_scale / np.ptp(pool.x[:, shape.curved])
        outer[used == shape.curved] += rise**2
    shares = pool.totals(weight) / weight.sum()
    common = max(found.middles[-1], solution.state.variation.level * shares @ shares)
    others = [max(whole - usual, level), few * common]
    return Reaches(
        np.append(levels, others),
        np.append(middles, others),
        np.column_stack([centres, np.zeros((len(used), 2))]),
        np.column_stack([inner, new, shared]),
        _INFLATION * outer,
    )
