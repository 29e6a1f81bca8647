"""A line of a given form, laid on all that the hierarchy knows of one cohort or of the population:
a structure's penalty in place of the lines' prior, or no intercept."""

import math
from dataclasses import replace

import numpy as np

from transl2e.core.arrays import Floats
from transl2e.engine.hierarchy.rounds import Solution
from transl2e.engine.hierarchy.shared import is_sparse
from transl2e.engine.hierarchy.shrinkage import Posterior, inverse_root
from transl2e.engine.hierarchy.summaries import LEVEL, SLOPES, Quadratic
from transl2e.engine.paper.penalised import Penalised, Space
from transl2e.engine.priors import FLAT
from transl2e.engine.results import FitResult, Step, Uncertainty, contrasts_of
from transl2e.engine.scale import as_in_population
from transl2e.engine.spec import MIN_TARGET_ROWS
from transl2e.engine.task import Task


def restricted(task: Task, solution: Solution, free: FitResult, k: int | None) -> FitResult:
    """`free` is the cohort's model without the restriction. Its intervals become of one width."""
    pool = solution.basis.pool
    likelihood, value, converged = _likelihood(solution, k), None, True
    if not task.intercept:
        likelihood = _through_zero(solution, likelihood)
    if task.spec.kind == "lasso":
        coefficients, uncertainty = _under_the_prior(solution, likelihood, k)
    else:
        coefficients, value, converged, uncertainty = _penalised(task, solution, likelihood, k)
        coefficients = task.structure.tidy(coefficients) if task.structure.tidy else coefficients
    rows = slice(None) if k is None else pool.spans[k]
    change = free.coefficients - coefficients
    lost = pool.times(pool.scales * change, rows) + pool.means @ change
    level = (
        np.average(lost, weights=solution.state.weight[rows] + 1e-300)
        if task.intercept
        else -free.intercept
    )
    intercept, parameter = (
        float(free.intercept + level),
        "k" if task.spec.kind == "l0" else "lambda",
    )
    return replace(
        of_one_width(solution, free, k, lost - level) if task.family.linear else free,
        intercept=intercept,
        coefficients=coefficients + 0.0,
        converged=converged,
        steps=(Step("fit", intercept, coefficients, free.precision, converged, value, parameter),),
        uncertainty=uncertainty,
    )


def of_one_width(
    solution: Solution, model: FitResult, k: int | None, lost: Floats | float = 0.0
) -> FitResult:
    """With the cohort's own held-out errors, or all the cohorts' if it has only a few rows."""
    pool, noise, errors = solution.basis.pool, solution.state.noise, solution.predictions.errors
    rows = slice(None) if k is None else pool.spans[k]
    errors = (errors - noise.mean_shifts(errors)[pool.cohort]) * noise.y_scale
    errors[rows] += lost
    rows = rows if len(errors[rows]) >= MIN_TARGET_ROWS else slice(None)
    clean = noise.clean[rows] >= min(0.5, noise.clean[rows].max())
    sizes = as_in_population(np.abs(errors[rows][clean]), pool.worth[rows][clean])
    return replace(model, row_scale=None, holdout_errors=sizes)


def _gap(solution: Solution, k: int | None) -> Floats:
    """The prior variance of the cohort's coefficients about the shared ones, on Φ."""
    variances, own = np.zeros(solution.basis.width), solution.summaries.variances
    if k is not None:
        variances[0], variances[solution.basis.slopes] = own[k, LEVEL], own[k, SLOPES]
    return variances


def _likelihood(solution: Solution, k: int | None) -> Quadratic:
    """The cohort's own rows, and the others' faded by the variance of its gap to them."""
    summaries = solution.summaries
    if k is None:
        return summaries.together
    others, own = summaries.together - summaries.of_cohort(k), summaries.rows_of(k)
    sizes = np.sqrt(_gap(solution, k))
    root = inverse_root(others.matrix * sizes * sizes[:, None]) * sizes
    lost = root @ others.matrix
    matrix = own.matrix + others.matrix - lost.T @ lost
    return Quadratic(matrix, own.vector + others.vector - (root @ others.vector) @ lost)


def _through_zero(solution: Solution, likelihood: Quadratic) -> Quadratic:
    """With one more row, at zero, that outweighs all the others."""
    pool, noise = solution.basis.pool, solution.state.noise
    row, weight = (
        solution.basis.at(-(pool.means / pool.scales)[None])[0],
        1e4 * likelihood.matrix.diagonal().max(),
    )
    vector = likelihood.vector - weight * noise.origin / noise.y_scale * row
    return Quadratic(likelihood.matrix + weight * np.outer(row, row), vector)


def _under_the_prior(
    solution: Solution, likelihood: Quadratic, k: int | None
) -> tuple[Floats, Uncertainty]:
    basis, to_user = solution.basis, solution.state.noise.y_scale / solution.basis.pool.scales
    posterior = Posterior(
        likelihood.matrix, likelihood.vector, solution.posterior.variances + _gap(solution, k)
    )
    flat = Posterior(likelihood.matrix, likelihood.vector, np.full(basis.width, FLAT))
    slopes = (
        basis.additive(np.column_stack([posterior.mean, flat.mean, flat.root])).slopes
        * to_user[:, None]
    )
    root, contrasts = slopes[:, 2:], dict[int, Floats]()
    for levels in ([*each] for each in basis.pool.columns if len(each) > 1):
        root[levels] -= root[levels].mean(axis=0)
        contrasts |= contrasts_of(levels, root[levels] @ root[levels].T)
    return slopes[:, 0], Uncertainty(slopes[:, 1], np.linalg.norm(root, axis=1), {}, contrasts)


def _penalised(
    task: Task, solution: Solution, likelihood: Quadratic, k: int | None
) -> tuple[Floats, float | None, bool, Uncertainty]:
    """The structure's sharper penalty under extended BIC if the hierarchy found the truth sparse,
    and otherwise its own under AIC."""
    basis, noise, pool = solution.basis, solution.state.noise, solution.basis.pool
    features = np.array([j for t in basis.terms for j in pool.columns[t.columns[0]]], np.int64)
    space = Space(task, pool.scales, noise.y_scale, features)
    # The intercept is free, so it is solved out.
    matrix, vector = likelihood.matrix, likelihood.vector
    share = matrix[0, 1:] / (matrix[0, 0] + 1e-300)
    matrix, vector = matrix[1:, 1:] - np.outer(share, matrix[0, 1:]), vector[1:] - share * vector[0]
    # From the space's coordinates to the pool's standardised features.
    change = space.in_coordinates((features[:, None] == space.columns) / space.scales)
    change = change * pool.scales[features, None]
    rows = math.ceil(np.trace(matrix) / max(len(features), 1) * noise.scales[k or 0])
    penalised, quadratic = Penalised(task, space), (change.T @ matrix @ change, vector @ change)
    rows = max(rows, int(pool.sizes[k or 0]))
    theta, value, converged = penalised.solve(
        quadratic, sparse=is_sparse(basis), rows=rows, most=0.6 * pool.n
    )
    return space.coefficients(theta), value, converged, penalised.uncertainty(quadratic, theta)
