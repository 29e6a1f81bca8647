"""One hierarchical model of all cohorts. A fit for one target is that model, seen from there."""

from collections.abc import Collection
from dataclasses import replace
from functools import partial
from itertools import compress

import numpy as np

from transl2e.core.arrays import Bools
from transl2e.core.names import quote
from transl2e.core.notices import Notice
from transl2e.engine import wrong_labels
from transl2e.engine.families.multinomial import Multinomial
from transl2e.engine.hierarchy import rescaling, rounds, tails
from transl2e.engine.hierarchy.apart import better_alone, opposed, promising, worth_trying
from transl2e.engine.hierarchy.folds import Trace
from transl2e.engine.hierarchy.restricted import of_one_width, restricted
from transl2e.engine.hierarchy.rounds import Solution, Wider
from transl2e.engine.hierarchy.view import population
from transl2e.engine.log_scale import LogScale
from transl2e.engine.population import Population
from transl2e.engine.results import FitResult
from transl2e.engine.softmax import log_odds
from transl2e.engine.spec import Cohort
from transl2e.engine.task import Task

_NO_SAY = 1e-9
_SEARCH_SHARE = 0.25
"""Of the progress of a fit whose terms are found in a sample."""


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
    if isinstance(task.family, Multinomial):
        return _fit_classes(task, task.family, wanted)
    cohorts = task.cohorts
    # Neither a name nor being the target may change the model.
    order = np.array(sorted(range(len(cohorts)), key=lambda k: _rank(cohorts[k])))
    asked = np.isin(order, order if wanted is None else list(wanted))
    task = task.of([cohorts[k] for k in order])
    task, muted = _muted(task, turned := _turned(task))
    turned &= [not each.summary for each in task.cohorts]

    def side(which: Bools) -> Population:
        own = task if which.all() else task.of(list(compress(task.cohorts, which)))
        return _fit(own, np.flatnonzero(asked[which]).tolist(), one_width)

    found = side(~turned)
    if turned.any():
        found = found.beside(side(turned), turned)
    found = replace(found, whole=replace(found.whole, warnings=(*found.whole.warnings, *muted)))
    return replace(found.take(np.argsort(order)), turned=task.family.wording.turned)


def _turned(task: Task) -> Bools:
    """A summary of times holds nothing by which to tell that its events are reversed."""
    real = np.array([not each.summary for each in task.cohorts])
    judged, turned = real | task.family.classes, np.zeros(len(real), np.bool_)
    if judged.sum() > 1:
        pool = task.pool if judged.all() else task.pool.alike([*compress(task.cohorts, judged)])
        turned[judged] = task.family.reversed_cohorts(pool)
    return ~turned if turned[real].all() else turned


def _muted(task: Task, turned: Bools) -> tuple[Task, tuple[Notice, ...]]:
    """A summary cannot be fitted apart, so one that is reversed loses its say."""
    cohorts, notices = [*task.cohorts], []
    for k in np.flatnonzero(turned).tolist():
        if summary := cohorts[k].summary:
            cohorts[k] = replace(cohorts[k], summary=replace(summary, precision=_NO_SAY))
            message = (
                f"In the summary {quote(cohorts[k].name)}, {task.family.wording.turned} were coded "
                "the other way round. It was left out. Have its source check its coding."
            )
            notices.append(Notice("reversed_source", message))
    return task.of(cohorts) if notices else task, (*notices,)


def _fit_classes(task: Task, family: Multinomial, wanted: Collection[int] | None) -> Population:
    """The second class's fit, with the later ones, and what they all make of each row and
    cohort."""
    pool, fits = task.pool, list[Population]()
    sums, rates = log_odds(pool.x[:], pool.response, pool.cohort, family.count, curves=task.curves)
    sums, x = sums - sums[0], np.vstack([each.x for each in task.cohorts])
    rate = float(rates @ wrong_labels.RATES)
    for k in range(1, family.count):
        against, response = family.for_class(pool.response, sums, k, rate)
        cohorts = [
            Cohort.of(each.name, each.x, response.take(span), each.units)
            for each, span in zip(task.cohorts, pool.spans, strict=True)
        ]

        def progress(stage: str, done: float, k: int = k) -> None:
            task.progress(stage, (k - 1 + done) / (family.count - 1))

        own = replace(task, family=against, progress=progress, trace=task.trace and Trace())
        fits.append(fit_all(own.of(cohorts), wanted))
        if task.trace and own.trace and own.trace.fits:
            task.trace.classes.append(own.trace)
        sums[k] = fits[-1].predict(x, pool.cohort)
    first, sources = fits[0], []
    for each in zip(*(fit.whole.sources for fit in fits), strict=True):
        clean = np.logical_and.reduce([own.selected for own in each])
        weight = np.array([own.weight for own in each]).min(axis=0)
        sources.append(replace(each[0], selected=clean, outlier=~clean, weight=weight))
    lent, borrowed = np.mean([(f.borrowing.lent, f.borrowing.borrowed) for f in fits], axis=0)
    warnings = {each.code: each for fit in fits for each in fit.whole.warnings}
    warnings |= {each.code: each for each in wrong_labels.warnings(rates, "classes look random")}
    return replace(
        first,
        whole=replace(first.whole, sources=tuple(sources), warnings=tuple(warnings.values())),
        borrowing=replace(first.borrowing, lent=lent, borrowed=borrowed),
        unlike=np.logical_or.reduce([fit.unlike for fit in fits]),
        others=tuple(fits[1:]),
    )


def _rank(cohort: Cohort) -> tuple[int, bytes, float]:
    """The largest first. No change of the response's units reorders them."""
    return -len(cohort.y), np.argsort(cohort.y[:64], kind="stable").tobytes(), float(cohort.y[0])


def _fit(task: Task, wanted: list[int], one_width: bool) -> Population:
    search, report, reached = task.sampled(), task.progress, 0.0
    share = 1.0 if search is task else _SEARCH_SHARE

    def onwards(stage: str, done: float) -> None:
        """A fit that starts again on another scale does not take the progress back."""
        nonlocal reached
        report(stage, reached := max(reached, done))

    search = search.reporting(lambda stage, done: onwards(stage, share * done))
    task, plain = task.reporting(onwards), _solved(search)
    if task.searches and task.family.linear and (scale := rescaling.proposed(plain[0])):
        logged = _solved(search, scale)
        better, worse = rescaling.compare(logged[0], plain[0])
        if better:
            others = [k for k in wanted if worse[k]]
            if not others:
                rounds.discard(*plain)
            found = _viewed(task, *logged, [k for k in wanted if not worse[k]], one_width)
            if others:
                theirs = _viewed(task, *plain, others, one_width)
                found = found.with_apart({k: theirs.model(k) for k in others})
            return found
        rounds.discard(*logged)
    return _viewed(task, *plain, wanted, one_width)


def _viewed(
    task: Task, solution: Solution, wider: Wider, wanted: list[int], one_width: bool
) -> Population:
    """`solution` may be that of a sample of the task's rows."""
    whole, scale = task, solution.state.noise.scale
    if limits := tails.unfollowed(solution) if task.searches and task.family.linear else {}:
        rounds.discard(solution, wider)
        whole = task.cut_off(limits)
        solution, wider = _solved(whole.sampled(), scale)
    solution, wider = _extended(whole, solution, wider)
    fitted = population(whole, solution, wider, limits)
    found = fitted.population
    if task.trace and task.free and not one_width:
        task.trace.fits |= {task.cohorts[k].name: fitted for k in wanted}
    if not task.free or one_width:
        adapt = (
            partial(of_one_width, solution) if task.free else partial(restricted, task, solution)
        )
        own = {k: adapt(found.model(k), k) for k in wanted}
        found = found.with_apart(own).with_whole(adapt(found.whole, None))
    quiet = task.reporting(lambda stage, done: None)
    tried, against, models = worth_trying(solution), opposed(solution), {}
    for k in wanted:
        if (against[k] or k in tried) and not task.cohorts[k].summary:
            alone = quiet.of([task.cohorts[k]])
            if against[k] or _does_better(alone, solution, k):
                models[k] = fit_all(alone, one_width=one_width).view(0)
    return found.with_apart(models, borrowed=0.0)


def _does_better(alone: Task, solution: Solution, k: int) -> bool:
    search = alone.sampled()
    state, lines = rounds.lines(search, rounds.noise_of(search, solution.state.noise.scale))
    if search is alone and not promising(solution, k, lines):
        return False
    return better_alone(solution, k, _extended(alone, *rounds.beyond_lines(search, state))[0])


def _solved(task: Task, scale: LogScale | None = None) -> tuple[Solution, Wider]:
    return rounds.fit(task, rounds.noise_of(task, scale))


def _extended(task: Task, solution: Solution, wider: Wider) -> tuple[Solution, Wider]:
    if solution.basis.pool.n == task.pool.n:
        return solution, wider
    return rounds.extend(task, solution, wider)
