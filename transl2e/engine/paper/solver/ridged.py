"""The solver for an elastic net that is mostly ridge, on many features.

Nearly every coefficient is then non-zero, and a Gram matrix of them would cost the square of their
number. This sweeps the columns against the residuals instead. The ridge makes the columns almost
independent, so a few sweeps are enough.
"""

import numpy as np

from transl2e.core.arrays import Floats
from transl2e.engine.compiled import kernel, step
from transl2e.engine.paper.solver import loop, passes, precision
from transl2e.engine.paper.solver.passes import Matrix, Singles
from transl2e.engine.paper.structures.base import NORM, WEIGHT
from transl2e.engine.paper.structures.penalties import RIDGE

WIDE = 500
"""With fewer features, the Gram matrix is cheap whatever the penalty."""
MOSTLY = 50.0
"""The ridge over the lasso, from which on this solver is the faster."""


@step
def _sweep(
    xt: Singles | Floats,
    problem: loop.Problem,
    workspace: loop.Workspace,
    count: float,
    value: float,
) -> float:
    """One pass of weighted least squares. Returns the largest violation of optimality it met."""
    _, ((_, spans), _, _), _, _, table, shape = problem
    rows, columns, _ = workspace
    r, w, beta, grad, worst = rows[0], rows[1], columns[0], columns[1], 0.0
    for j in range(len(beta)):
        pull = curve = 0.0
        for k in range(len(spans)):
            for i in passes.rows_of(spans, k):
                weighted = w[i] * xt[j, i]
                pull += weighted * r[i]
                curve += weighted * xt[j, i]
        grad[j], threshold = pull / count, value * table[WEIGHT, j]
        pull, curve = (pull + curve * beta[j]) / count, curve / count + threshold * shape[RIDGE]
        new = np.copysign(abs(pull) - threshold, pull) / curve if abs(pull) > threshold else 0.0
        if new != beta[j]:
            change, beta[j] = new - beta[j], new
            worst = max(worst, abs(change) * curve / table[NORM, j])
            for k in range(len(spans)):
                for i in passes.rows_of(spans, k):
                    r[i] -= change * xt[j, i]
    return worst


@kernel
def follow(
    x: Matrix,
    problem: loop.Problem,
    limits: loop.Limits,
    workspace: loop.Workspace,
    models: Floats,
    memo: loop.Memo,
    values: Floats,
    accuracy: loop.Accuracy,
    path: Floats,
) -> tuple[int, Floats, loop.Memo]:
    """As `loop.follow`."""
    terms, spread, max_iter, guarded, by_median = limits
    rows, columns, _ = workspace
    r, w, beta, train, tau = rows[0], rows[1], columns[0], problem[1][0], memo[1]
    every, tol = np.arange(len(beta)), accuracy[0]
    if memo[0] != loop.FRESH:
        passes.residuals(x, train[1], problem[0], beta, every, r)
    for index, value in enumerate(values):
        passes.weigh(r, train, tau, w)
        converged = False
        for _ in range(max_iter):
            if len(x[0]):
                worst = _sweep(x[0], problem, workspace, terms[0], value)
            else:
                worst = _sweep(x[1], problem, workspace, terms[0], value)
            sums = passes.weigh(r, train, tau, w)
            unsettled = abs(precision.imbalance(sums, tau, terms))
            if converged := worst <= loop.bar_of(tol, tau, spread) and unsettled <= tol:
                break
            tau, sums = precision.improve(r, train, tau, terms, sums, w)
            if guarded and loop.collapsed(beta, every, terms, sums[1]):
                return index, models, loop.begin(loop.STALE, tau)
        loop.record(x, problem, workspace, every, tau, by_median, converged, path[index])
    return len(values), models, loop.begin(loop.FRESH, tau)
