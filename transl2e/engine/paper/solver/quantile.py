"""The quantile lasso, solved exactly as a linear program by SciPy's HiGHS."""

import numpy as np
from scipy.optimize import linprog

from transl2e.engine.spec import FitError, Floats

_BATCH = 25


def penalty_level(n: int, p: int, quantile: float) -> float:
    """Half the largest gradient that noise alone gives p standardised features.

    The check loss's gradient does not depend on the noise's size (Belloni and Chernozhukov 2011),
    so λ needs no cross-validation.
    """
    return float(0.5 * np.sqrt(quantile * (1 - quantile) * 2 * np.log(max(p, 2)) / n))


def quantile_lasso(
    x: Floats, y: Floats, quantile: float, lam: float, intercept: bool
) -> tuple[float, Floats]:
    """The intercept and coefficients that minimise mean(check loss) + λ‖β‖₁.

    The dual maximises yᵀa over q − 1 ≤ aᵢ ≤ q with |Xᵀa| ≤ nλ. Few of those constraints bind, so
    they are added as they are found violated, and their multipliers are the coefficients.
    """
    n, p = x.shape
    level = float(np.quantile(y, quantile)) if intercept else 0.0
    signs = np.where(y > level, quantile, quantile - 1)
    columns, sides = np.empty(0, np.int64), np.empty(0)
    theta, solved = np.zeros(p), False
    while True:
        pull = x.T @ signs
        excess = np.abs(pull) - n * lam * (1 + 1e-7) - 1e-7
        excess[columns[sides * pull[columns] > 0]] = 0
        if solved and not np.any(excess > 0):
            return level, theta
        # Columns near their bound come in too, since a round costs more than a few constraints.
        near = np.flatnonzero((excess > -0.2 * n * lam) & (excess != 0))
        new = near[np.argsort(-excess[near], kind="stable")[: max(_BATCH, len(columns))]]
        columns, sides = np.append(columns, new), np.append(sides, np.sign(pull[new]))
        answer = linprog(
            -y,
            A_ub=(x[:, columns] * sides).T,
            b_ub=np.full(len(columns), n * lam),
            A_eq=np.ones((1, n)) if intercept else None,
            b_eq=[0.0] if intercept else None,
            bounds=(quantile - 1, quantile),
            options={"presolve": False},
        )
        if not answer.success:
            raise FitError(f"The quantile regression could not be solved: {answer.message}")
        signs, solved = answer.x, True
        theta = np.bincount(columns, -sides * answer.ineqlin.marginals, p).astype(np.float64)
        theta[np.abs(theta) < 1e-12] = 0
        level = -float(answer.eqlin.marginals[0]) if intercept else 0.0
