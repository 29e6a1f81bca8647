"""The quadratic model of the loss on the working set.

The Gram matrix weighted by w lies above the loss, so its step always helps but goes only half
of the way. Weighting by w·(1 − z²), the loss's own curvature, and correcting by secants along
the steps taken converges in a few passes over the rows.
"""

import numpy as np

from transl2e.core.arrays import Floats, Ints
from transl2e.engine.compiled import helper
from transl2e.engine.paper.solver.passes import Spans, rows_of


@helper
def row_curvatures(rows: Floats, spans: Spans, tau: float, scale: float, safe: bool) -> None:
    """The rows' weights in the Gram matrix: w if `safe`, else their curvature, kept positive."""
    r, w, v = rows[0], rows[1], rows[2]
    for k in range(len(spans)):
        for i in rows_of(spans, k):
            z = tau * r[i]
            v[i] = scale * w[i] * (1.0 if safe else max(0.9 - z * z, 0.05))


@helper
def add_feedback(hessian: Floats, gradient: Floats, columns: Ints, tau: float) -> None:
    """Stiffen the model along the gradient, where a step raises τ and so weakens its own pull.

    Under normal residuals the missing curvature is 2.4·τ²·ggᵀ. Without it, steps overshoot.
    """
    for a, j in enumerate(columns):
        pull = 2.4 * tau * tau * gradient[j]
        for b, k in enumerate(columns):
            hessian[a, b] += pull * gradient[k]


@helper
def learn_secant(hessian: Floats, size: int, scratch: Floats, caused: bool) -> None:
    """A damped BFGS update, from the `change` that a `step` made to the loss's gradient.

    Those are the first two rows of `scratch`. `caused` says that the move in τ was this step's
    doing, and so is part of its effect.
    """
    step, change, expected = scratch[0], scratch[1], scratch[2]
    modelled = observed = miss = reach = 0.0
    for a in range(size):
        total = 0.0
        for b in range(size):
            total += hessian[a, b] * step[b]
        expected[a] = total
        modelled += total * step[a]
        observed += change[a] * step[a]
        if hessian[a, a] > 0:
            miss += (change[a] - total) ** 2 / hessian[a, a]
            reach += total * total / hessian[a, a]
    # Otherwise a change far from the model's came from τ catching up, and says nothing of β.
    if modelled <= 0 or (miss > 2 * reach and not caused):
        return
    if observed < 0.3 * modelled:
        share = 0.7 * modelled / (modelled - observed)
        for a in range(size):
            change[a] = share * change[a] + (1 - share) * expected[a]
        observed = 0.3 * modelled
    for a in range(size):
        gain, drop = change[a] / observed, expected[a] / modelled
        for b in range(size):
            hessian[a, b] += gain * change[b] - drop * expected[b]


@helper
def copy_corner(source: Floats, size: int, factor: float, out: Floats) -> None:
    for a in range(size):
        for b in range(size):
            out[a, b] = factor * source[a, b]


@helper
def solve_in_place(matrix: Floats, size: int, vector: Floats) -> None:
    """Solve a positive semi-definite system by Cholesky, with a trace of ridge if singular."""
    for a in range(size):
        floor = 1e-13 * matrix[a, a] + 1e-300
        for b in range(a + 1):
            total = matrix[a, b]
            for c in range(b):
                total -= matrix[a, c] * matrix[b, c]
            matrix[a, b] = total / matrix[b, b] if b < a else np.sqrt(max(total, 0.0) + floor)
        total = vector[a]
        for c in range(a):
            total -= matrix[a, c] * vector[c]
        vector[a] = total / matrix[a, a]
    for a in range(size - 1, -1, -1):
        solved = vector[a] / matrix[a, a]
        vector[a] = solved
        for c in range(a):
            vector[c] -= matrix[a, c] * solved
