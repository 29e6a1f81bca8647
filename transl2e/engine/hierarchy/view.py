"""A posterior as the target's model: its terms, its rows' weights, and who contributed."""

import numpy as np

from transl2e.core.arrays import Floats
from transl2e.engine.hierarchy.rounds import Solution
from transl2e.engine.hierarchy.structured import structured_line
from transl2e.engine.hierarchy.uncertainty import uncertainty
from transl2e.engine.results import NOTHING_ADDED, CohortResult, FitResult, Step
from transl2e.engine.task import Task

_LEAST_TRUST, _LEAST_CONTRIBUTION = 0.02, 0.01
"""A source under both has given nothing. A large one helps at a low trust, and a tiny one may be
trusted though it adds little."""


def view(task: Task, solution: Solution) -> FitResult:
    """With the target's own errors, for intervals of one width."""
    basis, noise, errors = solution.state.basis, solution.state.noise, solution.predictions.errors
    theta, (target, *sources) = solution.means[0] * noise.y_scale, _cohorts(task, solution)
    terms = basis.additive(theta[:, None], basis.bends_in(theta))
    shift = noise.mean_shift(errors) if task.intercept else 0.0
    intercept, coefficients, shapes = terms.stored(theta[0] + noise.origin + shift * noise.y_scale)
    errors = (errors[basis.pool.spans[0]] - shift) * noise.y_scale
    value, converged = None, True
    if task.spec.kind == "lasso":
        found = uncertainty(solution)
    else:
        free = coefficients
        coefficients, value, converged, found = structured_line(task, solution)
        coefficients = task.structure.tidy(coefficients) if task.structure.tidy else coefficients
        lost = task.target.x @ (free - coefficients)
        level = np.average(lost, weights=noise.weight[: len(lost)] + 1e-300) * task.intercept
        intercept, errors = intercept + level, errors + lost - level
    intercept = float(intercept) if task.intercept else 0.0
    precision = float(noise.variances[0] ** -0.5 / noise.y_scale) if task.family.linear else None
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
        uncertainty=found,
        dispersion=noise.dispersion,
    )


def _cohorts(task: Task, solution: Solution) -> list[CohortResult]:
    (shares, trust), noise = _contributions(solution), solution.state.noise
    used = (trust >= _LEAST_TRUST) | (shares >= _LEAST_CONTRIBUTION)
    clean, spans = noise.clean >= 0.5, solution.state.basis.pool.spans
    return [
        CohortResult(
            cohort.name,
            selected=clean[span] & (k == 0 or used[k]),
            weight=noise.case_weights[span],
            outlier=~clean[span],
            trust=float(trust[k]) if k else None,
            contribution=float(shares[k]),
        )
        for k, (cohort, span) in enumerate(zip(task.cohorts, spans, strict=True))
    ]


def _contributions(solution: Solution) -> tuple[Floats, Floats]:
    """Each cohort's share of what the model knows of the target, and what one of its clean rows
    gives over one of the target's own."""
    state, known = solution.state, solution.sources.information(solution.roots)
    each = known / (state.basis.pool.totals(state.noise.clean) + 1e-9)
    if known.sum() <= 1e-9:
        # With no term left, the rows have only shown that there is nothing to find.
        known, each = state.basis.pool.totals(state.weight) + 1e-300, np.ones(len(known))
    return known / known.sum(), np.minimum(each / (each[0] + 1e-300), 1)
