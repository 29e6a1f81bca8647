"""The size of a new row's error, which grows with its noise and its distance from the data."""

from collections.abc import Callable, Sequence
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


def noise_model(solution: Solution, added: Floats) -> NoiseModel:
    """How the noise's log variance follows the prediction and the columns, from held-out errors.
    `added` is what each row's prediction has beside its terms."""
    basis, noise, left = solution.basis, solution.state.noise, solution.predictions
    pool, bases = basis.pool, noise.variances
    clean = pool.counted(noise.clean if pool.units is None else noise.clean * left.effective)

    def errors(rows: slice) -> Floats:
        return left.errors[rows] - added[rows]

    def predictions(rows: slice) -> Floats:
        return (noise.working[rows] - errors(rows))[:, None]

    trend = Axis.of(predictions(pool.sample), (0,))
    axes: list[tuple[Axis, Callable[[slice], Floats], int]] = [(trend, predictions, _TREND_MODES)]

    def fitted(rows: slice = pool.plenty) -> list[Floats]:
        parts = [np.ones((len(clean[rows]), 1)), *(a.values(x(rows), k) for a, x, k in axes)]
        given = errors(rows) ** 2, bases[pool.cohort[rows]], left.variance[rows], clean[rows]
        ends = np.cumsum([part.shape[1] for part in parts])[:-1]
        return np.split(log_variance(np.hstack(parts), *given), ends)

    def squares(found: list[Floats], rows: slice) -> Floats:
        """In the rows' own variances."""
        curves = (a.curve(x(rows), own) for (a, x, _), own in zip(axes, found[1:], strict=True))
        own = bases[pool.cohort[rows]] * np.exp(sum(curves, found[0]).clip(-6, 6))
        return np.asarray(errors(rows) ** 2 / (own + left.variance[rows]))

    found = fitted()
    excess = pool.by_rows(lambda rows: clean[rows] * (np.minimum(squares(found, rows), CAP) - 1))
    weight, columns = clean / (excess @ excess / pool.n + 1e-12), pool.varying
    excess *= weight
    odds = line_odds(pool, Residuals(weight, excess), columns) if columns else np.empty(0)
    del weight, excess
    columns = [
        columns[i] for i in np.argsort(-odds, kind="stable")[:_MOST_COLUMNS] if odds[i] > _ODDS
    ]
    axes += [(basis.axis(column), pool.x.__getitem__, _COLUMN_MODES) for column in columns]
    (level,), bends, *shifts = found = fitted() if columns else found
    multiples = pool.by_rows(lambda rows: squares(found, rows))
    (own,) = pool.totals_by_rows(lambda rows: [clean[rows] * np.minimum(multiples[rows], CAP)])
    own /= own.sum() / (clean.sum() + 1e-300) + 1e-300
    # Widened as Student's t is, for a scale from so few rows.
    factors = np.sqrt((own + _PULL) / (pool.totals(clean) + _PULL - 2))
    kept = np.flatnonzero(noise.clean >= min(0.5, noise.clean.max()))
    kept = kept[:: len(kept) // _MOST_RANKED + 1]
    multiples = as_in_population(np.sqrt(multiples[kept]), pool.worth[kept])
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
    effective = np.broadcast_to(solution.predictions.effective, pool.n)

    def distances(rows: slice) -> Floats:
        x, own, total = pool.x[rows], pool.cohort[rows], np.zeros(rows.stop - rows.start)
        for j, centre, variance in zip(used, centres, variances, strict=True):
            total += (x[:, j] - centre[own]) ** 2 * variance[own]
        return total

    def beyond_levels(rows: slice) -> Floats:
        """A row's variance without it, less its level's without it."""
        own = levels[pool.cohort[rows]]
        left = np.maximum(1 - own * solution.state.weight[rows] * effective[rows], 1e-3)
        return np.asarray((solution.predictions.variance[rows] - own / left).clip(0))

    def typical(of_rows: Callable[[slice], Floats]) -> Floats:
        capped = pool.by_rows(of_rows)
        capped.clip(max=np.quantile(capped, 0.95), out=capped)
        total: Floats = pool.totals(capped) + _REACH_PULL * capped.mean()
        return np.asarray(total / (pool.sizes + _REACH_PULL))

    rest, distance = typical(beyond_levels), typical(distances)
    inner = _INFLATION * variances * np.minimum(rest / (distance + 1e-300), 1)
    middles = levels + _INFLATION * (rest - distance).clip(0)

    # A new cohort differs from the model as the known ones do, which are few and were fitted.
    # The second factor widens a normal interval to Student's, for a variance from so many of them.
    learned = solution.summaries.variances[:, LEVEL] * solution.effects.information[:, LEVEL]
    few = (count + 1) / max(count - 1, 1) * (1 + 1.85 / max(float(learned @ learned) - 1, 1))
    weight = noise.clean / np.sqrt(pool.sizes)[pool.cohort] + 1e-12
    shares = pool.totals(weight) / weight.sum()
    whole = few * (weight @ missed**2) / weight.sum() + shares @ (rest + levels)
    level = min(few * solution.state.variation.level, whole)
    spread = slopes[used].var(axis=1) + variances.mean(axis=1)
    usual = pool.x[pool.sample][:, used].var(axis=0) @ spread
    new = spread * min((whole - level) / (usual + 1e-300), 1)
    shared = found.slopes[used, -1] * float(np.mean(np.minimum(rest / (distance + 1e-300), 1)))
    outer = np.column_stack([variances, spread, found.slopes[used, -1]])
    # A curve is held level beyond its knots, though it may well go on.
    for shape in curves:
        rise = np.ptp(shape.values) / noise.y_scale / np.ptp(pool.ends[:, shape.curved])
        outer[used == shape.curved] += rise**2
    common = max(found.middles[-1], solution.state.variation.level * shares @ shares)
    others = [max(whole - usual, level), few * common]
    return Reaches(
        np.append(levels, others),
        np.append(middles, others),
        np.column_stack([centres, np.zeros((len(used), 2))]),
        np.column_stack([inner, new, shared]),
        _INFLATION * outer,
    )
