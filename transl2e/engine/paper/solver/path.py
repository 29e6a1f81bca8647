"""Solutions along a list of tuning values, each warm-started from the one before."""

import numpy as np

from transl2e.core.arrays import Floats
from transl2e.engine.paper.solver import folds, loop, ridged
from transl2e.engine.paper.solver.design import Design
from transl2e.engine.paper.solver.precision import BALANCE, discounted_balance
from transl2e.engine.paper.solver.stacking import aligned
from transl2e.engine.task import Task

NO_COEFFICIENTS = 1e30
"""A λ at which every penalised coordinate is zero."""
_FEW_ROWS = 20
"""Under this, a handful of coefficients can pass through a third of the rows."""
_NO_MODELS = np.empty((2, 0, 0))


class Path:
    """The fit to all rows of a design, or to those outside one fold."""

    def __init__(self, task: Task, design: Design, fold: int | None = None) -> None:
        self._design, self._options, self._median = design, task.options, task.paper
        split, (p, n) = folds.split(design.folds, design.spans, fold), design.xt.shape
        self._problem = (design.y, split, *design.kernels, design.table, design.penalty.shape)
        self._workspace = (aligned(4, n, np.float64), np.zeros((6, p)), np.empty(p, np.int64))
        self._models = _NO_MODELS
        self._memo = loop.begin(loop.COLD, design.first_tau)
        self._matrix = design.rough
        dense = design.penalty.ridge >= ridged.MOSTLY and p > ridged.WIDE
        self._follow = ridged.follow if dense else loop.follow
        # A tenth of the gradient's sampling noise is enough to compare values and to warm-start.
        self._rough = max(0.1 / design.n**0.5, task.options.tol), 0.0
        if design.lean and design.penalty.shrinks:
            # That noise is tiny here, and a seventh of the step to the next λ will do too.
            self._rough = self._rough[0], 0.03 * float(np.min(design.penalty.weights))

        self._count = float(np.count_nonzero(split[0][0]))
        self._ceiling, self._guarded = design.ceiling, True
        self._discounted = discounted_balance(min(p / self._count, 0.6))
        few = design.n < _FEW_ROWS and not task.paper
        self._balance = self._discounted if few else BALANCE
        self.held = False
        """Whether τ had to be held back to keep the fit from collapsing."""
        self.converged = False
        self.theta, self.gradient = self._workspace[1][:2]

    @property
    def tau(self) -> float:
        return self._memo[1]

    def start_at(self, theta: Floats, tau: float, worth: int = loop.COLD) -> None:
        self.theta[:], self._memo = theta, loop.begin(worth, tau)

    def advance(self, values: Floats, *, exact: bool = False, forced: bool = False) -> Floats:
        """A row of coefficients and summary for each of `values`, or for those before a collapse.

        With `exact`, they are solved to the user's tolerance. With `forced`, a collapse does not
        end the path: τ discounts the rows that the coefficients use up, and failing that is
        capped at its last sound value.
        """
        design, options = self._design, self._options
        theta, worth, tau = self.theta.copy(), self._memo[0], self._memo[1]
        matrix = design.exact(theta, tau) if exact else design.rough
        if matrix is not self._matrix:
            self._matrix = matrix
            self.start_at(theta, tau, max(worth, loop.STALE))
        terms = self._count, self._balance, self._ceiling
        path = np.empty((len(values), len(theta) + loop.SUMMARY_WIDTH))
        solved, self._models, self._memo = self._follow(
            matrix,
            self._problem,
            (terms, design.spread, options.max_iter, self._guarded, self._median),
            self._workspace,
            self._models,
            self._memo,
            values,
            (options.tol, 0.0) if exact else self._rough,
            path,
        )
        if solved:
            self.converged = bool(path[solved - 1, loop.CONVERGED])
        if solved == len(values):
            return path
        if solved:
            theta, tau = path[solved - 1, loop.THETA], float(path[solved - 1, loop.TAU])
        self.start_at(theta, tau)
        if not forced:
            return path[:solved]
        if self._balance == self._discounted:
            self._ceiling, self._guarded = self.tau, False
        self._balance, self.held = self._discounted, True
        path[solved:] = self.advance(values[solved:], exact=exact, forced=True)
        return path
