"""Rows from several cohorts, stacked and scaled the way the solver wants them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from transl2e.core.arrays import Floats
from transl2e.engine.compiled import address
from transl2e.engine.options import Options
from transl2e.engine.paper.solver import passes
from transl2e.engine.paper.solver.stacking import Stack, single_precision, stack_as
from transl2e.engine.paper.structures.base import NORM, Penalty, PenaltyMaker, Units
from transl2e.engine.scale import Spread
from transl2e.engine.task import Rows, Task

_HUGE = 1e100
"""Scaled responses are clipped here, so that no square overflows."""
_LARGE = 5_000_000
"""A matrix with more cells is held in single precision alone, until its rounding could show."""
_CLOSE = 10.0
"""It could once the response's spread, or the coefficients' size, is this many times the noise."""


@dataclass(frozen=True)
class Line:
    """A linear model in the user's units."""

    intercept: float
    coefficients: Floats

    def predict(self, x: Floats) -> Floats:
        return self.intercept + x @ self.coefficients

    def __add__(self, other: "Line") -> "Line":
        return Line(self.intercept + other.intercept, self.coefficients + other.coefficients)


class Design:
    """The solver's problem: `xt` (coordinates, padded rows), whose last row is the intercept's."""

    def __init__(
        self, task: Task, parts: Sequence[Rows], penalty: PenaltyMaker, base: Line | None = None
    ) -> None:
        """With a `base`, the response is what that model leaves unexplained."""
        self.intercept = task.intercept
        self._task, self._parts = task, parts
        cells = sum(len(part.index) for part in parts) * task.target.x.shape[1]
        lean = cells > _LARGE and task.standardize and task.options.tol >= Options.tol
        rows = self._stacked(np.float32 if lean else np.float64)
        spreads = rows.spreads
        self.n, self._means, self.spreads = rows.n, rows.means, spreads
        scales = np.where(spreads > 0, spreads, 1.0) if task.standardize else np.ones(len(spreads))

        y = np.concatenate([part.y for part in parts])
        self.response = start = Spread.of(y)
        if base is not None:
            cohorts = {part.cohort.name: part.cohort for part in parts}
            fitted = {name: base.predict(cohort.x) for name, cohort in cohorts.items()}
            y = y - np.concatenate([fitted[part.cohort.name][part.index] for part in parts])
            start = Spread.of(y)
        self.y_scale = self.response.scale if task.standardize else 1.0
        self.origin = start.centre if task.intercept else 0.0
        self.y = np.zeros(rows.xt.shape[1])
        self.y[: self.n] = np.clip((y - self.origin) / self.y_scale, -_HUGE, _HUGE)
        self.spread = self.response.scale / self.y_scale
        self.ceiling = self.y_scale / self.response.least_noise
        self.first_tau = min(self.y_scale / start.scale, self.ceiling)

        self.penalty: Penalty = penalty(Units(scales, self.y_scale, task.intercept))
        if lean and len(self.penalty.coordinates.mixed):
            del rows
            rows = self._stacked(np.float64)
        self._scales, self.lean = scales, rows.xt.dtype == np.float32
        self.xt, norms = self._in_coordinates(rows.xt)
        self.table = self.penalty.table(norms)
        self._exact = self.rough = passes.matrix_of(self.xt)
        """For all but the last solve, which alone needs every digit."""
        in_range = norms.max(initial=1) < 1e20 and self.table[NORM].min(initial=1) > 1e-20
        if self.xt.dtype == np.float64 and in_range:
            self.rough = passes.matrix_of(single_precision(task, self.xt))
        self.spans = passes.spans_of((0, self.n))
        self.kernels = address(self.penalty.gauge), address(self.penalty.descend)
        self.folds = np.full(len(self.y), -1, np.int32)
        self.folds[: self.n] = np.concatenate([part.folds[part.index] for part in parts])

    def _stacked(self, kind: type[Any]) -> Stack[Any]:
        task = self._task
        return stack_as(kind, task, self._parts, centre=task.intercept, scale=task.standardize)

    def _in_coordinates(self, xt: NDArray[Any]) -> tuple[NDArray[Any], Floats]:
        coordinates, scales = self.penalty.coordinates, self._scales
        norms = self.spreads / scales
        plain, mixed, size = coordinates.plain, coordinates.mixed, len(coordinates)
        if not np.array_equal(plain, np.arange(len(scales))):
            weights = (coordinates.basis * scales[mixed, None]).T
            for start in range(0, xt.shape[1], 8192):
                block = xt[:, start : start + 8192]
                block[:size] = np.vstack([block[plain], weights @ block[mixed]])
            combined = xt[len(plain) : size]
            squares = np.einsum("ij,ij->i", combined, combined) / self.n
            # Features that cancel, such as shares that sum to one, leave only rounding error.
            cancelled = squares < 1e-20 * (weights**2 @ norms[mixed] ** 2)
            combined[cancelled] = squares[cancelled] = 0
            norms = np.concatenate([norms[plain], np.sqrt(squares)])
        if not self.intercept:
            return xt[:size], norms
        xt[size, : self.n] = 1.0
        return xt[: size + 1], np.append(norms, 1.0)

    def exact(self, theta: Floats, tau: float) -> passes.Matrix:
        """The matrix for solving to the user's tolerance, near this fit."""
        if self.xt.dtype == np.float32 and tau * max(self.spread, math.hypot(*theta)) > _CLOSE:
            self.xt = self._in_coordinates(self._stacked(np.float64).xt)[0]
            self._exact = passes.matrix_of(self.xt)
        return self._exact

    def line(self, theta: Floats) -> Line:
        coefficients = self.penalty.coordinates.coefficients(theta) * self.y_scale + 0.0
        level = self.origin + self.y_scale * theta[-1] if self.intercept else 0.0
        return Line(float(level - self._means @ coefficients), coefficients)

    def residuals(self, theta: Floats) -> Floats:
        """In the solver's units, for every row."""
        r = np.empty(len(self.y))
        passes.residuals(self._exact, self.spans, self.y, theta, np.flatnonzero(theta), r)
        return r[: self.n]
