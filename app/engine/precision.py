"""The L2E loss as a function of the precision τ, with the residuals held fixed.

With m₀, m₂ and m₄ the means of w, w·z² and w·z⁴:

    h         = τ·(1/(2√π) − √(2/π)·m₀)
    ∂h/∂log τ = −τ·√(2/π)·φ,   φ = m₀ − m₂ − 1/√8,   ∂φ/∂log τ = m₄ − 3m₂
"""

import math

from app.engine.compiled import kernel
from app.engine.passes import weigh
from app.engine.spec import Floats

BREAKDOWN = 1 / math.sqrt(8)
"""The loss has no lower bound once this share of the rows can be fitted exactly."""

Sums = tuple[float, float, float]


@kernel
def loss(tau: float, mean_weight: float) -> float:
    return tau * math.sqrt(2 / math.pi) * (BREAKDOWN - mean_weight)


@kernel
def imbalance(sums: Sums, count: float, tau: float, ceiling: float) -> float:
    """φ, which is zero at a stationary τ, and counts as zero when the ceiling holds τ down."""
    phi = (sums[0] - sums[1]) / count - BREAKDOWN
    return 0.0 if phi > 0 and tau >= ceiling else phi


@kernel
def improve(
    r: Floats, mask: Floats, count: float, tau: float, ceiling: float, sums: Sums, w: Floats
) -> tuple[float, Sums]:
    """One Newton step in log τ, halved until the loss falls. Leaves `w` at the new τ."""
    curvature = max((3 * sums[1] - sums[2]) / count, 0.05)
    step = min(max(imbalance(sums, count, tau, ceiling) / curvature, -0.7), 0.7)
    before = loss(tau, sums[0] / count)
    while abs(step) > 1e-14:
        trial = min(tau * math.exp(step), ceiling)
        sums = weigh(r, mask, trial, w)
        # A step this small changes the loss by less than its rounding error.
        if abs(step) < 1e-5 or loss(trial, sums[0] / count) <= before:
            return trial, sums
        step /= 2
    return tau, sums
