"""The stages of a fit, each from one value to the next, and the rounds that repeat them."""

from dataclasses import dataclass, replace

import numpy as np

from transl2e.core.arrays import Floats
from transl2e.engine.families.gaussian import StudentNoise
from transl2e.engine.families.lent import WithSummaries
from transl2e.engine.families.noise import Noise, Predictions
from transl2e.engine.hierarchy import patterns
from transl2e.engine.hierarchy.effects import Effects, coefficients, fitted_at, solve_cohorts
from transl2e.engine.hierarchy.repeats import Independent, Repeats, left_out
from transl2e.engine.hierarchy.shared import dispensable, is_sparse, solve_shared
from transl2e.engine.hierarchy.shrinkage import Posterior
from transl2e.engine.hierarchy.summaries import GAIN, Own, Quadratic, Summaries, summarise
from transl2e.engine.hierarchy.variation import Variation
from transl2e.engine.log_scale import LogScale
from transl2e.engine.paper.penalised import MOST_FEATURES
from transl2e.engine.task import Task
from transl2e.engine.terms import BENDS
from transl2e.engine.terms.base import Basis, Residuals, Term
from transl2e.engine.terms.curves import Curve
from transl2e.engine.terms.lines import Components, Line, every_line, first_terms
from transl2e.engine.terms.planned import as_planned
from transl2e.engine.terms.time import passing_at_rows, time_terms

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
_BEND_STEPS, _STEPS = 3, 7
"""Of a fit's progress."""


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
    own: Floats
    """The cohorts' own effects."""


@dataclass(frozen=True)
class Wider:
    """What intervals are taken from: every line is still in it, and so is every cohort's slope."""

    summaries: Summaries
    posterior: Posterior
    state: State


def noise_of(task: Task, scale: LogScale | None) -> Noise:
    if layout := task.layout:
        return WithSummaries(task.pool, task.family.noise, layout.hazards)
    return task.family.noise(task.pool) if scale is None else StudentNoise(task.pool, scale)


def fit(task: Task, noise: Noise) -> tuple[Solution, Wider]:
    return beyond_lines(task, lines(task, noise)[0])


def lines(task: Task, noise: Noise) -> tuple[State, Solution]:
    state = start(task, noise)
    for index, step in enumerate(_LINE):
        task.progress("fit", index / _STEPS)
        # Where half of the rows are wrong, each cohort that is cleaned helps to clean the next.
        for _ in range(_MOST_SETTLING if step is _LINE[1] else 1):
            before = state.noise.clean
            state = learn(solution := solve(task, screen(state, step.screen), step.updates), step)
            lost = task.pool.totals(before - state.noise.clean) / (task.pool.sizes + _LURCH_PULL)
            if lost.max() < _LURCH:
                break
    # A count's line leaves many rows far out that its pairs will reach.
    if task.searches and task.family.linear:
        state = follow_patterns(task, state, solution.predictions)
    # Terms are screened on the residuals, and a family's mean little before they settle.
    return _settled(task, state), solution


def beyond_lines(task: Task, state: State) -> tuple[Solution, Wider]:
    kinds = [kind for kind in BENDS for _ in range(kind.rounds)] if task.searches else [None] * 2
    for index, kind in enumerate(kinds):
        task.progress("fit", (len(_LINE) + index * _BEND_STEPS / len(kinds)) / _STEPS)
        if kind is Curve and task.pool.clock:
            state = _across_periods(state)
        state, predictions = _round(task, screen(state, kind))
    if task.searches:
        state = follow_patterns(task, state, predictions)
    return finish(task, screen(_settled(task, state), None))


def _round(task: Task, state: State) -> tuple[State, Predictions]:
    solution = solve(task, state, _UPDATES)
    solution.summaries.release()
    return learn(solution, Round()), solution.predictions


def _settled(task: Task, state: State) -> State:
    for _ in range(_MOST_SETTLING):
        if not state.noise.settled:
            state = _round(task, state)[0]
    return state


def extend(task: Task, sampled: Solution, wider: Wider) -> tuple[Solution, Wider]:
    """Takes the terms and variances that a sample of the rows called for to all of them."""
    state = carried(task, sampled, wider)[0]
    task.progress("fit", 0.4)
    state = _round(task, state)[0]
    task.progress("fit", 0.6)
    # No more terms are screened.
    state = replace(_settled(task, state), residuals=Residuals(*np.empty((2, 0))))
    found = finish(task, state)
    task.progress("fit", 0.8)
    return found


def carried(task: Task, sampled: Solution, wider: Wider) -> tuple[State, Floats]:
    """With every row judged by the sample's model, whose fit of them comes too."""
    pool, before = task.pool, sampled.state.noise
    discard(sampled, wider)
    task.progress("fit", 0.3)
    gone = {term.key for term in sampled.basis.terms if term.bend and not term.variance}
    basis, noise = wider.state.basis.on(pool), noise_of(task, before.scale)
    kept = [term for term in basis.terms if term.key not in gone or term.pinned]
    thetas = coefficients(sampled.summaries, sampled.posterior.mean, sampled.own)
    thetas, basis = thetas[:, basis.places(kept)], basis.with_terms(kept)
    fitted = fitted_at(basis, thetas)
    fitted = (before.origin - noise.origin + before.y_scale * fitted) / noise.y_scale
    usual = sampled.basis.pool.totals(sampled.predictions.variance) / sampled.basis.pool.sizes
    for rough in True, False:
        found = Predictions(fitted, noise.working - fitted, usual[pool.cohort])
        noise = noise.updated(found, high_breakdown=rough)
    return replace(wider.state, basis=basis, noise=noise, weight=pool.counted(noise.weight)), fitted


def discard(solution: Solution, wider: Wider) -> None:
    """Frees the bulk of a fit that will not be viewed, though its callers still hold it."""
    solution.basis.forget()
    solution.summaries.release()
    wider.summaries.release()


def briefly(task: Task, noise: Noise, like: Basis) -> Solution:
    """A fit of rows that are known to be clean, with bends only in the columns that `like` has."""
    state, bends = start(task, noise), [t for t in like.terms if t.bend and t.variance]
    bending = frozenset(column for term in bends for column in term.columns)
    state = replace(state, basis=replace(state.basis, bending=bending))
    kinds: list[type[Term]] = [Line, Line]
    for kind in *kinds, *(own for own in BENDS if any(isinstance(t, own) for t in bends)):
        state = learn(solution := solve(task, screen(state, kind), 2 * _UPDATES), Round())
    return solve(task, pruned(task, state, solution.summaries.together)[1], 0)


def _across_periods(state: State) -> State:
    """The shocks would hide the curve of a column that a period's rows share, as the weather."""
    passing, weight = passing_at_rows(state.basis, state.basis.estimate), state.residuals.weight
    return replace(state, residuals=Residuals(weight, state.residuals.score + weight * passing))


def follow_patterns(task: Task, state: State, predictions: Predictions) -> State:
    """Gives the outliers' patterns their terms, one at a time."""
    for _ in range(_MOST_SETTLING):
        if (found := patterns.restored(state.basis, state.noise, predictions)) is None:
            break
        state = replace(
            state, basis=found[0], noise=found[1], weight=task.pool.counted(found[1].weight)
        )
        state, predictions = _round(task, state)
    return state


def finish(task: Task, state: State) -> tuple[Solution, Wider]:
    """The model without its doubtful terms, and the one that intervals are taken from."""
    wider = summaries_of(task, state, state.variation.for_intervals())
    basis = solve_shared(state.basis, wider.together, _UPDATES)[0]
    gone, thinned = pruned(task, replace(state, basis=basis), wider.together)
    # A bend that was dropped is nearly a line itself, and would widen that line's interval.
    terms = (replace(t, variance=0.0) if t in gone and t.bend else t for t in basis.terms)
    posterior = solve_shared(basis.with_terms(terms), wider.together, 0)[1]
    return solve(task, thinned, 0), Wider(wider, posterior, state)


def pruned(task: Task, state: State, likelihood: Quadratic) -> tuple[list[Term], State]:
    """The doubtful terms, and the state without them."""
    basis = state.basis
    # A yes or a count says so little that most lines which seem absent are only faint.
    thin = task.family.linear or bool(basis.of_kind(Components))
    gone = dispensable(basis, likelihood, lines=thin)
    kept = basis.with_terms(term.dropped() if term in gone else term for term in basis.terms)
    variation = state.variation.sparse() if thin and is_sparse(basis) else state.variation
    return gone, replace(state, basis=kept, variation=variation)


def start(task: Task, noise: Noise) -> State:
    """The line's terms, and the rows as they look beside their cohort's level alone."""
    pool = task.pool
    basis, weight = Basis.empty(pool), noise.weight * pool.worth * ~pool.remote
    levels = pool.totals(weight * noise.working) / (pool.totals(weight) + 1e-300)
    residuals = Residuals(weight, weight * (noise.working - levels[pool.cohort]))
    if task.spec.kind == "lasso":
        terms = [*first_terms(basis, residuals), *time_terms(pool)]
    else:
        terms = every_line(pool, residuals, needed=task.spec.ordered, most=MOST_FEATURES)
    gains = np.zeros(len(pool.sizes))
    basis = basis.with_terms(terms)
    basis = as_planned(basis, task.layout) if task.layout else basis
    return State(basis, noise, Variation.first(pool), residuals, weight, gains)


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


def data_of(state: State) -> Independent:
    if state.basis.pool.units is None:
        return Independent(state.basis, state.noise.working, state.weight)
    return Repeats(state.basis, state.noise.working, state.weight, state.correlation)


def summaries_of(task: Task, state: State, variation: Variation) -> Summaries:
    basis = state.basis
    own = Own(basis.estimate * task.free, basis.slopes)
    return summarise(basis, data_of(state), own, variation.variances(basis), state.gains)


def solve(task: Task, state: State, updates: int) -> Solution:
    """Summarises the cohorts, finds the shared terms' posterior, and from that each cohort's."""
    summaries = summaries_of(task, state, state.variation)
    basis, working, data = state.basis, state.noise.working, summaries.data
    learned, posterior = solve_shared(basis, summaries.together, updates)
    effects, fitted, variance = solve_cohorts(summaries, posterior, basis.rows)
    if isinstance(data, Repeats):
        shared = solve_cohorts(summaries, posterior, data.centres)[2]
        errors, variance = data.left_out(working - fitted, variance, shared)
        found = Predictions(fitted, errors, variance, data.effective)
        correlation = data.correlation(errors)
    else:
        errors = working - fitted
        for rows in basis.pool.runs():
            errors[rows], variance[rows] = left_out(
                errors[rows], variance[rows], state.weight[rows]
            )
        found = Predictions(fitted, errors, variance)
        correlation = state.correlation
    own = summaries.variances * effects.score
    return Solution(state, summaries, learned, posterior, effects, found, correlation, own)


def learn(solution: Solution, step: Round) -> State:
    """The variances and the rows' weights that a posterior calls for."""
    state, basis, predictions = solution.state, solution.basis, solution.predictions
    variation, pool, gains = state.variation, basis.pool, solution.own[:, GAIN]
    if len(pool.sizes) > 1:
        variation, basis = variation.updated(basis, solution.summaries.variances, solution.effects)
    noise = state.noise.updated(predictions, high_breakdown=step.high_breakdown)
    weight = pool.counted(noise.weight * ~pool.remote if step.high_breakdown else noise.weight)
    counted = weight if pool.units is None else weight * predictions.effective
    residuals = Residuals(counted, counted * (noise.working - predictions.fitted))
    # A cohort that runs against the shared terms tells nothing of them.
    gains = np.maximum(gains, -1)
    return State(basis, noise, variation, residuals, weight, gains, solution.correlation)
