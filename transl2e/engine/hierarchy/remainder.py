"""Boosted trees on what the lines, curves and pairs leave, kept if held-out rows gain by them.

Four sequences of trees grow side by side, each without a quarter of the rows. Those rows say when
to stop, and the remainder is the sequences' average.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from transl2e.core.arrays import Floats, Ints
from transl2e.engine.families.noise import Noise
from transl2e.engine.hierarchy.boosting import BINS, grow
from transl2e.engine.hierarchy.rounds import Solution
from transl2e.engine.hierarchy.summaries import LEVEL as OWN_LEVEL
from transl2e.engine.terms.time import Shocks, passing_at_rows
from transl2e.engine.trees import ETA, LEVEL, Trees

_FOLDS, _LEAVES, _FEWEST, _RIDGE = 4, 32, 5, 5.0
_RATE, _MOST_STEPS, _PATIENCE = 0.1, 200, 8
_ROW_SHARE, _COLUMN_SHARE = 0.8, 0.75
_FEWEST_ROWS, _MOST_ROWS, _MOST_FEATURES = 100, 30_000, 80
_FEWEST_PERIODS = 20
_Z, _LEAST_GAIN = 1.3, 0.002
"""The gain in held-out loss must pass so many standard errors, and this share of the loss."""


@dataclass(frozen=True)
class Remainder:
    trees: Trees
    held_out: Floats
    """Its value at each row from trees that never saw the row, in the noise's units."""


def _features(solution: Solution) -> list[int]:
    """Of very many, those with the steepest lines."""
    basis, mean = solution.basis, solution.posterior.mean
    slopes = np.abs(basis.additive(mean[:, None]).slopes[:, 0])
    seasons = basis.pool.clock.seasons if basis.pool.clock else ()
    varying = np.flatnonzero((basis.pool.distinct > 1) & basis.pool.narrow)
    varying = np.append(varying, seasons).astype(np.int64)
    return sorted(varying[np.argsort(-slopes[varying], kind="stable")[:_MOST_FEATURES]].tolist())


def _cuts(values: Floats) -> Floats:
    """Midway between neighbouring values, so that rounding takes no row across one."""
    ordered = np.sort(values)
    firsts = np.flatnonzero(np.diff(ordered) > 1e-7 * (ordered[-1] - ordered[0])) + 1
    if len(firsts) >= BINS:
        wanted = firsts.searchsorted(np.arange(1, BINS) * len(values) // BINS)
        firsts = firsts[np.unique(wanted.clip(max=len(firsts) - 1))]
    return (ordered[firsts - 1] + ordered[firsts]) / 2


@dataclass(frozen=True)
class _Rows:
    """What the trees grow on. A fold's own rows have the fit and the level that were made without
    them: otherwise trees that only undo the shrinkage would seem to gain."""

    rows: Ints
    folds: Ints
    fitted: Floats
    """(folds, rows)."""
    bins: NDArray[np.uint8]
    """(folds, rows, features)."""

    def held(self, values: Any) -> Any:
        return values[self.folds, np.arange(len(self.rows))]


def boost(solution: Solution, shifts: Floats, rng: np.random.Generator) -> Remainder | None:
    """`shifts` are added to the cohorts' levels."""
    pool, noise, left = solution.basis.pool, solution.state.noise, solution.predictions
    rows = np.flatnonzero(~pool.summarised)
    if len(rows) < _FEWEST_ROWS or not (numbers := _features(solution)):
        return None
    rows, prior = rows[:: len(rows) // _MOST_ROWS + 1].copy(), solution.state.variation.level
    levels, cohort = solution.own[:, OWN_LEVEL], pool.cohort[rows]
    every, totals = left.fitted + shifts[pool.cohort], pool.totals(solution.state.weight)
    moved = (
        left.errors[rows] * solution.state.weight[rows] / (totals + 1 / (prior + 1e-300))[cohort]
    )
    together: Any = rows if pool.units is None else pool.units[rows]
    if pool.clock and len(np.unique(pool.x[rows, pool.clock.time])) >= _FEWEST_PERIODS:
        # The trees are for periods whose shocks are not known.
        every -= passing_at_rows(solution.basis, solution.posterior.mean, Shocks)
        together = pool.x[rows, pool.clock.time]
    fitted, apart = every[rows], noise.working[rows] - left.errors[rows] - left.fitted[rows]
    without = np.array([fitted + apart, levels[cohort] - moved])
    columns = [*pool.x[rows][:, numbers].T, fitted, levels[cohort]]
    cuts, features = [_cuts(column) for column in columns], np.array([*numbers, ETA, LEVEL])
    if pool.clock:
        # A later period's sum of terms lacks its shock, and may lie beyond all those seen.
        cuts[-2] = np.empty(0)
    units = np.unique(together, return_inverse=True)[1]
    folds = rng.permutation(units.max() + 1)[units] % _FOLDS
    held = folds == np.arange(_FOLDS)[:, None]
    bins = np.empty((_FOLDS, len(rows), len(cuts)), np.uint8)
    for place, (own, column) in enumerate(zip(cuts, columns, strict=True)):
        bins[..., place] = own.searchsorted(column)
    for place in (-2, -1):
        bins[..., place] = np.where(
            held, cuts[place].searchsorted(without[place]), bins[..., place]
        )
    data = _Rows(rows, folds, np.where(held, without[0], fitted), bins)
    splits, leaves, held_out = _sequences(noise, data, rng)

    gains = np.bincount(
        units,
        noise.remainder(rows, without[0])[2] - noise.remainder(rows, without[0] + held_out)[2],
    )
    least = _LEAST_GAIN * noise.remainder(rows, without[0])[2].sum()
    if not gains.sum() > max(_Z * gains.std() * len(gains) ** 0.5, least):
        return None
    starts = np.append(pool.means[numbers], [noise.origin, 0])
    sizes = np.append(pool.scales[numbers], [noise.y_scale] * 2)
    table = np.full((len(cuts), BINS), np.finfo(np.float64).max)
    for place, own in enumerate(cuts):
        table[place, : len(own)] = starts[place] + sizes[place] * own
    places, lasts = splits[:, 0], splits[:, 1]
    trees = Trees(features[places], table[places, lasts], leaves * noise.y_scale / _FOLDS)
    if len(rows) == pool.n:
        return Remainder(trees, held_out)

    def of_rows(run: slice) -> Floats:
        x, own = pool.x[run], replace(trees, level=levels[pool.cohort[run]] * noise.y_scale)
        eta = noise.origin + every[run] * noise.y_scale
        return own.at(lambda j: x[:, j] * pool.scales[j] + pool.means[j], eta) / noise.y_scale

    others = pool.by_rows(of_rows)
    others[rows], others[pool.summarised] = held_out, 0
    return Remainder(trees, others)


def _sequences(noise: Noise, data: _Rows, rng: np.random.Generator) -> tuple[Ints, Floats, Floats]:
    """The trees' splits and leaves up to the best step, and the held-out values at that step."""
    rows, (_, n, p), sums = data.rows, data.bins.shape, data.fitted.copy()
    splits = np.empty((_MOST_STEPS, _FOLDS, 2, _LEAVES - 1), np.int64)
    leaves, nodes = np.empty((_MOST_STEPS, _FOLDS, _LEAVES)), np.empty(n, np.int64)
    ridge = _RIDGE * noise.remainder(rows, sums[0])[1].mean()
    best, least, held_out, room = 0, np.inf, np.zeros(n), np.empty((_LEAVES, p, BINS, 3))
    for step in range(_MOST_STEPS):
        for fold, (bins, own) in enumerate(zip(data.bins, leaves[step], strict=True)):
            taken = np.flatnonzero((data.folds != fold) & (rng.random(n) < _ROW_SHARE))
            columns = np.sort(rng.permutation(p)[: round(_COLUMN_SHARE * p)])
            score, weight, _ = noise.remainder(rows, sums[fold])
            found = splits[step, fold], own, nodes
            grow(bins, taken, columns, score, weight, _FEWEST, ridge, *found, room)
            own *= _RATE
            sums[fold] += own[nodes]
        if (loss := noise.remainder(rows, data.held(sums))[2].sum()) < least:
            best, least, held_out = step, loss, data.held(sums - data.fitted)
        elif step - best >= _PATIENCE:
            break
    kept = slice(best + 1)
    return splits[kept].reshape(-1, 2, _LEAVES - 1), leaves[kept].reshape(-1, _LEAVES), held_out
