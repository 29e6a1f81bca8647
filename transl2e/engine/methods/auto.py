"""One hierarchical model of all cohorts, with curves and pairs unless a line is asked for."""

from dataclasses import replace
from itertools import compress

import numpy as np

from transl2e.engine.hierarchy import rounds, tails
from transl2e.engine.hierarchy.rounds import Solution
from transl2e.engine.hierarchy.row_scale import row_scale, standard_errors
from transl2e.engine.hierarchy.view import view
from transl2e.engine.results import CohortResult, FitResult, Notice
from transl2e.engine.task import Task


def fit(task: Task) -> FitResult:
    free = task.spec.kind == "lasso" and task.intercept
    curves, pool = task.options.curves and free, task.pool()
    wrong = task.family.reversed_cohorts(pool)[1:]
    ignored = list(compress(task.sources, wrong))
    if ignored:
        task = replace(task, sources=tuple(compress(task.sources, ~wrong)))
        pool = task.pool()
    solution = rounds.fit(task, pool, curves=curves)
    if limits := tails.unfollowed(solution) if curves and task.family.linear else {}:
        del solution, pool
        report = task.progress
        task = replace(tails.cut_off(task, limits), progress=lambda stage, _: report(stage, 0.9))
        solution = rounds.fit(task, task.pool(), curves=True)
    result = tails.held_level(view(task, solution), task, limits)
    if free or not task.family.linear:
        result = _with_intervals(task, solution, result)
    unused = (
        CohortResult(s.name, np.zeros(len(s.y), np.bool_), 0 * s.y, trust=0.0, contribution=0.0)
        for s in ignored
    )
    warnings = (*(_reversed(source.name) for source in ignored), *result.warnings)
    return replace(result, sources=(*result.sources, *unused), warnings=warnings)


def fit_line(task: Task) -> FitResult:
    return view(task, rounds.fit(task, task.pool(), curves=False))


def _with_intervals(task: Task, solution: Solution, result: FitResult) -> FitResult:
    used, errors = result.coefficients != 0, np.empty(0)
    if task.family.linear:
        shift = solution.state.noise.mean_shift(solution.predictions.errors)
        scale, errors = row_scale(solution, used, result.shapes, shift)
    else:
        scale = standard_errors(solution, used, result.shapes)
    return replace(result, row_scale=scale, holdout_errors=errors)


def _reversed(name: str) -> Notice:
    return Notice(
        "reversed_source",
        f"In the source {name[:80]!r}, what makes a yes likelier elsewhere makes it less likely, "
        "as if its answers were coded the other way round. It was left out. Check its coding, "
        "and the target's.",
    )
