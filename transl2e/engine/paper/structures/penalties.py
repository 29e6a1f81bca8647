"""The lasso, MCP and SCAD as functions of a size t ≥ 0: a coefficient's, or a group's norm.

All three are concave in t, so each lies below its tangent. The inner solvers threshold at the
current slope, which always descends and stops only at a stationary point.
"""

import numpy as np

from transl2e.core.arrays import Floats
from transl2e.engine.compiled import helper

LASSO, MCP, SCAD = 0.0, 1.0, 2.0
FAMILY, GAMMA, RIDGE = range(3)
_DEFAULT_GAMMA = {LASSO: 0.0, MCP: 3.0, SCAD: 3.7}


def shape_of(family: float, gamma: float | None = None, ridge: float = 0.0) -> Floats:
    return np.array([family, gamma or _DEFAULT_GAMMA[family], ridge])


@helper
def slope(t: float, threshold: float, family: float, gamma: float) -> float:
    if family == MCP:
        return max(threshold - t / gamma, 0.0)
    if family == SCAD and t > threshold:
        return max(gamma * threshold - t, 0.0) / (gamma - 1)
    return threshold


@helper
def cost(t: float, threshold: float, family: float, gamma: float) -> float:
    if family == LASSO or (family == SCAD and t <= threshold):
        return threshold * t
    t = min(t, gamma * threshold)
    if family == MCP:
        return threshold * t - t * t / (2 * gamma)
    return (2 * gamma * threshold * t - t * t - threshold * threshold) / (2 * (gamma - 1))
