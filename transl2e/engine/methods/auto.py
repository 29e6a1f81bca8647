"""One hierarchical model of all cohorts, with curves and pairs unless a line is asked for."""

from dataclasses import replace
from itertools import compress

import numpy as np

from transl2e.core.notices import Notice
from transl2e.engine.families.binomial import Binomial
from transl2e.engine.hierarchy import tails
from transl2e.engine.hierarchy.model import Model
from transl2e.engine.hierarchy.plain import plain_terms
from transl2e.engine.hierarchy.reversal import reversed_sources
from transl2e.engine.hierarchy.row_scale import doubt_scale, row_scale
from transl2e.engine.hierarchy.structured import structured_line
from transl2e.engine.hierarchy.uncertainty import uncertainty
from transl2e.engine.pool import Pool
from transl2e.engine.results import NOTHING_ADDED, CohortResult, FitResult, Step
from transl2e.engine.task import Task

_LEAST_TRUST, _LEAST_CONTRIBUTION = 0.02, 0.01
"""A source under both has given nothing. A large one helps at a low trust, and a tiny one may be
trusted though it adds little."""


def _cohorts(task: Task, model: Model) -> list[CohortResult]:
    shares, trust = model.contributions()
    used = (trust >= _LEAST_TRUST) | (shares >= _LEAST_CONTRIBUTION)
    clean, cohorts = model.noise.clean >= 0.5, [task.target, *task.sources]
    return [
        CohortResult(
            cohort.name,
            selected=clean[span] & (k == 0 or used[k]),
            weight=model.noise.case_weights[span],
            outlier=~clean[span],
            trust=float(trust[k]) if k else None,
            contribution=float(shares[k]),
        )
        for k, (cohort, span) in enumerate(zip(cohorts, model.pool.spans, strict=True))
    ]


def _result(task: Task, model: Model) -> FitResult:
    """With the target's own errors, for intervals of one width."""
    noise, (target, *sources) = model.noise, _cohorts(task, model)
    intercept, coefficients, shapes = plain_terms(model.basis, model.means[0] * noise.unit)
    offset = noise.offset(model.errors) if task.intercept else 0.0
    errors = (model.errors[model.pool.spans[0]] - offset) * noise.unit
    intercept += noise.origin + offset * noise.unit
    value, converged = None, True
    if task.spec.kind == "lasso":
        doubt = uncertainty(model)
    else:
        free = coefficients
        coefficients, value, converged, doubt = structured_line(task, model)
        coefficients = task.structure.tidy(coefficients) if task.structure.tidy else coefficients
        lost = task.target.x @ (free - coefficients)
        level = np.average(lost, weights=noise.weight[: len(lost)] + 1e-300) * task.intercept
        intercept, errors = intercept + level, errors + lost - level
    intercept = float(intercept) if task.intercept else 0.0
    precision = None if task.family else float(noise.variances[0] ** -0.5 / noise.unit)
    parameter = "k" if task.spec.kind == "l0" else "lambda"
    borrowed = any(source.selected.any() for source in sources)
    return FitResult(
        intercept=intercept,
        coefficients=coefficients + 0.0,
        precision=precision,
        converged=converged,
        steps=(Step("fit", intercept, coefficients, precision, converged, value, parameter),),
        target=target,
        sources=tuple(sources),
        holdout_errors=np.sort(np.abs(errors[target.selected | ~target.selected.any()])),
        warnings=(*noise.warnings, *([NOTHING_ADDED] if sources and not borrowed else [])),
        shapes=shapes,
        uncertainty=doubt,
        dispersion=noise.dispersion,
    )


def fit_line(task: Task) -> FitResult:
    return _result(task, Model(task, curves=False))


def _fit_family(task: Task) -> FitResult:
    wrong = []
    if isinstance(task.family, Binomial) and task.sources and task.target.x.shape[1]:
        wrong = list(compress(task.sources, reversed_sources(Pool(task))))
    names = [source.name for source in wrong]
    task = replace(task, sources=tuple(each for each in task.sources if each.name not in names))
    model = Model(task, curves=task.options.curves and task.spec.kind == "lasso" and task.intercept)
    result = _result(task, model)
    ignored = (
        CohortResult(s.name, np.zeros(len(s.y), np.bool_), 0 * s.y, trust=0.0, contribution=0.0)
        for s in wrong
    )
    return replace(
        result,
        sources=(*result.sources, *ignored),
        holdout_errors=np.empty(0),
        row_scale=doubt_scale(model, result.coefficients != 0, result.shapes),
        warnings=(*map(_reversed, names), *result.warnings),
    )


def _reversed(name: str) -> Notice:
    return Notice(
        "reversed_source",
        f"In the source {name[:80]!r}, what makes a yes likelier elsewhere makes it less likely, "
        "as if its answers were coded the other way round. It was left out. Check its coding, "
        "and the target's.",
    )


def fit(task: Task) -> FitResult:
    if task.family:
        return _fit_family(task)
    if task.spec.kind != "lasso" or not task.intercept:
        return fit_line(task)
    model = Model(task, curves=task.options.curves)
    if limits := tails.unfollowed(model) if task.options.curves else {}:
        del model
        report = task.progress
        task = replace(tails.cut_off(task, limits), progress=lambda stage, _: report(stage, 0.9))
        model = Model(task, curves=True)
    result = tails.held_level(_result(task, model), task, limits)
    offset = model.noise.offset(model.errors)
    scale, errors = row_scale(model, result.coefficients != 0, result.shapes, offset)
    return replace(result, row_scale=scale, holdout_errors=errors)
