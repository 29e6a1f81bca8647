"""A structure's penalty on a quadratic in the coefficients, tuned by an information criterion."""

import math

import numpy as np

from transl2e.core.arrays import Bools, Floats, Ints
from transl2e.engine.compiled import address
from transl2e.engine.paper.solver.path import NO_COEFFICIENTS
from transl2e.engine.paper.solver.quadratic import best_on_path, level_weights, normalised
from transl2e.engine.paper.solver.working_set import largest_lambda
from transl2e.engine.paper.structures.base import BLOCK, WEIGHT, Penalty, Units
from transl2e.engine.results import Uncertainty, contrasts_of
from transl2e.engine.task import Task

MOST_FEATURES = 600
"""The cost is cubic in the features, so beyond this many only the likeliest are kept."""
ROUGH, FINE = 0.05, 1e-4
"""Tolerances on the gradient, in units of its sampling noise."""
_MOST_LEVELS = 50
"""A larger category gets no standard errors of its contrasts."""
_RELATIVE_LAMBDAS = np.geomspace(1, 1e-6, 55)


class Space:
    """Scaled features `columns`, of which the last `len(basis)` mix into the last coordinates."""

    def __init__(self, task: Task, spreads: Floats, y_scale: float, features: Ints) -> None:
        """It holds `features`, with the rest of their groups and any that are in an order."""
        scales = spreads if task.standardize else np.ones(len(spreads))
        self.y_scale, self.all_scales = y_scale, scales
        units, structure = Units(scales, y_scale, task.intercept), task.structure
        self.own = structure.penalty(units)
        self.sharper = structure.sharper(units) if structure.sharper else self.own
        self._coordinates = coordinates = self.own.coordinates
        self._norms = np.ones(len(coordinates))

        blocks = self.own.table(self._norms)[BLOCK, : len(coordinates.plain)]
        plain = np.flatnonzero(np.isin(blocks, blocks[np.isin(coordinates.plain, features)]))
        self.n_plain = len(plain)
        self._kept: Ints = np.append(plain, np.arange(len(coordinates.plain), len(coordinates)))
        self.columns: Ints = np.append(coordinates.plain[plain], coordinates.mixed)
        self.scales = scales[self.columns]
        self._basis = coordinates.basis * scales[coordinates.mixed, None]

    def __len__(self) -> int:
        return len(self._kept)

    def kernels(self, penalty: Penalty) -> tuple[int, int, Floats, Floats]:
        table = np.ascontiguousarray(penalty.table(self._norms)[:, self._kept])
        table[BLOCK] = np.unique(table[BLOCK], return_inverse=True)[1]
        return address(penalty.gauge), address(penalty.descend), table, penalty.shape

    def in_coordinates(self, x: Floats) -> Floats:
        """Rows over the scaled features, as rows over the coordinates."""
        if len(self._basis) == 0:
            return x
        return np.hstack([x[:, : self.n_plain], x[:, self.n_plain :] @ self._basis])

    def scaled(self, coefficients: Floats) -> Floats:
        return coefficients[self.columns] * self.scales / self.y_scale

    def coefficients(self, theta: Floats) -> Floats:
        """In the user's units, over all features."""
        full = np.zeros(len(self._coordinates))
        full[self._kept] = theta
        return self._coordinates.coefficients(full) * self.y_scale + 0.0


class Penalised:
    """The sparse way is the sharper penalty under extended BIC, and the dense way the structure's
    own under AIC."""

    def __init__(self, task: Task, space: Space) -> None:
        self._task, self.space = task, space
        self._kernels = {True: space.kernels(space.sharper), False: space.kernels(space.own)}

    def solve(
        self,
        quadratic: tuple[Floats, Floats],
        *,
        sparse: bool,
        rows: int,
        most: float,
        tolerance: float = FINE,
    ) -> tuple[Floats, float | None, bool]:
        """The coordinates, the tuning value and whether they converged, for ½θᵀQθ − bᵀθ from so
        many `rows`, with at `most` so many coefficients."""
        task, space = self._task, self.space
        gauge, descend, table, shape = self._kernels[sparse]
        matrix, vector, size = normalised(*quadratic)
        if task.standardize and not sparse:
            table = level_weights(table, matrix, space.n_plain)

        theta, penalty = np.zeros(len(space)), space.sharper if sparse else space.own
        features = math.log(max(task.target.x.shape[1], 1))
        each, block = (math.log(rows), 1.5 * features) if sparse else (2.0, 0.0)
        prices = (each / size, block / size, most)

        def solve(values: Floats) -> tuple[int, bool]:
            return best_on_path(
                matrix,
                vector,
                (gauge, descend, table, shape),
                values,
                prices if penalty.tuned else (0.0, 0.0, np.inf),
                tolerance / math.sqrt(size),
                theta,
            )

        penalised = np.count_nonzero(table[WEIGHT])
        if not penalised:
            return theta, None, solve(np.zeros(1))[1]
        if penalised < len(theta):
            solve(np.array([NO_COEFFICIENTS]))
        values = penalty.sizes
        if values is None:
            values = largest_lambda(vector - matrix @ theta, table) * _RELATIVE_LAMBDAS
        index, converged = solve(values)
        return (
            theta,
            float(values[index]) * (space.y_scale if penalty.sizes is None else 1),
            converged,
        )

    def uncertainty(self, quadratic: tuple[Floats, Floats], theta: Floats) -> Uncertainty:
        """From least squares on the coordinates in use, with each of the others added in turn.

        Ordered coordinates all count as in use, since a constraint that binds is no knowledge.
        """
        (matrix, vector), space = quadratic, self.space
        active = (theta != 0) | (np.arange(len(theta)) >= space.n_plain)
        covariance = self.covariance(matrix, active)
        fitted, through = covariance @ vector[active], matrix[:, active] @ covariance
        left = matrix.diagonal() - np.einsum("ij,ij->i", through, matrix[:, active])
        left = np.where(left > 1e-9 * matrix.diagonal(), left, 0)
        unshrunk = np.nan_to_num((vector - matrix[:, active] @ fitted) / left, posinf=0, neginf=0)
        unshrunk[active] = fitted
        plain = space.n_plain
        variances = np.append(1 / left[:plain], np.zeros(len(space.scales) - plain))
        variances[:plain][active[:plain]] = covariance.diagonal()[: active[:plain].sum()]
        mixing = space.in_coordinates(np.eye(len(variances))[plain:])[:, active]
        variances[plain:] = np.einsum("ij,ij->i", mixing @ covariance, mixing)
        # A feature that was screened out is as well known as the usual one that was not.
        se = np.sqrt(np.median(variances) if len(variances) else np.inf) / space.all_scales
        se[space.columns] = np.sqrt(variances) / space.scales
        found = Uncertainty(space.coefficients(unshrunk), se * space.y_scale)
        places = {j: i for i, j in enumerate(space.columns[:plain].tolist())}
        for levels in ([*each] for each in self._task.categories):
            if len(levels) <= _MOST_LEVELS and places.keys() >= {*levels}:
                own = [places[j] for j in levels]
                estimates, block = self._of_levels(quadratic, active, own)
                found.unshrunk[levels], found.se[levels] = estimates, block.diagonal() ** 0.5
                found.contrasts.update(contrasts_of(levels, block))
        return found

    def _of_levels(
        self, quadratic: tuple[Floats, Floats], active: Bools, own: list[int]
    ) -> tuple[Floats, Floats]:
        """With all of a category's coordinates added: its coefficients and their covariance, both
        measured from the levels' mean."""
        (matrix, vector), active = quadratic, active | np.isin(range(len(active)), own)
        covariance, places = self.covariance(matrix, active), np.cumsum(active)[own] - 1
        change = (np.eye(len(own)) - 1 / len(own)) * self.space.y_scale / self.space.scales[own]
        block = change @ covariance[np.ix_(places, places)] @ change.T
        return change @ covariance[places] @ vector[active], block

    @staticmethod
    def covariance(matrix: Floats, active: Bools) -> Floats:
        """Of the `active` coordinates. A direction that no row informs gets a huge variance."""
        block = matrix[np.ix_(active, active)]
        ridge = 1e-10 * block.diagonal().max(initial=1e-200)
        return np.asarray(np.linalg.inv(block + ridge * np.eye(len(block))))
