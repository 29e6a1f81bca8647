"""The L2E loss of a fit on the rows that were held out of it."""

from transl2e.core.arrays import Floats
from transl2e.engine.compiled import helper
from transl2e.engine.paper.solver import passes, precision
from transl2e.engine.paper.solver.passes import Subset


@helper
def _median(values: Floats) -> float:
    """By Hoare's selection, in place. Numba's own median takes a second to compile."""
    count = len(values)
    low, high, middle = 0, count - 1, count // 2
    while low < high:
        pivot, i, j = values[middle], low, high
        while i <= j:
            while values[i] < pivot:
                i += 1
            while pivot < values[j]:
                j -= 1
            if i <= j:
                values[i], values[j] = values[j], values[i]
                i, j = i + 1, j - 1
        low, high = i if j < middle else low, j if middle < i else high
    below = values[middle] if count % 2 else 0.0
    for i in range(middle):
        below = max(below, values[i])
    return float(below + values[middle]) / 2


@helper
def held_out_loss(rows: Floats, held: Subset, tau: float, by_median: bool) -> float:
    """`rows` are the solver's workspace. With `by_median`, the median weight replaces the mean."""
    (mask, spans), weights, count = held, rows[3], 0
    total = passes.weigh(rows[0], held, tau, weights)[0]
    for k in range(len(spans)):
        for i in passes.rows_of(spans, k):
            if by_median and mask[i]:
                weights[count] = weights[i]
            count += mask[i]
    if count == 0:
        return 0.0
    typical = _median(weights[:count]) if by_median else total / count
    return precision.loss(tau, typical, precision.BALANCE)
