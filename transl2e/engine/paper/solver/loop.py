"""The compiled L2E solver: a proximal quasi-Newton method on a growing working set.

For a fixed τ, the weighted least-squares step lowers F = −mean(w)/τ² + penalty, and has the same
optimality conditions. Each iteration takes one step on F with the penalty's own inner solver,
keeps it only if F fell, and then takes one Newton step in log τ.
"""

import numpy as np

from transl2e.core.arrays import Floats, Ints
from transl2e.engine.compiled import call, helper, kernel, step
from transl2e.engine.paper.solver import curvature, passes, precision, working_set
from transl2e.engine.paper.solver.folds import Split
from transl2e.engine.paper.solver.passes import Matrix
from transl2e.engine.paper.solver.scoring import held_out_loss
from transl2e.engine.scale import RESOLUTION

TAU, LOSS, CONVERGED = range(-3, 0)
"""The last columns of `follow`'s path, after the coefficients."""
SUMMARY_WIDTH = 3
THETA = slice(-SUMMARY_WIDTH)

FRESH, STALE, COLD = range(3)
"""What a workspace is worth: all of it holds; only β and τ do; or they are just a first guess."""
Memo = tuple[int, float, int, int, float, int, precision.Sums]
"""That worth, τ, the working set's size, the Gram matrix's size, τ and age, and τ's sums."""
Problem = tuple[Floats, Split, int, int, Floats, Floats]
"""The response, the rows' split, and the penalty."""
Limits = tuple[precision.Terms, float, int, bool, bool]
"""τ's terms, the response's spread, the most iterations for one value, whether a collapse ends the
path, and whether the held-out loss takes the median weight."""
Accuracy = tuple[float, float]
"""The tolerance, in units of the noise, and a share of λ that will do instead if it is larger."""
Workspace = tuple[Floats, Floats, Ints]
"""The rows' residuals, weights, curvatures and scratch (4, n); the columns' β, gradient, violations
and scratch (6, p); and their order, working set first."""

_SCREEN = 0.85
"""Columns within this share of their threshold are admitted early, which saves a second round."""
_LOOSEST = 0.01
"""The most that a share of λ may make of the tolerance."""
_CAUTIOUS = 3
"""Plain weighted least-squares steps that begin a cold start, where a long step could overshoot."""
_IDLE = 24
"""The working set is rebuilt once its zeros outnumber its other columns by this many."""
_REFRESH = 20
"""Iterations after which the Gram matrix is weighted afresh."""
_CONVERGED, _EXHAUSTED, _COLLAPSED = range(3)
"""How the work on one tuning value ends."""


@helper
def collapsed(beta: Floats, columns: Ints, terms: precision.Terms, spread: float) -> bool:
    """Whether the fit has the freedom to send τ to infinity, and is doing so."""
    freedom = 0
    for j in columns:
        freedom += beta[j] != 0
    count, balance, _ = terms
    return freedom + 1 > balance * count and spread < 0.03 * count


@helper
def begin(worth: int, tau: float) -> Memo:
    """With no working set yet."""
    return worth, tau, 0, 0, 0.0, 0, (0.0, 0.0, 0.0)


@step
def bar_of(tol: float, tau: float, spread: float) -> float:
    """The largest violation of optimality that counts as none."""
    return tol * max(1 / tau, 10 * RESOLUTION * spread)


@step
def _reweigh(
    x: Matrix, problem: Problem, workspace: Workspace, work: Ints, tau: float
) -> precision.Sums:
    y, train, rows = problem[0], problem[1][0], workspace[0]
    passes.residuals(x, train[1], y, workspace[1][0], work, rows[0])
    return passes.weigh(rows[0], train, tau, rows[1])


@step
def _resume(x: Matrix, problem: Problem, workspace: Workspace, memo: Memo, count: float) -> Memo:
    """Bring the working set, residuals, weights and gradient up to date with β and τ."""
    _, (train, _, _), _, _, table, _ = problem
    rows, columns, order = workspace
    worth, tau, size, known, gram_tau, age, sums = memo
    beta, idle = columns[0], size
    for j in order[:size]:
        idle -= 2 * (beta[j] != 0)
    if worth != FRESH or idle > _IDLE:
        size, known, age = working_set.restart(beta, table, order), 0, _REFRESH
    if worth != FRESH:
        sums = _reweigh(x, problem, workspace, order[:size], tau)
        passes.correlate(x, train[1], rows, 1 / count, order, columns[1])
    return worth, tau, size, known, gram_tau, age, sums


@step
def _roomier(models: Floats, known: int, size: int, p: int) -> Floats:
    room = min(2 * size + 16, p + 3)
    larger = np.empty((2, room, room))
    curvature.copy_corner(models[0], known, 1.0, larger[0])
    return larger


@step
def _propose(
    problem: Problem, columns: Floats, work: Ints, hessian: Floats, value: float, target: float
) -> None:
    """Move β to the quadratic model's minimum. The scratch keeps the old β and gradient."""
    _, _, _, descend, table, shape = problem
    for a, j in enumerate(work):
        columns[3, a], columns[4, a], columns[5, a] = columns[0, j], columns[1, j], columns[1, j]
    call(descend, (columns[0], columns[5], work, table, shape, value, target, hessian))


@step
def _retract(columns: Floats, work: Ints) -> None:
    for a, j in enumerate(work):
        columns[0, j] = columns[3, a]


@step
def _learn(columns: Floats, work: Ints, hessian: Floats, caused: bool) -> None:
    """Correct the quadratic model by what the step just kept did to the gradient."""
    for a, j in enumerate(work):
        columns[3, a], columns[4, a] = columns[0, j] - columns[3, a], columns[4, a] - columns[1, j]
    curvature.learn_secant(hessian, len(work), columns[3:], caused)


@step
def _solve(
    x: Matrix,
    problem: Problem,
    limits: Limits,
    workspace: Workspace,
    models: Floats,
    memo: Memo,
    value: float,
    tol: float,
) -> tuple[int, Floats, Memo]:
    """Solve at one tuning value: converge on the working set, admit more columns, and repeat."""
    _, (train, _, _), gauge, _, table, shape = problem
    terms, spread, max_iter, guarded, _ = limits
    rows, columns, order = workspace
    beta, grad, violations, spans, count = columns[0], columns[1], columns[2:], train[1], terms[0]
    worth, tau, size, known, gram_tau, age, sums = _resume(x, problem, workspace, memo, count)
    # Far from the solution the gradient says little of who will enter, and settling on too few
    # columns first can lead to a poorer local minimum.
    slack = 0.0 if worth == COLD else _SCREEN
    iterations, failures, modelled, converged = 0, 0, 0, False
    damping, swing = 1.0, 0.0
    while True:
        call(gauge, (beta, grad, order, table, shape, value, slack, violations))
        grown = working_set.admit(order, size, violations[0], table, bar_of(tol, tau, spread))
        converged &= grown == size
        if converged or iterations >= max_iter:
            ending = _CONVERGED if converged else _EXHAUSTED
            return ending, models, (FRESH, tau, size, known, gram_tau, age, sums)
        size, slack, work = grown, 1.0, order[:grown]
        if size + 3 > models.shape[1]:
            models = _roomier(models, known, size, len(beta))
        gram, hessian = models[0], models[1]
        while iterations < max_iter:
            bar = bar_of(tol, tau, spread)
            cost = call(gauge, (beta, grad, work, table, shape, value, 1.0, violations))
            worst = working_set.worst(violations[0], work, table)
            unsettled = abs(precision.imbalance(sums, tau, terms))
            if converged := worst <= bar and unsettled <= tol:
                break
            iterations += 1

            safe = failures > 1 or (worth == COLD and iterations <= _CAUTIOUS)
            if safe or age >= _REFRESH or not 0.7 * tau < gram_tau < 1.4 * tau:
                curvature.row_curvatures(rows, spans, tau, 1 / count, safe)
                known, modelled, gram_tau, age = 0, 0, tau, 0
            if known < size:
                passes.extend_gram(x, spans, rows[2], work, known, gram)
            if modelled < size:
                curvature.copy_corner(gram, size, damping, hessian)
                curvature.add_feedback(hessian, grad, work, tau)
            known, modelled, age = size, size, _REFRESH if safe else age + 1

            _propose(problem, columns, work, hessian, value, 0.1 * max(worst, bar))
            trial = _reweigh(x, problem, workspace, work, tau)
            rise = call(gauge, (beta, grad, work, table, shape, value, 1.0, violations)) - cost
            rise = rise * tau * tau + (sums[0] - trial[0]) / count
            if not safe and not rise <= 1e-12 * (1 + tau * spread + tau * tau * cost):
                _retract(columns, work)
                _reweigh(x, problem, workspace, work, tau)
                curvature.copy_corner(hessian, size, 2.0, hessian)
                failures += 1
                continue
            failures = 0

            caused = unsettled < 0.3 * abs(precision.imbalance(trial, tau, terms))
            before = tau
            tau, sums = precision.improve(rows[0], train, tau, terms, trial, rows[1])
            last, swing = swing, np.log(tau / before)
            if guarded and collapsed(beta, work, terms, sums[1]):
                return _COLLAPSED, models, begin(STALE, tau)
            passes.correlate(x, spans, rows, 1 / count, work, grad)
            _learn(columns, work, hessian, caused)
            # β and τ have no joint objective, and can chase each other round a solution.
            if iterations > _CAUTIOUS and swing * last < -0.8 * last * last < -1e-6:
                damping *= 1.5
                curvature.copy_corner(hessian, size, 1.5, hessian)
        if iterations and size < len(order):
            passes.correlate(x, spans, rows, 1 / count, order[size:], grad)


@step
def record(
    x: Matrix,
    problem: Problem,
    workspace: Workspace,
    used: Ints,
    tau: float,
    by_median: bool,
    converged: bool,
    out: Floats,
) -> None:
    """Write a value's row of the path. β is zero outside `used`."""
    (_, held, aside), rows, beta = problem[1], workspace[0], workspace[1][0]
    passes.residuals(x, aside, problem[0], beta, used, rows[0])
    for j in range(len(beta)):
        out[j] = beta[j]
    out[TAU], out[LOSS], out[CONVERGED] = tau, held_out_loss(rows, held, tau, by_median), converged


@kernel
def follow(
    x: Matrix,
    problem: Problem,
    limits: Limits,
    workspace: Workspace,
    models: Floats,
    memo: Memo,
    values: Floats,
    accuracy: Accuracy,
    path: Floats,
) -> tuple[int, Floats, Memo]:
    """Solve at each tuning value in turn, stopping short if the fit collapses.

    Writes each value's β and summary to `path`. Returns how many were solved, and the new `models`
    (the Gram matrix, and room for the Hessian) and `memo`. Only those two and the workspace link
    one value to the next, so splitting a call in two changes no bit.
    """
    for index, value in enumerate(values):
        tol = max(accuracy[0], min(accuracy[1] * value * memo[1], _LOOSEST))
        ending, models, memo = _solve(x, problem, limits, workspace, models, memo, value, tol)
        if ending == _COLLAPSED:
            return index, models, memo
        used, converged = workspace[2][: memo[2]], ending == _CONVERGED
        record(x, problem, workspace, used, memo[1], limits[4], converged, path[index])
    return len(values), models, memo
