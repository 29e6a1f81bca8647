"""The stages of a fit, each from one value to the next, and the rounds that repeat them."""

from dataclasses import dataclass, replace

import numpy as np

from transl2e.core.arrays import Floats
from transl2e.engine.families.noise import Noise, Predictions
from transl2e.engine.hierarchy import patterns
from transl2e.engine.hierarchy.effects import Effects, solve_cohorts
from transl2e.engine.hierarchy.repeats import Independent, Repeats, left_out
from transl2e.engine.hierarchy.shared import dispensable, is_sparse, solve_shared
from transl2e.engine.hierarchy.shrinkage import Posterior
from transl2e.engine.hierarchy.summaries import GAIN, Own, Summaries, summarise
from transl2e.engine.hierarchy.variation import Variation
from transl2e.engine.paper.penalised import MOST_FEATURES
from transl2e.engine.task import Task
from transl2e.engine.terms import BENDS
from transl2e.engine.terms.base import Basis, Residuals, Term
from transl2e.engine.terms.lines import Components, Line, every_line, first_terms

_UPDATES = 3
"""Of the shared terms' variances in a round. They need no pass over the rows."""
_MOST_SETTLING = 6
_LEAST_INCLUSION = 0.05
"""A bend that is less likely than this leaves the model, to save time."""
_LURCH, _LURCH_PULL = 0.3, 40


@dataclass(frozen=True)
class Round:
    screen: type[Term] | None = None
    updates: int = _UPDATES
    high_breakdown: bool = False
    """The fit is still rough, so L2E judges the rows, and the remote ones stay out."""


_LINE = (
    Round(Line, updates=0, high_breakdown=True),
    Round(Line, high_breakdown=True),
    Round(Line, updates=2 * _UPDATES),
)


@dataclass(frozen=True)
class State:
    """What one round hands to the next."""

    basis: Basis
    noise: Noise
    variation: Variation
    residuals: Residuals
    weight: Floats
    """Each row's precision in the next solve."""
    gains: Floats
    """The last round's, about which the next is linearised."""
    correlation: float = 0.5
    """Of the noise within a unit."""


@dataclass(frozen=True)
class Solution:
    """The posterior under one state's weights. Coefficients are on `basis`, in `noise`'s units."""

    state: State
    summaries: Summaries
    basis: Basis
    """With the terms' new variances and estimates."""
    posterior: Posterior
    effects: Effects
    predictions: Predictions
    correlation: float

    @property
    def own(self) -> Floats:
        """The cohorts' own effects."""
        return self.summaries.variances * self.effects.score


@dataclass(frozen=True)
class Wider:
    """What intervals are taken from: every line is still in it, and so is every cohort's slope."""

    summaries: Summaries
    posterior: Posterior


def fit(task: Task, noise: Noise) -> tuple[Solution, Wider]:
    bends = [Round(kind) for kind in BENDS for _ in range(kind.rounds)]
    plan, state = [*_LINE, *(bends if task.curves else [Round()] * 2)], start(task, noise)
    for index, step in enumerate(plan):
        task.progress("fit", index / (len(plan) + 1))
        # Where half of the rows are wrong, each cohort that is cleaned helps to clean the next.
        for _ in range(_MOST_SETTLING if step is _LINE[1] else 1):
            before = state.noise.clean
            state = learn(solution := solve(task, screen(state, step.screen), step.updates), step)
            lost = task.pool.totals(before - state.noise.clean) / (task.pool.sizes + _LURCH_PULL)
            if lost.max() < _LURCH:
                break
        if task.curves and task.family.linear and index + 1 in (len(_LINE), len(plan)):
            state = follow_patterns(task, state, solution.predictions)
        # Terms are screened on the residuals, and a family's mean little before they settle.
        for _ in range(_MOST_SETTLING if index + 1 in (len(_LINE), len(plan)) else 0):
            if not state.noise.settled:
                state = learn(solve(task, state, _UPDATES), Round())
    return finish(task, screen(state, None))


def follow_patterns(task: Task, state: State, predictions: Predictions) -> State:
    """Gives the outliers' patterns their terms, one at a time."""
    for _ in range(_MOST_SETTLING):
        if (found := patterns.restored(state.basis, state.noise, predictions)) is None:
            break
        state = replace(state, basis=found[0], noise=found[1], weight=found[1].weight)
        state = learn(solution := solve(task, state, _UPDATES), Round())
        predictions = solution.predictions
    return state


def finish(task: Task, state: State) -> tuple[Solution, Wider]:
    """The model without its doubtful terms, and the one that intervals are taken from."""
    wider = _summaries(task, state, state.variation.for_intervals())
    basis = solve_shared(state.basis, wider.together, _UPDATES)[0]
    # A yes or a count says so little that most lines which seem absent are only faint.
    thin = task.family.linear or bool(basis.of_kind(Components))
    gone = dispensable(basis, wider.together, lines=thin)
    # A bend that was dropped is nearly a line itself, and would widen that line's interval.
    lines = (replace(t, variance=0.0) if t in gone and t.bend else t for t in basis.terms)
    posterior = solve_shared(basis.with_terms(lines), wider.together, 0)[1]
    kept = basis.with_terms(term.dropped() if term in gone else term for term in basis.terms)
    variation = state.variation.sparse() if thin and is_sparse(basis) else state.variation
    return solve(task, replace(state, basis=kept, variation=variation), 0), Wider(wider, posterior)


def start(task: Task, noise: Noise) -> State:
    """The line's terms, and the rows as they look beside their cohort's level alone."""
    pool = task.pool
    basis, weight = Basis.empty(pool), noise.weight * ~pool.remote
    levels = pool.totals(weight * noise.working) / (pool.totals(weight) + 1e-300)
    residuals = Residuals(weight, weight * (noise.working - levels[pool.cohort]))
    if task.spec.kind == "lasso":
        terms = first_terms(basis, residuals)
    else:
        terms = every_line(pool, residuals, needed=task.spec.ordered, most=MOST_FEATURES)
    gains = np.zeros(len(pool.sizes))
    return State(basis.with_terms(terms), noise, Variation.first(pool), residuals, weight, gains)


def screen(state: State, kind: type[Term] | None) -> State:
    """Admits the terms of a kind that the residuals call for, and lets the unlikely bends go."""
    basis, absent, new = state.basis, dict(state.basis.absent), []
    if kind is not None:
        found = kind.screen(basis, state.residuals)
        new = found.admitted
        absent |= {} if found.n_rejected is None else {kind: found.n_rejected}
    gone = [t for t in basis.terms if t.bend and t.inclusion < _LEAST_INCLUSION and not t.pinned]
    for term in gone:
        absent[type(term)] = absent.get(type(term), 0) + 1
    terms = (*(term for term in basis.terms if term not in gone), *new)
    return replace(state, basis=replace(basis, terms=terms, absent=absent))


def _summaries(task: Task, state: State, variation: Variation) -> Summaries:
    basis, working = state.basis, state.noise.working
    data = Independent(basis, working, state.weight)
    if basis.pool.units is not None:
        data = Repeats(basis, working, state.weight, state.correlation)
    own = Own(basis.estimate * task.free, basis.slopes)
    return summarise(basis, data, own, variation.variances(basis), state.gains)


def solve(task: Task, state: State, updates: int) -> Solution:
    """Summarises the cohorts, finds the shared terms' posterior, and from that each cohort's."""
    summaries = _summaries(task, state, state.variation)
    basis, working, data = state.basis, state.noise.working, summaries.data
    learned, posterior = solve_shared(basis, summaries.together, updates)
    effects, fitted, variance = solve_cohorts(summaries, posterior, basis.rows)
    if isinstance(data, Repeats):
        shared = solve_cohorts(summaries, posterior, data.centres)[2]
        errors, variance = data.left_out(working - fitted, variance, shared)
        found = Predictions(fitted, errors, variance, data.effective)
        correlation = data.correlation(errors)
    else:
        found = Predictions(fitted, *left_out(working - fitted, variance, state.weight))
        correlation = state.correlation
    return Solution(state, summaries, learned, posterior, effects, found, correlation)


def learn(solution: Solution, step: Round) -> State:
    """The variances and the rows' weights that a posterior calls for."""
    state, basis, predictions = solution.state, solution.basis, solution.predictions
    variation, pool, gains = state.variation, basis.pool, solution.own[:, GAIN]
    if len(pool.sizes) > 1:
        variation, basis = variation.updated(basis, solution.summaries.variances, solution.effects)
    noise = state.noise.updated(predictions, high_breakdown=step.high_breakdown)
    weight = noise.weight * ~pool.remote if step.high_breakdown else noise.weight
    counted = weight * predictions.effective
    residuals = Residuals(counted, counted * (noise.working - predictions.fitted))
    # A cohort that runs against the shared terms tells nothing of them.
    gains = np.maximum(gains, -1)
    return State(basis, noise, variation, residuals, weight, gains, solution.correlation)
