"""Few groups: the lasso, MCP or SCAD on each group's norm, with λ weighted by √size."""

import numpy as np

from transl2e.engine.compiled import helper
from transl2e.engine.paper.structures.base import (
    BLOCK,
    NORM,
    WEIGHT,
    Coordinates,
    Penalty,
    PenaltyMaker,
    Structure,
    Units,
)
from transl2e.engine.paper.structures.penalties import (
    FAMILY,
    GAMMA,
    LASSO,
    MCP,
    SCAD,
    cost,
    shape_of,
    slope,
)
from transl2e.engine.spec import Floats, Ints, StructureSpec

_MOST_SWEEPS = 200


@helper
def _block_end(columns: Ints, table: Floats, start: int) -> int:
    end = start + 1
    while end < len(columns) and table[BLOCK, columns[end]] == table[BLOCK, columns[start]]:
        end += 1
    return end


@helper
def _norm(vector: Floats, columns: Ints, start: int, end: int) -> float:
    total = 0.0
    for a in range(start, end):
        total += vector[columns[a]] ** 2
    return float(np.sqrt(total))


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
    total, start = 0.0, 0
    while start < len(columns):
        end = _block_end(columns, table, start)
        threshold = lam * table[WEIGHT, columns[start]]
        size = _norm(theta, columns, start, end)
        if size == 0:
            excess = max(_norm(gradient, columns, start, end) - slack * threshold, 0.0)
            for a in range(start, end):
                violations[0, columns[a]] = excess
        else:
            total += cost(size, threshold, shape[FAMILY], shape[GAMMA])
            pull = slope(size, threshold, shape[FAMILY], shape[GAMMA]) / size
            for a in range(start, end):
                j = columns[a]
                violations[0, j] = abs(gradient[j] - pull * theta[j])
        start = end
    return total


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
    """Block descent: a proximal step on each group, bounding its curvature by Gershgorin."""
    count = len(columns)
    bounds, pulls = np.zeros(count), np.empty(count)
    start = 0
    while start < count:
        end = _block_end(columns, table, start)
        for a in range(start, end):
            total = 0.0
            for b in range(start, end):
                total += abs(hessian[a, b])
            bounds[start] = max(bounds[start], total, 1e-300)
        start = end

    for _ in range(_MOST_SWEEPS):
        moved, start = 0.0, 0
        while start < count:
            end, bound, reach = _block_end(columns, table, start), bounds[start], 0.0
            for a in range(start, end):
                pulls[a] = gradient[a] + bound * theta[columns[a]]
                reach += pulls[a] ** 2
            reach = np.sqrt(reach)
            size, threshold = _norm(theta, columns, start, end), lam * table[WEIGHT, columns[start]]
            threshold = slope(size, threshold, shape[FAMILY], shape[GAMMA])
            keep = (1 - threshold / reach) / bound if reach > threshold else 0.0
            for a in range(start, end):
                j = columns[a]
                new = keep * pulls[a] if keep else 0.0
                step = new - theta[j]
                if step != 0:
                    theta[j] = new
                    moved = max(moved, abs(step) * bound / table[NORM, j])
                    for b in range(count):
                        gradient[b] -= step * hessian[a, b]
            start = end
        if moved <= tolerance:
            break
    return 0.0


def _on_groups(spec: StructureSpec, shape: Floats) -> PenaltyMaker:
    def penalty(units: Units) -> Penalty:
        named = {j for group in spec.groups for j in group}
        groups = [group for group in spec.groups if group]
        groups += [(j,) for j in range(len(units.scales)) if j not in named]
        sizes = np.array([len(group) for group in groups], np.int64)
        columns = np.array([j for group in groups for j in group], np.int64)
        return Penalty(
            Coordinates.scaled(units.scales, columns),
            gauge,
            descend,
            shape,
            weights=np.repeat(np.sqrt(sizes), sizes),
            blocks=np.repeat(np.arange(len(groups)), sizes),
            shrinks=bool(shape[FAMILY] == LASSO),
        )

    return penalty


def group_lasso(spec: StructureSpec) -> Structure:
    return Structure(_on_groups(spec, shape_of(LASSO)), sharper=_on_groups(spec, shape_of(MCP)))


def group_mcp(spec: StructureSpec) -> Structure:
    return Structure(_on_groups(spec, shape_of(MCP, spec.gamma)))


def group_scad(spec: StructureSpec) -> Structure:
    return Structure(_on_groups(spec, shape_of(SCAD, spec.gamma)))
