"""At most k coefficients, by forward selection and exchanges.

The best subset is out of reach in general. This search ends where no exchange of one chosen
column for another of the working set lowers the quadratic model.
"""

import numpy as np

from transl2e.engine.compiled import helper, kernel
from transl2e.engine.paper.structures.base import WEIGHT, Coordinates, Penalty, Structure, Units
from transl2e.engine.spec import Bools, Floats, Ints, StructureSpec

_INDEPENDENT = 1e-10
"""A column enters only if the chosen ones leave this share of its curvature unexplained."""


def gauge(
    theta: Floats,
    gradient: Floats,
    columns: Ints,
    table: Floats,
    shape: Floats,
    k: float,
    slack: float,
    violations: Floats,
) -> float:
    chosen = 0
    for j in columns:
        chosen += theta[j] != 0 and table[WEIGHT, j] > 0
    # Screening offers candidates to a full subset too, so that there is something to exchange.
    room = chosen < k or (slack < 1 and k > 0)
    for j in columns:
        movable = room or theta[j] != 0 or table[WEIGHT, j] == 0
        violations[0, j] = abs(gradient[j]) if movable else 0.0
    return 0.0


@kernel
def _toggle(swept: Floats, inside: Bools, a: int) -> None:
    """The sweep operator: bring column a into the least-squares fit, or take it out."""
    pivot, sign = swept[a, a], -1.0 if inside[a] else 1.0
    row = swept[a].copy()
    for b in range(len(row)):
        factor = row[b] / pivot
        for c in range(len(row)):
            swept[b, c] -= factor * row[c]
    for b in range(len(row)):
        swept[a, b] = swept[b, a] = sign * row[b] / pivot
    swept[a, a] = -1 / pivot
    inside[a] = not inside[a]


@helper
def _best_move(
    swept: Floats, inside: Bools, counted: Bools, hessian: Floats, room: bool, least: float
) -> tuple[int, int]:
    """The column to add and the one to drop (−1 for none) that gain most, if over `least`."""
    size = len(inside)
    best, add, drop = least, -1, -1
    for a in range(size):
        if inside[a] or not counted[a]:
            continue
        floor = _INDEPENDENT * hessian[a, a]
        if room:
            if swept[a, a] > floor and swept[a, size] ** 2 > best * swept[a, a]:
                best, add = swept[a, size] ** 2 / swept[a, a], a
            continue
        for b in range(size):
            if inside[b] and counted[b]:
                ratio = swept[a, b] / swept[b, b]
                curve = swept[a, a] - ratio * swept[a, b]
                if curve > floor:
                    gain = (swept[a, size] - ratio * swept[b, size]) ** 2 / curve
                    gain += swept[b, size] ** 2 / swept[b, b]
                    if gain > best:
                        best, add, drop = gain, a, b
    return add, drop


def descend(
    theta: Floats,
    gradient: Floats,
    columns: Ints,
    table: Floats,
    shape: Floats,
    k: float,
    tolerance: float,
    hessian: Floats,
) -> float:
    size = len(columns)
    swept = np.zeros((size + 1, size + 1))
    inside, counted = np.zeros(size, np.bool_), np.zeros(size, np.bool_)
    for a, j in enumerate(columns):
        counted[a], total = table[WEIGHT, j] > 0, gradient[a]
        for b in range(size):
            swept[a, b] = hessian[a, b]
            total += hessian[a, b] * theta[columns[b]]
        swept[a, size] = swept[size, a] = total
    chosen = 0
    for a, j in enumerate(columns):
        if (theta[j] != 0 or not counted[a]) and swept[a, a] > _INDEPENDENT * hessian[a, a]:
            _toggle(swept, inside, a)
            chosen += counted[a]
    for _ in range(3 * size):
        add, drop = _best_move(swept, inside, counted, hessian, chosen < k, tolerance**2)
        if add < 0:
            break
        if drop >= 0:
            _toggle(swept, inside, drop)
        _toggle(swept, inside, add)
        chosen += drop < 0
    for a, j in enumerate(columns):
        theta[j] = swept[a, size] if inside[a] else 0.0
    return 0.0


def _sizes(largest: int) -> Floats:
    """Every count up to 20, then steps of a tenth."""
    sizes = [0]
    while sizes[-1] < largest:
        sizes.append(min(sizes[-1] + max(1, sizes[-1] // 10), largest))
    return np.array(sizes, np.float64)


def l0(spec: StructureSpec) -> Structure:
    def penalty(units: Units) -> Penalty:
        p = len(units.scales)
        sizes = _sizes(p if spec.k is None else min(spec.k, p))
        coordinates = Coordinates.scaled(units.scales)
        return Penalty(coordinates, gauge, descend, np.empty(0), sizes=sizes, tuned=spec.k is None)

    def restrict(beta: Floats, scales: Floats, k: float) -> Ints | None:
        if np.count_nonzero(beta) <= k:
            return None
        return np.sort(np.argsort(-np.abs(beta * scales), kind="stable")[: int(k)])

    return Structure(penalty, restrict=restrict)
