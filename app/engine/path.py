"""Solutions along a list of tuning values, each warm-started from the one before."""

import numpy as np

from app.engine import solver
from app.engine.design import Design
from app.engine.precision import BALANCE, discounted_balance
from app.engine.spec import Floats
from app.engine.task import Task

NO_COEFFICIENTS = 1e30
"""A λ at which every penalised coordinate is zero."""
_FEW_ROWS = 20
"""Under this, a handful of coefficients can pass through a third of the rows."""


class Path:
    """The fit to all rows of a design, or to those outside one fold."""

    def __init__(self, task: Task, design: Design, fold: int | None = None) -> None:
        self._task, self._design = task, design
        self._masks = design.masks(fold)
        self._ceiling, self._guarded = design.ceiling, True
        self._discounted = discounted_balance(min(len(design.xt) / self._masks[0].sum(), 0.6))
        few = design.n < _FEW_ROWS and not task.paper
        self._balance = self._discounted if few else BALANCE
        self.held = False
        """Whether τ had to be held back to keep the fit from collapsing."""
        self.theta = np.zeros(len(design.xt))
        self.tau = design.first_tau
        self.gradient = np.full(len(design.xt), np.nan)
        self.converged = False

    @property
    def rough_tolerance(self) -> float:
        """A tenth of the gradient's sampling noise: enough to compare values and to warm-start."""
        return max(0.1 / float(np.sqrt(self._design.n)), self._task.options.tol)

    def advance(
        self, values: Floats, *, exact: bool = False, forced: bool = False
    ) -> tuple[Floats, Floats]:
        """Coefficients and summaries for `values`, or for those before a collapse.

        With `exact`, the last is solved to the user's tolerance. With `forced`, a collapse does
        not end the path: τ discounts the rows that the coefficients use up, and failing that is
        capped at its last sound value.
        """
        design, options = self._design, self._task.options
        tolerances = np.full(len(values), self.rough_tolerance)
        if exact:
            tolerances[-1] = options.tol
        thetas = np.empty((len(values), len(self.theta)))
        summary = np.empty((len(values), solver.SUMMARY_WIDTH))
        theta = self.theta.copy()
        solved = solver.follow(
            design.xt,
            design.y,
            self._masks,
            (*design.kernels, design.table, design.penalty.shape),
            values,
            tolerances,
            (
                self._balance,
                self._ceiling,
                design.spread,
                options.max_iter,
                self._guarded,
                self._task.paper,
            ),
            (self.tau, theta, self.gradient),
            thetas,
            summary,
        )
        if solved:
            self.theta, self.tau = thetas[solved - 1], float(summary[solved - 1, solver.TAU])
            self.converged = bool(summary[solved - 1, solver.CONVERGED])
        if solved == len(values):
            return thetas, summary
        self.gradient[:] = np.nan
        if not forced:
            return thetas[:solved], summary[:solved]
        if self._balance == self._discounted:
            self._ceiling, self._guarded = self.tau, False
        self._balance, self.held = self._discounted, True
        thetas[solved:], summary[solved:] = self.advance(values[solved:], exact=exact, forced=True)
        return thetas, summary
