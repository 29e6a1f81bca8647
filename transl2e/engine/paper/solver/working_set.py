"""The columns that the solver iterates on. The others are checked once it has converged."""

import numpy as np

from transl2e.core.arrays import Floats, Ints
from transl2e.engine.compiled import helper, kernel
from transl2e.engine.paper.structures.base import BLOCK, LOWER, NORM, WEIGHT

_FEWEST_ADMITTED = 12


@helper
def restart(beta: Floats, table: Floats, order: Ints) -> int:
    """Put the blocks with a non-zero coefficient first in `order`, and count their columns."""
    p, size, placed = len(beta), 0, 0
    for wanted in (True, False):
        size, start, live = placed, 0, False
        for j in range(p):
            live |= beta[j] != 0
            if j + 1 == p or table[BLOCK, j + 1] != table[BLOCK, j]:
                for k in range(start, j + 1 if live == wanted else start):
                    order[placed] = k
                    placed += 1
                start, live = j + 1, False
    return size


@kernel
def largest_lambda(gradient: Floats, table: Floats) -> float:
    """The smallest λ at which no penalised block leaves zero."""
    largest = squares = 0.0
    for j, pull in enumerate(gradient):
        if j and table[BLOCK, j] != table[BLOCK, j - 1]:
            squares = 0.0
        if table[WEIGHT, j] > 0 and (pull > 0 or table[LOWER, j] < 0):
            squares += pull * pull
            largest = max(largest, np.sqrt(squares) / table[WEIGHT, j])
    return largest * (1 + 1e-5)


@helper
def worst(violation: Floats, columns: Ints, table: Floats) -> float:
    largest = 0.0
    for j in columns:
        largest = max(largest, violation[j] / table[NORM, j])
    return largest


@helper
def admit(order: Ints, size: int, violation: Floats, table: Floats, threshold: float) -> int:
    """Move the blocks that violate optimality most into the set, at most doubling it."""
    p = len(order)
    limit = min(p, size + max(size, _FEWEST_ADMITTED))
    while size < limit:
        best, score = -1, threshold
        for k in range(size, p):
            j = order[k]
            if violation[j] > score * table[NORM, j]:
                best, score = k, violation[j] / table[NORM, j]
        if best < 0:
            break
        block = table[BLOCK, order[best]]
        while best > size and table[BLOCK, order[best - 1]] == block:
            best -= 1
        while best < p and table[BLOCK, order[best]] == block:
            column = order[best]
            for k in range(best, size, -1):
                order[k] = order[k - 1]
            order[size] = column
            size += 1
            best += 1
    return size
