"""Finds the values that were multiplied by mistake, as a time in the wrong unit is.

On a log scale they are a faint copy of the rest, further up. A real tail may be as long as a
logistic one, so only the upper half is looked at, under three shapes.
"""

from collections.abc import Callable, Sequence

import numpy as np

from transl2e.core.arrays import Floats
from transl2e.engine.intervals import normal_reach

SHARES = (0.0, 0.01, 0.025, 0.05, 0.1, 0.15)
BAR = 3.0
"""The log likelihood ratio at which slips are believed to be common."""
_ANYWHERE = 1e-4
"""The density of a lone absurd value."""
_NEGLIGIBLE = 1e-3
_UPPER, _FEWEST, _SAMPLE_ROWS, _LEAST_SCALE = 0.85, 15, 2500, 0.1

_SHAPES: tuple[tuple[Callable[[Floats], Floats], float, float], ...] = (
    (lambda z: np.exp(z - np.exp(z)), np.log(np.log(2)), np.log(-np.log(1 - _UPPER))),
    (lambda z: np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi), 0.0, normal_reach(2 * _UPPER - 1)),
    (lambda z: 0.25 / np.cosh(z / 2) ** 2, 0.0, np.log(_UPPER / (1 - _UPPER))),
)
"""Each density, its median and its `_UPPER` quantile: Gumbel's, the normal and the logistic."""


def clean_chances(logs: Floats, worth: Floats, factors: Sequence[float]) -> Floats:
    """`logs` are those of each value over what was expected of it."""
    if len(logs) < _FEWEST:
        return np.ones(len(logs))
    rows, shifts = slice(None, None, len(logs) // _SAMPLE_ROWS + 1), np.log(factors)[:, None]
    sample, say = logs[rows], worth[rows] / worth.max()
    levels = np.outer(np.subtract(1, SHARES), [0.5, _UPPER])
    quantiles = np.quantile(sample, levels, weights=say + 1e-300, method="inverted_cdf")
    upper, best = sample > quantiles[0, 0], (-np.inf, 0, 0, 0)
    values, weights = sample[upper], say[upper]

    def density(i: int, j: int, at: Floats) -> Floats:
        (shape, middle, high), (low, top) = _SHAPES[j], quantiles[i]
        scale = max((top - low) / (high - middle), _LEAST_SCALE)
        return shape((middle + (at - low) / scale).clip(-30, 30)) / scale

    for i, share in enumerate(SHARES):
        for j in range(len(_SHAPES)):
            either = (1 - share) * density(i, j, values) + share * density(i, j, values - shifts)
            found = np.log(either + _ANYWHERE) @ weights - BAR * (share > 0)
            best = max(best, (float(found.max()), i, j, int(found.argmax())))
    _, i, j, k = best
    # Without common slips, a value must be beyond even the longest tail.
    clean = (1 - SHARES[i]) * density(i, j if i else -1, logs)
    wrong = SHARES[i] * density(i, j, logs - shifts[k]) + _ANYWHERE
    chances = np.where(logs > quantiles[0, 0], clean / (clean + wrong), 1.0)
    return np.where(chances > _NEGLIGIBLE, chances, 0)
