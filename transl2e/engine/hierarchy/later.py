"""The model of a period that is yet to come.

While every period has a level of its own, a column's effect is learned within periods. But a later
period's level is not known, and the columns may tell of it: when all stores cut a price, sales rise
by more than when one does, and last month's sales carry the boom. So the lasting terms are fitted
once more, with all that passes as their noise, and the passing terms then to what they leave.
"""

from copy import copy
from dataclasses import dataclass, replace

import numpy as np

from transl2e.core.arrays import Floats, Ints
from transl2e.engine import priors
from transl2e.engine.hierarchy.effects import coefficients, fitted_at
from transl2e.engine.hierarchy.rounds import Solution
from transl2e.engine.hierarchy.shared import solve_shared
from transl2e.engine.hierarchy.shrinkage import inverse_root
from transl2e.engine.hierarchy.summaries import LEVEL, SLOPES, Quadratic
from transl2e.engine.intervals import Ahead
from transl2e.engine.shapes import Points, Shape
from transl2e.engine.terms.base import Term
from transl2e.engine.terms.lines import Line
from transl2e.engine.terms.time import AHEAD, Drift, Passing, Shocks, Spells, Walk

_TURNS, _UPDATES, _FIRST = 4, 4, 0.01
_DOUBT = 1.4
"""A walk's variance is learned from a few of its waves. This widens as Student's t would."""


@dataclass(frozen=True)
class Marginal:
    """Coefficients on Φ with the passing terms as noise, and roots of their covariance."""

    root: Floats
    """The passing terms' part is given the lasting ones."""
    unshrunk: Floats
    unshrunk_root: Floats
    """These two are without the lines' prior."""


@dataclass(frozen=True)
class Wandering:
    """Of a cohort's own drift and own walk."""

    variances: Floats
    unsure: Floats
    """The posterior covariance of the usual cohort's coefficients."""


@dataclass(frozen=True)
class Later:
    solution: Solution
    marginal: Marginal
    ahead: Ahead


def for_later_periods(solution: Solution) -> Later | None:
    if not (basis := solution.basis).of_kind(Passing):
        return None
    wandering = np.isin(basis.slopes, basis.places(basis.of_kind(Drift) + basis.of_kind(Walk)))
    places, effects = basis.slopes[wandering], SLOPES.start + np.flatnonzero(wandering)
    own = solution.own.copy()
    own[:, effects] = 0
    solution, marginal = _lasting_first(_with(solution, solution.posterior.mean, own))
    own = solution.own.copy()
    own[:, effects], theirs = _wandering(solution, places)
    solution = _with(solution, solution.posterior.mean, own)
    return Later(solution, marginal, _ahead(solution, marginal.root, theirs, places))


def _lasting_first(solution: Solution) -> tuple[Solution, Marginal]:
    basis, mean, whole = solution.basis, solution.posterior.mean, _within_cohorts(solution)
    passing = basis.of_kind(Passing)
    lasting = [t for t in basis.terms if t not in passing and (t.variance or not t.bend)]
    own, theirs = basis.places(lasting), basis.places(passing)
    sizes, vectors = np.linalg.eigh(whole.matrix[np.ix_(own, own)])
    seen = sizes > 1e-11 * sizes[-1]
    axes = (vectors[:, seen] / np.sqrt(sizes[seen])).T
    white = rows = axes @ np.column_stack([whole.matrix[np.ix_(own, own)], whole.vector[own]])
    cross, new = axes @ whole.matrix[np.ix_(own, theirs[1:])], mean.copy()
    terms, periods = (
        basis.with_terms(replace(term, variance=_FIRST) for term in each)
        for each in (lasting, passing)
    )
    drift = basis.spans[basis.of_kind(Drift)[0]].start
    for _ in range(_TURNS):
        terms, marginal = solve_shared(terms, likelihood := Quadratic.of(white.T @ white), _UPDATES)
        new[own], new[theirs] = marginal.mean, 0
        left = Quadratic(whole.matrix, whole.vector - whole.matrix @ new)
        # The drift has taken a part of the walk, which would otherwise seem the smaller.
        periods = solve_shared(periods, _without(left, drift, theirs), _UPDATES)[0]
        found = solve_shared(periods, _without(left, None, theirs), 0)[1]
        new[theirs], new[0] = found.mean, mean[0]
        # White's sandwich, with the passing terms' own variances for its filling.
        white = inverse_root(cross * found.variances[1:] @ cross.T) @ rows
    freed = (replace(t, variance=priors.FLAT) if isinstance(t, Line) else t for t in terms.terms)
    free = solve_shared(terms.with_terms(freed), likelihood, 0)[1]
    root, unshrunk, wide = (
        np.zeros((basis.width,) * 2),
        new.copy(),
        np.zeros((basis.width, len(own))),
    )
    root[np.ix_(own[1:], own[1:])] = marginal.root[1:, 1:]
    root[np.ix_(theirs[1:], theirs[1:])] = found.root[1:, 1:]
    unshrunk[own[1:]], wide[own[1:]] = free.mean[1:], free.root[1:]
    # Every cohort's prediction for its mean row stays as it was.
    moves, effects = solution.summaries.centres @ (new - mean), solution.own.copy()
    new[0], effects[:, LEVEL] = new[0] - moves.mean(), effects[:, LEVEL] - moves + moves.mean()
    learned: dict[Term, Term] = dict(zip(passing, periods.terms, strict=True))
    basis = basis.with_terms(learned.get(term, term) for term in basis.terms)
    return replace(_with(solution, new, effects), basis=basis), Marginal(root, unshrunk, wide)


def _without(likelihood: Quadratic, free: int | None, kept: Ints) -> Quadratic:
    """Of the `kept` coefficients, with the `free` one solved out and the others at zero."""
    matrix, vector = likelihood.matrix[np.ix_(kept, kept)], likelihood.vector[kept]
    if free is None:
        return Quadratic(matrix, vector)
    cross = likelihood.matrix[free, kept]
    shares = cross / (likelihood.matrix[free, free] + 1e-300)
    return Quadratic(matrix - np.outer(shares, cross), vector - shares * likelihood.vector[free])


def _within_cohorts(solution: Solution) -> Quadratic:
    """The shared terms' likelihood, if every cohort keeps its slopes and its mean."""
    basis, pool, weight = solution.basis, solution.basis.pool, solution.state.weight
    left = solution.state.noise.working - solution.predictions.fitted
    matrix, score = np.zeros((basis.width, basis.width)), np.zeros(basis.width)
    for rows in pool.chunks(basis.width):
        x = basis.rows(rows) - solution.summaries.centres[pool.cohort[rows]]
        x *= 1 + solution.summaries.gains[pool.cohort[rows], None]
        matrix += (weighted := x.T * weight[rows]) @ x
        score += weighted @ left[rows]
    return Quadratic(matrix, score + matrix @ solution.posterior.mean)


def _wandering(solution: Solution, places: Ints) -> tuple[Floats, Wandering]:
    """Each cohort's own drift, which is the first of `places`, and its own walk."""
    basis, pool, weight = solution.basis, solution.basis.pool, solution.state.weight
    x = np.vstack([basis.rows(rows)[:, places] for rows in pool.chunks(basis.width)])
    x -= solution.summaries.centres[:, places][pool.cohort]
    left = solution.state.noise.working - solution.predictions.fitted
    matrices = np.stack([pool.totals(x * (weight * each)[:, None]) for each in x.T], axis=1)
    vectors, kinds = pool.totals(x * (weight * left)[:, None]), np.minimum(range(len(places)), 1)
    variances = np.full(2, _FIRST * (len(pool.sizes) > 1) + 1e-100)
    for _ in range(_TURNS * _UPDATES):
        covariances = np.linalg.inv(matrices + np.diag(1 / variances[kinds]))
        means = np.matvec(covariances, vectors)
        learned = len(means) - np.einsum("kii->i", covariances) / variances[kinds]
        # MacKay's update, with one more cohort that stays where it is.
        squares, counts = (np.bincount(kinds, each, 2) for each in (np.sum(means**2, 0), learned))
        variances = squares / (counts + 1) + 1e-100
    return means, Wandering(variances, covariances.mean(axis=0))


def _with(solution: Solution, mean: Floats, own: Floats) -> Solution:
    """With these shared coefficients and own effects, and the rows' predictions that follow."""
    summaries = solution.summaries
    change = coefficients(summaries, mean, own)
    change -= coefficients(summaries, solution.posterior.mean, solution.own)
    steps = fitted_at(solution.basis, change)
    found, posterior = solution.predictions, copy(solution.posterior)
    found = replace(found, fitted=found.fitted + steps, errors=found.errors - steps)
    posterior.mean = mean
    return replace(solution, posterior=posterior, own=own, predictions=found)


def _ahead(solution: Solution, root: Floats, own: Wandering, places: Ints) -> Ahead:
    """What is yet to pass, and the errors of the last level, the drift and the columns."""
    basis, pool = solution.basis, solution.basis.pool
    assert pool.clock is not None
    periods = np.unique(pool.x[:, pool.clock.time])
    first, last, span = periods[0], periods[-1], np.ptp(periods)
    spans = np.append(min(float(np.median(np.diff(periods)) / span), AHEAD[0] / 2), AHEAD)
    (drift,), (walk,), (spells,) = map(basis.of_kind, (Drift, Walk, Spells))
    sample, moves = basis.rows(pool.sample), np.zeros((len(spans), basis.width))
    sample, passing = sample - (usual := sample.mean(axis=0)), basis.of_kind(Passing)
    for term in drift, walk, spells:
        moves[:, basis.spans[term]] = term.at(last + span * spans)
    timed = basis.places([drift, *passing])[1:]
    moves[:, timed] -= usual[timed]
    variance = np.vecdot(moves[:, places] @ own.unsure, moves[:, places])
    # The passing terms have made up for any error in the drift so far.
    moves[:, basis.spans[drift]] -= drift.at(np.array([last])) - usual[basis.spans[drift]]
    variance += np.sum((moves @ root) ** 2, axis=1) + (walk.variance + own.variances[1]) * spans
    variance -= spells.variance * np.expm1(-2 * spans / priors.SPELL)
    sample[:, timed] = 0
    shock = float(np.mean(np.sum((sample @ root) ** 2, axis=1)))
    shock += sum(term.variance for term in basis.of_kind(Shocks))
    knots = np.r_[first - span * spans[::-1], first, last, last + span * spans]
    square, variance = (
        solution.state.noise.y_scale**2,
        _DOUBT * np.maximum.accumulate(variance) + shock,
    )
    points = Points((pool.clock.time,), pool.original(pool.clock.time, knots))
    return Ahead(Shape((points,), square * np.r_[variance[::-1], 0, 0, variance]), square * shock)
