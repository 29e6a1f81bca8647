"""The compiled L2E solver: a proximal quasi-Newton method on a growing working set.

For a fixed τ, the weighted least-squares step lowers F = −mean(w)/τ² + penalty, and has the same
optimality conditions. Each iteration takes one step on F with the penalty's own inner solver,
keeps it only if F fell, and then takes one Newton step in log τ.
"""

import numpy as np

from app.engine import curvature, passes, precision, working_set
from app.engine.compiled import call, kernel
from app.engine.passes import Matrix
from app.engine.scale import RESOLUTION
from app.engine.spec import Bools, Floats, Ints

TAU, LOSS, CONVERGED, ITERATIONS = range(4)
"""The columns of `follow`'s summary."""
SUMMARY_WIDTH = 4

FRESH, STALE, COLD = range(3)
"""What a workspace is worth: all of it holds; only β and τ do; or they are just a first guess."""
Memo = tuple[int, float, int, int, float, int]
"""That worth, τ, the working set's size, and the Gram matrix's size, τ and age."""

_SCREEN = 0.85
"""Columns within this share of their threshold are admitted early, which saves a second round."""
_CAUTIOUS = 3
"""Plain weighted least-squares steps that begin a cold start, where a long step could overshoot."""
_IDLE = 24
"""The working set is rebuilt once its zeros outnumber its other columns by this many."""
_REFRESH = 20
"""Iterations after which the Gram matrix is weighted afresh."""


@kernel
def _collapsed(beta: Floats, columns: Ints, terms: precision.Terms, spread: float) -> bool:
    """Whether the fit has the freedom to send τ to infinity, and is doing so."""
    freedom = 0
    for j in columns:
        freedom += beta[j] != 0
    count, balance, _ = terms
    return freedom + 1 > balance * count and spread < 0.03 * count


@kernel
def _held_out_loss(r: Floats, held: Bools, tau: float, median: bool) -> float:
    total, count = passes.total_weight(r, held, tau)
    if count == 0:
        return 0.0
    typical = np.median(np.exp(-0.5 * (tau * r[held]) ** 2)) if median else total / count
    return precision.loss(tau, typical, precision.BALANCE)


@kernel
def follow(
    xt: Matrix,
    problem: tuple[Floats, Bools, int, int, Floats, Floats],
    limits: tuple[precision.Terms, float, int, bool, bool],
    workspace: tuple[Floats, Floats, Ints],
    gram: Floats,
    memo: Memo,
    values: Floats,
    tol: float,
) -> tuple[Floats, Floats, Floats, Memo]:
    """Solve at each tuning value in turn, stopping short if the fit collapses.

    `problem` is the response, masks (2, n) of the training and held-out rows, and the penalty.
    `limits` holds τ's terms, the response's spread, the most iterations for one value, whether
    a collapse ends the path, and whether the held-out loss takes the median weight.
    `workspace` carries over between calls, with `gram` and `memo`: the rows' residuals, weights
    and curvatures (3, n), the columns' β and gradient (2, p), and their order, working set first.

    Returns each solved value's β and summary, and the new `gram` and `memo`.
    """
    y, masks, gauge, descend, table, shape = problem
    terms, spread, max_iter, guarded, median = limits
    rows, columns, order = workspace
    worth, tau, size, known, gram_tau, age = memo
    r, w, v, beta, grad = rows[0], rows[1], rows[2], columns[0], columns[1]
    p, train, count, cold = len(beta), masks[0], terms[0], worth == COLD
    path, summary = np.empty((len(values), p)), np.empty((len(values), SUMMARY_WIDTH))
    violations = np.zeros((1, p))
    previous, slope, model = np.empty(p), np.empty(p), np.empty(p)
    hessian = np.empty(gram.shape)

    # Only the workspace links one value to the next, so splitting a call in two changes no bit.
    for index, value in enumerate(values):
        fresh = index > 0 or worth == FRESH
        if not fresh or size > 2 * np.count_nonzero(beta) + _IDLE:
            size, known, age = working_set.restart(beta, table, order), 0, _REFRESH
        if not fresh:
            passes.residuals(xt, y, beta, order[:size], r)
        sums, modelled = passes.weigh(r, train, tau, w), 0
        if not fresh:
            passes.correlate(xt, w, r, 1 / count, order, grad)
        # Far from the solution the gradient says little of who will enter, and settling on too
        # few columns first can lead to a poorer local minimum.
        slack = 0.0 if cold and index == 0 else _SCREEN
        iterations, failures, converged = 0, 0, False
        damping, swing = 1.0, 0.0
        while True:
            bar = tol * max(1 / tau, 10 * RESOLUTION * spread)
            call(gauge, (beta, grad, order, table, shape, value, slack, violations))
            grown = working_set.admit(order, size, violations[0], table, bar)
            if (grown == size and converged) or iterations >= max_iter:
                converged &= grown == size
                break
            size, slack, converged = grown, 1.0, False
            work = order[:size]
            while iterations < max_iter:
                bar = tol * max(1 / tau, 10 * RESOLUTION * spread)
                cost = call(gauge, (beta, grad, work, table, shape, value, 1.0, violations))
                worst = working_set.worst(violations[0], work, table)
                unsettled = abs(precision.imbalance(sums, tau, terms))
                if worst <= bar and unsettled <= tol:
                    converged = True
                    break
                iterations += 1

                safe = failures > 1 or (cold and index == 0 and iterations <= _CAUTIOUS)
                if safe or age >= _REFRESH or not 0.7 * tau < gram_tau < 1.4 * tau:
                    curvature.row_curvatures(r, w, tau, 1 / count, safe, v)
                    known, modelled, gram_tau, age = 0, 0, tau, 0
                if known < size:
                    if size + 3 > len(gram):
                        room = min(2 * size + 16, p + 3)
                        old, gram, hessian = gram, np.empty((room, room)), np.empty((room, room))
                        curvature.copy_corner(old, known, 1.0, gram)
                    passes.extend_gram(xt, v, work, known, gram)
                    known = size
                if modelled < size:
                    curvature.copy_corner(gram, size, damping, hessian)
                    curvature.add_feedback(hessian, grad, work, tau)
                    modelled = size
                age += 1
                if safe:
                    age = _REFRESH

                for a, j in enumerate(work):
                    previous[a], slope[a], model[a] = beta[j], grad[j], grad[j]
                target = 0.1 * max(worst, bar)
                call(descend, (beta, model, work, table, shape, value, target, hessian))
                passes.residuals(xt, y, beta, work, r)
                trial = passes.weigh(r, train, tau, w)
                rise = call(gauge, (beta, grad, work, table, shape, value, 1.0, violations)) - cost
                rise = rise * tau * tau + (sums[0] - trial[0]) / count
                if not safe and not rise <= 1e-12 * (1 + tau * spread + tau * tau * cost):
                    for a, j in enumerate(work):
                        beta[j] = previous[a]
                    passes.residuals(xt, y, beta, work, r)
                    passes.weigh(r, train, tau, w)
                    curvature.copy_corner(hessian, size, 2.0, hessian)
                    failures += 1
                    continue
                failures = 0

                caused = unsettled < 0.3 * abs(precision.imbalance(trial, tau, terms))
                before = tau
                tau, sums = precision.improve(r, train, tau, terms, trial, w)
                last, swing = swing, np.log(tau / before)
                if guarded and _collapsed(beta, work, terms, sums[1]):
                    return path[:index], summary[:index], gram, (STALE, tau, 0, 0, 0.0, 0)
                passes.correlate(xt, w, r, 1 / count, work, grad)
                for a, j in enumerate(work):
                    previous[a], slope[a] = beta[j] - previous[a], slope[a] - grad[j]
                curvature.learn_secant(hessian, previous[:size], slope[:size], caused)
                # β and τ have no joint objective, and can chase each other round a solution.
                if iterations > _CAUTIOUS and swing * last < -0.8 * last * last < -1e-6:
                    damping *= 1.5
                    curvature.copy_corner(hessian, size, 1.5, hessian)
            if iterations:
                passes.correlate(xt, w, r, 1 / count, order[size:], grad)

        for j in range(p):
            path[index, j] = beta[j]
        summary[index, TAU] = tau
        summary[index, LOSS] = _held_out_loss(r, masks[1], tau, median)
        summary[index, CONVERGED] = converged
        summary[index, ITERATIONS] = iterations
    return path, summary, gram, (FRESH, tau, size, known, gram_tau, age)
