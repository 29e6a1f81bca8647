"""Kernels for penalties on single coordinates, each with an optional lower bound."""

import numpy as np

from transl2e.core.arrays import Floats, Ints
from transl2e.engine.compiled import helper, kernel
from transl2e.engine.paper.solver.curvature import solve_in_place
from transl2e.engine.paper.structures.base import LOWER, NORM, WEIGHT
from transl2e.engine.paper.structures.penalties import FAMILY, GAMMA, RIDGE, cost, slope

_MOST_SWEEPS = 60


def gauge(
    theta: Floats,
    gradient: Floats,
    columns: Ints,
    table: Floats,
    shape: Floats,
    lam: float,
    slack: float,
    violations: Floats,
) -> float:
    family, gamma, total = shape[FAMILY], shape[GAMMA], 0.0
    for j in columns:
        threshold, b, g = lam * table[WEIGHT, j], theta[j], gradient[j]
        if b == 0:
            size = abs(g) if table[LOWER, j] < 0 else g
            violations[0, j] = max(size - slack * threshold, 0.0)
            continue
        ridge = threshold * shape[RIDGE]
        total += cost(abs(b), threshold, family, gamma) + ridge * b * b / 2
        g -= np.sign(b) * slope(abs(b), threshold, family, gamma) + ridge * b
        violations[0, j] = abs(g) if b > table[LOWER, j] else max(g, 0.0)
    return total


@helper
def _move(
    theta: Floats, gradient: Floats, columns: Ints, hessian: Floats, a: int, new: float
) -> None:
    step = new - theta[columns[a]]
    theta[columns[a]] = new
    for b in range(len(columns)):
        gradient[b] -= step * hessian[a, b]


@kernel
def _newton(
    theta: Floats,
    gradient: Floats,
    columns: Ints,
    table: Floats,
    shape: Floats,
    lam: float,
    hessian: Floats,
) -> bool:
    """Solve on the free coordinates, as far as the first zero or bound. True if one was met."""
    free = np.empty(len(columns), np.int64)
    size = 0
    for a, j in enumerate(columns):
        if theta[j] != 0 and theta[j] > table[LOWER, j] and hessian[a, a] > 0:
            free[size] = a
            size += 1
    system, step = np.empty((size, size)), np.empty(size)
    for k in range(size):
        j = columns[free[k]]
        threshold, b = lam * table[WEIGHT, j], theta[j]
        for m in range(k + 1):
            system[k, m] = hessian[free[k], free[m]]
        system[k, k] += threshold * shape[RIDGE]
        pull = np.sign(b) * slope(abs(b), threshold, shape[FAMILY], shape[GAMMA])
        step[k] = gradient[free[k]] - pull - threshold * shape[RIDGE] * b
    solve_in_place(system, size, step)

    share, blocked, wall = 1.0, -1, 0.0
    for k in range(size):
        j = columns[free[k]]
        if not np.isfinite(step[k]):
            return False
        kinked = lam * table[WEIGHT, j] > 0 and theta[j] * step[k] < 0
        edge = 0.0 if kinked else table[LOWER, j] if step[k] < 0 else np.inf
        if abs(edge - theta[j]) < share * abs(step[k]):
            share, blocked, wall = (edge - theta[j]) / step[k], k, edge
    for k in range(size):
        j = columns[free[k]]
        new = wall if k == blocked else max(theta[j] + share * step[k], table[LOWER, j])
        _move(theta, gradient, columns, hessian, free[k], new)
    return blocked >= 0


def descend(
    theta: Floats,
    gradient: Floats,
    columns: Ints,
    table: Floats,
    shape: Floats,
    lam: float,
    tolerance: float,
    hessian: Floats,
) -> float:
    """Coordinate descent, with Newton steps where correlated columns slow it down."""
    family, gamma = shape[FAMILY], shape[GAMMA]
    patience = 6 + len(columns) // 8
    for sweep in range(1, _MOST_SWEEPS + 1):
        moved = 0.0
        for a, j in enumerate(columns):
            threshold, b, curve = lam * table[WEIGHT, j], theta[j], hessian[a, a]
            if curve <= 0:
                theta[j] = 0.0 if threshold > 0 else b
                continue
            pull = gradient[a] + curve * b
            size = max(abs(pull) - slope(abs(b), threshold, family, gamma), 0.0)
            new = np.copysign(size, pull) / (curve + threshold * shape[RIDGE]) if size else 0.0
            new = max(new, table[LOWER, j])
            if new != b:
                moved = max(moved, abs(new - b) * curve / table[NORM, j])
                _move(theta, gradient, columns, hessian, a, new)
        if moved <= tolerance:
            break
        if sweep % patience == 0:
            for _ in columns:
                if not _newton(theta, gradient, columns, table, shape, lam, hessian):
                    break
    return 0.0
