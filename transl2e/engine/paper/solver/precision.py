"""The L2E loss as a function of the precision τ, with the residuals held fixed.

With m₀, m₂ and m₄ the means of w, w·z² and w·z⁴, and the balance b = 1/√8:

    h         = τ·√(2/π)·(b − m₀)
    ∂h/∂log τ = −τ·√(2/π)·φ,   φ = m₀ − m₂ − b,   ∂φ/∂log τ = m₄ − 3m₂

The loss has no lower bound once a share b of the rows can be fitted exactly.
"""

import math

from transl2e.core.arrays import Floats
from transl2e.engine.compiled import helper
from transl2e.engine.paper.solver.passes import Subset, weigh

BALANCE = 1 / math.sqrt(8)

Sums = tuple[float, float, float]
Terms = tuple[float, float, float]
"""The number of rows, the balance, and the ceiling on τ."""


def discounted_balance(spent: float) -> float:
    """The balance that leaves out a share `spent` of the rows, as fitted exactly."""
    return BALANCE + (1 - BALANCE) * spent


@helper
def loss(tau: float, mean_weight: float, balance: float) -> float:
    return tau * math.sqrt(2 / math.pi) * (balance - mean_weight)


@helper
def imbalance(sums: Sums, tau: float, terms: Terms) -> float:
    """φ, which is zero at a stationary τ, and counts as zero when the ceiling holds τ down."""
    count, balance, ceiling = terms
    phi = (sums[0] - sums[1]) / count - balance
    return 0.0 if phi > 0 and tau >= ceiling else phi


@helper
def improve(
    r: Floats, rows: Subset, tau: float, terms: Terms, sums: Sums, w: Floats
) -> tuple[float, Sums]:
    """One Newton step in log τ, halved until the loss falls. Leaves `w` at the new τ."""
    count, balance, ceiling = terms
    curvature = max((3 * sums[1] - sums[2]) / count, 0.05)
    step = min(max(imbalance(sums, tau, terms) / curvature, -0.7), 0.7)
    before = loss(tau, sums[0] / count, balance)
    while abs(step) > 1e-14:
        trial = min(tau * math.exp(step), ceiling)
        sums = weigh(r, rows, trial, w)
        # A step this small changes the loss by less than its rounding error.
        if abs(step) < 1e-5 or loss(trial, sums[0] / count, balance) <= before:
            return trial, sums
        step /= 2
    return tau, sums
