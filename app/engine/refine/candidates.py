"""The target's least squares plus the sources' evidence, solved in several ways and compared."""

from dataclasses import dataclass

import numpy as np

from app.engine.design import Line
from app.engine.refine.evidence import Evidence
from app.engine.refine.quadratic import best_on_path
from app.engine.refine.space import Space
from app.engine.regression import largest_lambda
from app.engine.spec import Bools, Floats
from app.engine.structures.base import WEIGHT
from app.engine.task import Rows, Task

SHARED_SHIFTS = (0.0, 0.003, 0.03, 0.3)
"""Variances of the shift that all sources share, over the target's noise variance."""
_LEAST_INFORMATION = 0.05
"""Sources that add less than this share of the target's information are not worth their risk."""
_RELATIVE_LAMBDAS = np.geomspace(1, 1e-6, 55)


@dataclass(frozen=True)
class _Training:
    """Least squares on some of the target's clean rows, weighted by the noise."""

    matrix: Floats
    vector: Floats
    means: Floats
    level: float
    count: int


@dataclass(frozen=True)
class _Prior:
    shared: float
    matrix: Floats
    vector: Floats
    freedom: float


@dataclass(frozen=True)
class Choice:
    line: Line
    value: float | None
    converged: bool
    shared: float
    """The variance of the shared shift, in scaled units. Infinite when nothing is borrowed."""
    residuals: Floats
    """Out of fold, for all of the target's rows, in the user's units."""


class Contest:
    def __init__(self, task: Task, space: Space, target: Rows) -> None:
        self._task, self._space, self._folds = task, space, target.folds
        cohort = target.cohort
        x = cohort.x[:, space.columns]
        self._centre = x.mean(axis=0) if task.intercept else np.zeros(x.shape[1])
        x = (x - self._centre) / space.scales
        x[:, np.abs(x).max(axis=0, initial=0) <= 1e-12 * np.abs(self._centre / space.scales)] = 0
        self._x, self._y = space.in_coordinates(x), cohort.y / space.unit
        self._kernels = space.kernels(space.sharper), space.kernels(space.own)

    def _training(self, rows: Bools, noise: float) -> _Training:
        x, y, centred = self._x[rows], self._y[rows], self._task.intercept
        means, level = (x.mean(axis=0), float(y.mean())) if centred else (0 * x[0], 0.0)
        x = (x - means) / np.sqrt(noise)
        return _Training(x.T @ x, (y - level) @ x / np.sqrt(noise), means, level, len(y))

    def _priors(self, evidence: Evidence, noise: float, own: float) -> list[_Prior]:
        """The sources' evidence under each shared shift, the most trusting first, then none."""
        directions, priors = self._space.in_coordinates(evidence.directions.T), []
        for shared in SHARED_SHIFTS:
            fade = evidence.fade(shared * noise)
            root = directions * np.sqrt(evidence.strengths * fade)[:, None]
            matrix, vector = root.T @ root, (evidence.pull * fade) @ directions
            if np.trace(matrix) > _LEAST_INFORMATION * own:
                rank = np.count_nonzero(evidence.strengths * noise > 1e-6)
                priors.append(_Prior(shared * noise, matrix, vector, rank))
        size = len(self._space)
        return [*priors, _Prior(np.inf, np.zeros((size, size)), np.zeros(size), 0)]

    def _solve(
        self, training: _Training, prior: _Prior, sparse: bool, tolerance: float
    ) -> tuple[Floats, float | None, bool]:
        """The sharper penalty under extended BIC, or the structure's own under AIC."""
        space, kernels = self._space, self._kernels[not sparse]
        penalty, table = space.sharper if sparse else space.own, kernels[2]
        matrix, vector = training.matrix + prior.matrix, training.vector + prior.vector
        size = float(np.trace(matrix)) / max(len(space), 1) or 1.0
        matrix /= size
        vector /= size
        theta = np.zeros(len(space))
        tolerance /= np.sqrt(size)
        if penalty.sizes is not None:
            values = penalty.sizes
        elif not table[WEIGHT].any():
            values = np.zeros(1)
        else:
            if not table[WEIGHT].all():
                best_on_path(
                    matrix, vector, kernels, np.array([1e30]), (0.0, 0.0, 0.0), tolerance, theta
                )
            values = largest_lambda(vector - matrix @ theta, table) * _RELATIVE_LAMBDAS
        features = np.log(max(len(self._task.target.x.T), 1))
        prices = (np.log(training.count), 1.5 * features) if sparse else (2.0, 0.0)
        prices = (prices[0] / size, prices[1] / size, 0.6 * training.count + prior.freedom)
        if not penalty.tuned:
            prices = (0.0, 0.0, np.inf)
        index, converged = best_on_path(matrix, vector, kernels, values, prices, tolerance, theta)
        return theta, float(values[index]) if table[WEIGHT].any() else None, converged

    def run(self, evidence: Evidence, clean: Bools, noise: float) -> Choice:
        """The sparsest, most trusting candidate within half a paired standard error of the best."""
        whole = self._training(clean, noise)
        priors = self._priors(evidence, noise, float(np.trace(whole.matrix)))
        candidates = [(prior, sparse) for sparse in (True, False) for prior in priors]
        residuals = np.empty((len(candidates), len(self._y)))
        for fold in range(self._task.folds):
            held = self._folds == fold
            training = self._training(clean & ~held if (clean & ~held).any() else clean, noise)
            thetas = np.array([self._solve(training, *each, 0.05)[0] for each in candidates])
            fitted = training.level + thetas @ (self._x[held] - training.means).T
            residuals[:, held] = self._y[held] - fitted

        losses = residuals[:, clean] ** 2
        excess = losses - losses[np.argmin(losses.mean(axis=1))]
        margin = 0.5 * excess.std(axis=1) / np.sqrt(max(clean.sum() - 1, 1))
        index = int(np.argmax(excess.mean(axis=1) <= margin))
        prior, sparse = candidates[index]
        theta, value, converged = self._solve(whole, prior, sparse, 1e-4)

        space = self._space
        coefficients = space.coefficients(theta)
        level = (whole.level - whole.means @ theta) * space.unit
        level -= self._centre @ coefficients[space.columns]
        if value is not None and space.own.sizes is None:
            value *= space.unit
        line = Line(float(level), coefficients)
        return Choice(line, value, converged, prior.shared, residuals[index] * space.unit)
