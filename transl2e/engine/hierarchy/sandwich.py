"""Under sampling weights, how much more or less an estimate varies than its posterior says.

The posterior counts a cohort as its effective number of rows, which is right if the weights have
nothing to do with the errors. The rest is the ratio of White's sandwich to the model's variance.
"""

import numpy as np

from transl2e.core.arrays import Floats
from transl2e.engine.hierarchy.rounds import Solution, Wider

_PULL = 2.0
"""The ratio leans on 1 by this many rows."""


class Sandwich:
    """For the sums `maps` (sums, width) of the coefficients."""

    def __init__(self, solution: Solution, wider: Wider, maps: Floats) -> None:
        pool, noise, found = solution.basis.pool, solution.state.noise, solution.predictions
        rows, root = pool.sample, wider.posterior.root
        centred = solution.basis.rows(rows) - wider.summaries.centres[pool.cohort[rows]]
        self.influence: Floats = centred @ (root @ (maps @ root).T)
        self._weight = solution.state.weight[rows]
        # Midway between the residual, which is too small, and the error without the row.
        squares = np.abs(found.errors * (noise.working - found.fitted))[rows]
        self._excess = self._weight * squares * noise.give**2

    def ratios(self, influence: Floats) -> Floats:
        """For some columns of `influence`, or their differences."""
        parts = self._weight[:, None] * influence**2
        parts /= parts.sum(axis=0) + 1e-300
        prior = _PULL * np.sum(parts**2, axis=0) + 1e-300
        return np.asarray((self._excess @ parts + prior) / (parts.sum(axis=0) + prior))
