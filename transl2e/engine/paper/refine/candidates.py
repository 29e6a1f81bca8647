"""The target's least squares plus the sources' evidence, solved in several ways."""

from dataclasses import dataclass, replace

import numpy as np

from transl2e.core.arrays import Bools, Floats
from transl2e.engine.paper.penalised import FINE, ROUGH, Penalised
from transl2e.engine.paper.refine.evidence import Evidence
from transl2e.engine.paper.solver.design import Line
from transl2e.engine.results import Uncertainty
from transl2e.engine.task import Rows, Task

_LEAST_INFORMATION = 0.05
"""Sources that add less than this share of the target's information are not worth their risk."""


@dataclass(frozen=True)
class Menu:
    sparse: tuple[bool, ...] = (True, False)
    """The ways of solving to try."""
    shifts: tuple[float, ...] = (0.0, 0.003, 0.03, 0.3)
    """Variances of the shift that all sources share, over the target's noise variance."""


class Target:
    """The target's rows in the coordinates of a `Space`."""

    def __init__(self, task: Task, penalised: Penalised, rows: Rows) -> None:
        self.task, self.penalised, self.folds = task, penalised, rows.folds
        self.space = space = penalised.space
        x = rows.cohort.x[:, space.columns]
        self.centre = x.mean(axis=0) if task.intercept else np.zeros(x.shape[1])
        x = x - self.centre
        x[:, np.abs(x).max(axis=0, initial=0) <= 1e-13 * np.abs(self.centre)] = 0
        self.x = np.ascontiguousarray(space.in_coordinates(x / space.scales))
        self.y = rows.cohort.y / space.y_scale


class _Squares:
    """Least squares on some of the target's rows, over the noise variance."""

    def __init__(self, target: Target, rows: Bools, noise: float) -> None:
        x, y, centred = target.x[rows], target.y[rows], target.task.intercept
        self.means, self.level = (x.mean(axis=0), float(y.mean())) if centred else (0 * x[0], 0.0)
        x = (x - self.means) / np.sqrt(noise)
        self.matrix, self.vector = x.T @ x, (y - self.level) @ x / np.sqrt(noise)
        self.count = len(y)


@dataclass(frozen=True)
class _Prior:
    shared: float
    matrix: Floats
    vector: Floats
    rank: int


@dataclass(frozen=True)
class Solution:
    line: Line
    value: float | None
    converged: bool
    trust: list[float]
    contributions: Floats
    """The target's, then the sources'."""
    uncertainty: Uncertainty


class Candidates:
    """A model for each way of solving and each shared shift: sparse before dense, and within
    each the most trusting first and the target alone last.
    """

    def __init__(
        self, target: Target, evidence: Evidence, rows: Bools, noise: float, menu: Menu
    ) -> None:
        self._target, self._evidence, self.rows = target, evidence, rows
        self._whole = _Squares(target, rows, noise)
        self.variance = float(target.y[rows].var())
        priors = self._priors(noise, menu.shifts)
        self._all = [(prior, sparse) for sparse in menu.sparse for prior in priors]
        self.sparse = np.array([sparse for _, sparse in self._all])
        residuals = np.empty((len(self._all), len(target.y)))
        for fold in range(target.task.folds):
            held = target.folds == fold
            squares = _Squares(target, rows & ~held, noise) if rows[~held].any() else self._whole
            thetas = np.array([self._solve(squares, *each, ROUGH)[0] for each in self._all])
            fitted = squares.level + thetas @ (target.x[held] - squares.means).T
            residuals[:, held] = target.y[held] - fitted
        self.residuals = residuals
        """Out of fold (candidates, all of the target's rows), in the space's `y_scale`."""

    def _priors(self, noise: float, shifts: tuple[float, ...]) -> list[_Prior]:
        evidence, space, priors = self._evidence, self._target.space, []
        directions = space.in_coordinates(evidence.directions.T)
        rank = int(np.count_nonzero(evidence.strengths * noise > 1e-6))
        lengths, own = np.sum(directions**2, axis=1), np.trace(self._whole.matrix)
        for shared in shifts:
            fade = evidence.fade(shared * noise)
            if (evidence.strengths * fade) @ lengths > _LEAST_INFORMATION * own:
                root = directions * np.sqrt(evidence.strengths * fade)[:, None]
                vector = (evidence.pull * fade) @ directions
                priors.append(_Prior(shared * noise, root.T @ root, vector, rank))
        return [*priors, _Prior(np.inf, np.zeros((len(space),) * 2), np.zeros(len(space)), 0)]

    def _solve(
        self, squares: _Squares, prior: _Prior, sparse: bool, tolerance: float
    ) -> tuple[Floats, float | None, bool]:
        return self._target.penalised.solve(
            (squares.matrix + prior.matrix, squares.vector + prior.vector),
            sparse=sparse,
            rows=squares.count,
            most=0.6 * squares.count + prior.rank,
            tolerance=tolerance,
        )

    def line(self, index: int) -> Line:
        return self._line(self._solve(self._whole, *self._all[index], FINE)[0])

    def _line(self, theta: Floats) -> Line:
        whole, space = self._whole, self._target.space
        coefficients = space.coefficients(theta)
        level = (whole.level - whole.means @ theta) * space.y_scale
        return Line(float(level - self._target.centre @ coefficients[space.columns]), coefficients)

    def solution(self, index: int) -> Solution:
        """A candidate fitted to all of the rows, in the user's units."""
        (prior, sparse), whole, penalised = self._all[index], self._whole, self._target.penalised
        theta, value, converged = self._solve(whole, prior, sparse, FINE)
        matrix, active = whole.matrix + prior.matrix, theta != 0
        own = whole.matrix[np.ix_(active, active)] * penalised.covariance(matrix, active)
        added, trust = self._evidence.added(prior.shared)
        borrowed = 1 - min(own.sum() / active.sum(), 1) if active.any() and added.any() else 0.0
        shares = np.append(1 - borrowed, borrowed * added / (added.sum() or 1))
        uncertainty = penalised.uncertainty((matrix, whole.vector + prior.vector), theta)
        line = self._line(theta)
        if borrowed:
            excess = self._evidence.excess(self._target.space.scaled(line.coefficients), borrowed)
            factor = np.sqrt(1 + borrowed * (excess - 1))
            contrasts = {j: factor * each for j, each in uncertainty.contrasts.items()}
            uncertainty = replace(uncertainty, se=factor * uncertainty.se, contrasts=contrasts)
        return Solution(line, value, converged, trust, shares, uncertainty)
