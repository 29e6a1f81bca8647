"""A structure's penalty, laid on all that the hierarchy knows of the target's line."""

import math

import numpy as np

from transl2e.core.arrays import Floats
from transl2e.engine.hierarchy.rounds import Solution
from transl2e.engine.hierarchy.shrinkage import inverse_root
from transl2e.engine.paper.penalised import Penalised, Space
from transl2e.engine.results import Uncertainty
from transl2e.engine.task import Task


def structured_line(
    task: Task, solution: Solution
) -> tuple[Floats, float | None, bool, Uncertainty]:
    """The coefficients in the user's units, the tuning value, convergence and errors.

    The lines' own prior gives way to the structure's: its sharper penalty under extended BIC if
    the hierarchy found the truth sparse, and otherwise its own under AIC.
    """
    basis, noise, pool = solution.state.basis, solution.state.noise, solution.state.basis.pool
    features = np.array([j for t in basis.terms for j in pool.columns[t.columns[0]]], np.int64)
    space = Space(task, pool.scales, noise.y_scale, features)
    matrix, vector = _likelihood(solution)
    # From the space's coordinates to the pool's standardised features.
    change = space.in_coordinates((features[:, None] == space.columns) / space.scales)
    change = change * pool.scales[features, None]
    rows = math.ceil(np.trace(matrix) / max(len(features), 1) * noise.scales[0])
    penalised, quadratic = Penalised(task, space), (change.T @ matrix @ change, vector @ change)
    theta, value, converged = penalised.solve(
        quadratic,
        sparse=solution.joint.sparse,
        rows=max(rows, len(task.target.y)),
        most=0.6 * pool.n,
    )
    return space.coefficients(theta), value, converged, penalised.uncertainty(quadratic, theta)


def _likelihood(solution: Solution) -> tuple[Floats, Floats]:
    """Q and b for the target's slopes. A quadratic fades by the variance of what is added to it."""
    sources, variances = solution.sources, solution.joint.gap_variances()
    together, sizes = sources.together, np.sqrt(variances)
    root = inverse_root(together.matrix * sizes * sizes[:, None]) * sizes
    lost = root @ together.matrix
    own = solution.joint.target
    matrix = own.matrix + together.matrix - lost.T @ lost
    vector = own.vector + together.vector - (root @ together.vector) @ lost
    # The intercept is free, so it is solved out.
    share = matrix[0, 1:] / (matrix[0, 0] + 1e-300)
    return matrix[1:, 1:] - np.outer(share, matrix[0, 1:]), vector[1:] - share * vector[0]
