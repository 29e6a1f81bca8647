"""A penalised quadratic, solved down a path until an information criterion turns."""

import numpy as np

from transl2e.core.arrays import Floats
from transl2e.engine.compiled import call, kernel
from transl2e.engine.paper.solver import working_set
from transl2e.engine.paper.structures.base import BLOCK, WEIGHT

_ROUNDS = 200


def normalised(matrix: Floats, vector: Floats) -> tuple[Floats, Floats, float]:
    """Divided so that the diagonal averages 1, as MCP's γ presumes, and the divisor."""
    size = float(matrix.trace()) / max(len(vector), 1)
    size = size if size > 0 else 1.0
    return np.ascontiguousarray(matrix / size), vector / size, size


@kernel
def level_weights(table: Floats, matrix: Floats, count: int) -> Floats:
    """The table with its first `count` coordinates standardised on the information in `matrix`.

    For the target alone, that makes the candidate the target's own standardised lasso.
    """
    information, sizes, table = np.zeros(count), np.zeros(count), table.copy()
    for j in range(count):
        information[int(table[BLOCK, j])] += matrix[j, j]
        sizes[int(table[BLOCK, j])] += 1
    for j in range(count):
        block = int(table[BLOCK, j])
        table[WEIGHT, j] *= np.sqrt(max(information[block] / sizes[block], 1e-6))
    return table


@kernel
def best_on_path(
    matrix: Floats,
    vector: Floats,
    penalty: tuple[int, int, Floats, Floats],
    values: Floats,
    prices: tuple[float, float, float],
    tolerance: float,
    theta: Floats,
) -> tuple[int, bool]:
    """Minimise ½θᵀQθ − bᵀθ + penalty at each of `values`, starting from `theta`.

    Leaves in `theta` the solution with the lowest θᵀQθ − 2bᵀθ + its price, and returns its place
    and whether it converged. `prices` are those of a coefficient and of a block, then the most
    coefficients allowed.
    """
    gauge, descend, table, shape = penalty
    per_coefficient, per_block, most = prices
    p, margin = len(vector), 4 * (per_coefficient + per_block)
    current, gradient, model = theta.copy(), vector.copy(), np.empty(p)
    violations, hessian = np.zeros((1, p)), np.empty((p, p))
    order = np.empty(p, np.int64)
    size = working_set.restart(current, table, order)
    known, best, lowest, best_price, settled = 0, -1, np.inf, 0.0, False
    for index, value in enumerate(values):
        slack, converged = 0.95, False
        for _ in range(_ROUNDS):
            for j in range(p):
                gradient[j] = vector[j]
            for k in order[:size]:
                if current[k] != 0:
                    b = current[k]
                    for j in range(p):
                        gradient[j] -= b * matrix[k, j]
            call(gauge, (current, gradient, order, table, shape, value, slack, violations))
            if slack == 1 and working_set.worst(violations[0], order, table) <= tolerance:
                converged = True
                break
            size, slack = working_set.admit(order, size, violations[0], table, tolerance), 1.0
            for a in range(size):
                model[a] = gradient[order[a]]
                for c in range(0 if a >= known else known, size):
                    hessian[a, c] = matrix[order[a], order[c]]
            known = size
            call(
                descend, (current, model, order[:size], table, shape, value, tolerance / 3, hessian)
            )

        misfit, price, count, block = 0.0, 0.0, 0, -1.0
        for j in order[:size]:
            if current[j] != 0:
                misfit -= current[j] * (vector[j] + gradient[j])
                price += per_coefficient + (per_block if table[BLOCK, j] != block else 0.0)
                count, block = count + 1, table[BLOCK, j]
        if count > most and best >= 0:
            break
        if misfit + price <= lowest:
            best, lowest, best_price, settled = index, misfit + price, price, converged
            for j in range(p):
                theta[j] = current[j]
        elif index >= best + 2 and price > best_price and misfit + price > lowest + margin:
            break
    return best, settled
