"""One hierarchical model of all cohorts. A fit for one target is that model, seen from there."""

from collections.abc import Collection
from dataclasses import replace
from functools import partial
from itertools import compress

import numpy as np

from transl2e.core.arrays import Bools
from transl2e.engine.families.gaussian import StudentNoise
from transl2e.engine.hierarchy import rescaling, rounds, tails
from transl2e.engine.hierarchy.apart import better_alone, opposed, worth_trying
from transl2e.engine.hierarchy.restricted import of_one_width, restricted
from transl2e.engine.hierarchy.rounds import Solution, Wider
from transl2e.engine.hierarchy.view import population
from transl2e.engine.log_scale import LogScale
from transl2e.engine.population import Population
from transl2e.engine.results import FitResult
from transl2e.engine.spec import Cohort
from transl2e.engine.task import Task


def fit(task: Task) -> FitResult:
    return fit_all(task, wanted={0}).view(0)


def fit_line(task: Task) -> FitResult:
    """Without curves, and with intervals of one width."""
    line = replace(task, options=replace(task.options, curves=False))
    return fit_all(line, wanted={0}, one_width=True).view(0)


def fit_all(
    task: Task, wanted: Collection[int] | None = None, *, one_width: bool = False
) -> Population:
    """The cohorts stay in the task's order. Only those `wanted` are given any model apart."""
    cohorts = task.cohorts
    # Neither a name nor being the target may change the model.
    order = np.array(sorted(range(len(cohorts)), key=lambda k: _rank(cohorts[k])))
    asked = np.isin(order, order if wanted is None else list(wanted))
    task = task.of([cohorts[k] for k in order])
    turned = task.family.reversed_cohorts(task.pool) if len(cohorts) > 1 else np.zeros(1, np.bool_)

    def side(which: Bools) -> Population:
        own = task if which.all() else task.of(list(compress(task.cohorts, which)))
        return _fit(own, np.flatnonzero(asked[which]).tolist(), one_width)

    found = side(~turned)
    if turned.any():
        found = found.beside(side(turned), turned)
    return found.take(np.argsort(order))


def _rank(cohort: Cohort) -> tuple[int, bytes, float]:
    """The largest first. No change of the response's units reorders them."""
    return -len(cohort.y), np.argsort(cohort.y[:64], kind="stable").tobytes(), float(cohort.y[0])


def _fit(task: Task, wanted: list[int], one_width: bool) -> Population:
    plain = _solved(task)
    report = task.progress
    task = replace(task, progress=lambda stage, _: report(stage, 0.9))
    if task.curves and task.family.linear and (scale := rescaling.proposed(plain[0])):
        logged = _solved(task, scale)
        better, worse = rescaling.compare(logged[0], plain[0])
        if better:
            found = _viewed(task, *logged, [k for k in wanted if not worse[k]], one_width)
            if others := [k for k in wanted if worse[k]]:
                theirs = _viewed(task, *plain, others, one_width)
                found = found.with_apart({k: theirs.model(k) for k in others})
            return found
    return _viewed(task, *plain, wanted, one_width)


def _viewed(
    task: Task, solution: Solution, wider: Wider, wanted: list[int], one_width: bool
) -> Population:
    if limits := tails.unfollowed(solution) if task.curves and task.family.linear else {}:
        solution, wider = _solved(tails.cut_off(task, limits), solution.state.noise.scale)
    found = population(task, solution, wider, limits)
    if not task.free or one_width:
        adapt = (
            partial(of_one_width, solution) if task.free else partial(restricted, task, solution)
        )
        own = {k: adapt(found.model(k), k) for k in wanted}
        found = found.with_apart(own).with_whole(adapt(found.whole, None))
    quiet = replace(task, progress=lambda stage, done: None)
    tried, against, models = worth_trying(solution), opposed(solution), {}
    for k in wanted:
        if against[k] or k in tried:
            alone, scale = quiet.of([task.cohorts[k]]), solution.state.noise.scale
            if against[k] or better_alone(solution, k, _solved(alone, scale)[0]):
                models[k] = fit_all(alone, one_width=one_width).view(0)
    return found.with_apart(models, borrowed=0.0)


def _solved(task: Task, scale: LogScale | None = None) -> tuple[Solution, Wider]:
    noise = task.family.noise(task.pool) if scale is None else StudentNoise(task.pool, scale)
    return rounds.fit(task, noise)
