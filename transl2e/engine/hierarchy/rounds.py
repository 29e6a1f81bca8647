"""The stages of a fit, each from one value to the next, and the rounds that repeat them."""

from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from transl2e.core.arrays import Floats
from transl2e.engine.families.noise import Noise, Predictions
from transl2e.engine.hierarchy.joint import Gaps, Joint
from transl2e.engine.hierarchy.repeats import Independent, Repeats, left_out
from transl2e.engine.hierarchy.shrinkage import Posterior
from transl2e.engine.hierarchy.sources import Departures, Sources
from transl2e.engine.hierarchy.variation import Variation
from transl2e.engine.paper.penalised import MOST_FEATURES
from transl2e.engine.pool import Pool
from transl2e.engine.priors import BIAS_BAR
from transl2e.engine.task import Task
from transl2e.engine.terms import BENDS
from transl2e.engine.terms.base import Basis, Residuals, Term
from transl2e.engine.terms.lines import Line, every_line, first_terms

_UPDATES = 3
"""Of the shared terms' variances in a round. They need no pass over the rows."""
_MOST_SETTLING = 6
_LEAST_INCLUSION = 0.05
"""A bend that is less likely than this leaves the model, to save time."""


@dataclass(frozen=True)
class Round:
    screen: type[Term] | None = None
    updates: int = _UPDATES
    high_breakdown: bool = False
    """The fit is still rough, so L2E judges the rows, and the remote ones stay out."""
    try_bias: bool = False


_LINE = (
    Round(Line, updates=0, high_breakdown=True),
    Round(Line, high_breakdown=True),
    Round(Line, updates=2 * _UPDATES, try_bias=True),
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
    correlation: float = 0.5
    """Of the noise within a unit."""
    gaps: Gaps = field(default_factory=dict)
    biased: bool = False


@dataclass(frozen=True)
class Solution:
    """The posterior under one state's weights. Coefficients are on `basis`, in `noise`'s units."""

    state: State
    sources: Sources
    joint: Joint
    posterior: Posterior
    unpruned: Posterior | None
    means: Floats
    roots: Floats
    """The target's coefficients and the sources', and roots of their covariances."""
    predictions: Predictions
    departures: Departures
    correlation: float


def fit(task: Task, pool: Pool, *, curves: bool) -> Solution:
    bends = [Round(kind) for kind in BENDS for _ in range(kind.rounds)]
    plan, state = [*_LINE, *(bends if curves else [Round()] * 2)], start(task, pool)
    for index, step in enumerate(plan):
        task.progress("fit", index / (len(plan) + 1))
        state = learn(solve(task, screen(state, step.screen), step), step)
        # Terms are screened on the residuals, and a family's mean little before they settle.
        for _ in range(_MOST_SETTLING if index + 1 in (len(_LINE), len(plan)) else 0):
            if not state.noise.settled:
                state = learn(solve(task, state, Round()), Round())
    return solve(task, screen(state, None), Round(), last=True)


def start(task: Task, pool: Pool) -> State:
    """The line's terms, and the rows as they look beside their cohort's level alone."""
    noise, basis = task.family.noise(pool), Basis.empty(pool)
    weight = noise.weight * ~pool.remote
    levels = pool.totals(weight * noise.working) / (pool.totals(weight) + 1e-300)
    residuals = Residuals(weight, weight * (noise.working - levels[pool.cohort]))
    if task.spec.kind == "lasso":
        terms = first_terms(basis, residuals)
    else:
        terms = every_line(pool, residuals, needed=task.spec.ordered, most=MOST_FEATURES)
    return State(basis.with_terms(terms), noise, Variation.first(pool), residuals, weight)


def screen(state: State, kind: type[Term] | None) -> State:
    """Admits the terms of a kind that the residuals call for, and lets the unlikely bends go."""
    basis, absent, new = state.basis, dict(state.basis.absent), []
    if kind is not None:
        found = kind.screen(basis, state.residuals)
        new = found.admitted
        absent |= {} if found.n_rejected is None else {kind: found.n_rejected}
    gone = [term for term in basis.terms if term.bend and term.inclusion < _LEAST_INCLUSION]
    for term in gone:
        absent[type(term)] += 1
    terms = (*(term for term in basis.terms if term not in gone), *new)
    return replace(state, basis=replace(basis, terms=terms, absent=absent))


def summarise(task: Task, state: State) -> Sources:
    """One pass over the rows, which leaves each cohort as a quadratic."""
    basis, working, shared = state.basis, state.noise.working, np.zeros(state.basis.width)
    if task.spec.kind == "lasso" and not state.biased:
        shared = basis.estimate.copy()
        shared[0] = -shared @ basis.rows(basis.pool.spans[0]).mean(axis=0)
    data = Independent(basis, working, state.weight)
    if basis.pool.units is not None:
        data = Repeats(basis, working, state.weight, state.correlation)
    return Sources(basis, shared, state.variation.variances(basis), data)


def solve(task: Task, state: State, step: Round, *, last: bool = False) -> Solution:
    """The posterior, and what it predicts. The `last` one is rid of its doubtful terms."""
    basis, noise, sources = state.basis, state.noise, summarise(task, state)
    origin = None if task.intercept else -noise.origin / noise.y_scale

    def settled(gaps: Gaps, *, biased: bool) -> Joint:
        made = Joint(basis, sources, state.variation, gaps, biased=biased, origin=origin)
        made.settle(step.updates)
        return made

    joint = settled(state.gaps, biased=state.biased)
    if step.try_bias and len(basis.pool.sizes) > 1:
        rival = settled({}, biased=True)
        joint = rival if rival.log_evidence > joint.log_evidence + BIAS_BAR else joint
    unpruned = joint.prune() if last else None
    posterior = joint.shrinkage.solve()
    means, roots = joint.moments(posterior)

    data, predict = sources.data, partial(sources.predict, means, roots)
    fitted, variance, departures = predict(basis.rows)
    residuals, correlation = noise.working - fitted, state.correlation
    if isinstance(data, Repeats):
        errors, variance = data.left_out(residuals, variance, predict(data.centres)[1])
        found = Predictions(fitted, errors, variance, data.effective)
        correlation = data.correlation(errors)
    else:
        found = Predictions(fitted, *left_out(residuals, variance, state.weight))
    solved = state, sources, joint, posterior, unpruned, means, roots
    return Solution(*solved, found, departures, correlation)


def learn(solution: Solution, step: Round) -> State:
    """The variances and the rows' weights that a posterior calls for."""
    state, joint, predictions = solution.state, solution.joint, solution.predictions
    basis, gaps = joint.learned(solution.posterior)
    variation, pool = state.variation, basis.pool
    if len(pool.sizes) > 1 and step.updates:
        own = joint.own(solution.posterior)
        variation, basis = variation.updated(basis, solution.departures, *own)
    elif len(pool.sizes) > 1:
        gap = (solution.means[0] - solution.means[1])[basis.slopes]
        variation = variation.started(basis, solution.departures, gap)
    noise = state.noise.updated(predictions, high_breakdown=step.high_breakdown)
    weight = noise.weight * ~pool.remote if step.high_breakdown else noise.weight
    counted = weight * predictions.effective
    residuals = Residuals(counted, counted * (noise.working - predictions.fitted))
    correlation = solution.correlation
    return State(basis, noise, variation, residuals, weight, correlation, gaps, joint.biased)
