"""Rows from several cohorts, stacked and scaled the way the solver wants them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from app.engine import passes
from app.engine.compiled import address, kernel
from app.engine.scale import Spread
from app.engine.spec import Bools, Floats, Ints
from app.engine.structures.base import NORM, Penalty, PenaltyMaker, Units
from app.engine.task import Rows, Task

Number = TypeVar("Number", np.float32, np.float64)

_HUGE = 1e100
"""Scaled responses are clipped here, so that no square overflows."""


@dataclass(frozen=True)
class Line:
    """A linear model in the user's units."""

    intercept: float
    coefficients: Floats

    def predict(self, x: Floats) -> Floats:
        return self.intercept + x @ self.coefficients

    def __add__(self, other: "Line") -> "Line":
        return Line(self.intercept + other.intercept, self.coefficients + other.coefficients)


@kernel
def _gather(source: Floats, index: Ints, start: int, xt: Floats) -> None:
    first = np.uint64(start)
    for j in range(len(source)):
        if len(index) == source.shape[1]:
            for i in range(np.uint64(len(index))):
                xt[j, first + i] = source[j, i]
        else:
            for i in range(np.uint64(len(index))):
                xt[j, first + i] = source[j, np.uint64(index[i])]


@kernel
def standardise(xt: Floats, n: int, centre: bool, scale: bool) -> tuple[Floats, Floats]:
    """Centre and scale the first n entries of each row in place. Returns the means and spreads.

    A row that varies only by rounding error becomes zero, and has no spread.
    """
    means, spreads = np.zeros(len(xt)), np.zeros(len(xt))
    for j in range(len(xt)):
        total = size = 0.0
        for i in range(n):
            total += xt[j, i]
            size += abs(xt[j, i])
        mean, size = total / n if centre else 0.0, size / n
        inverse, squares = 1 / size if size > 1e-300 else 0.0, 0.0
        for i in range(n):
            squares += ((xt[j, i] - mean) * inverse) ** 2
        spread = size * np.sqrt(squares / n) if squares > 1e-26 * n else 0.0
        factor = 0.0 if spread == 0 else 1 / spread if scale else 1.0
        for i in range(n):
            xt[j, i] = (xt[j, i] - mean) * factor
        means[j], spreads[j] = mean, spread
    return means, spreads


def aligned(rows: int, width: int, kind: type[Number]) -> NDArray[Number]:
    """An empty matrix that starts on a cache line: a load that straddles two costs double."""
    size = rows * width * np.dtype(kind).itemsize
    buffer = np.empty(size + 64, np.uint8)
    skip = -buffer.ctypes.data % 64
    return buffer[skip : skip + size].view(kind).reshape(rows, width)


def stack(parts: Sequence[Rows], spare_rows: int = 0) -> tuple[Floats, int]:
    """The transposed features of all `parts`, padded with zeros, and the true number of rows."""
    n, p = sum(len(part.index) for part in parts), parts[0].cohort.x.shape[1]
    width = -(-n // passes.LANES) * passes.LANES
    xt = aligned(p + spare_rows, width, np.float64)
    xt[:, n:] = 0
    start = 0
    for part in parts:
        _gather(part.cohort.x.T, part.index, start, xt)
        start += len(part.index)
    return xt, n


class Design:
    """The solver's problem: `xt` (coordinates, padded rows), whose last row is the intercept's."""

    def __init__(
        self, task: Task, parts: Sequence[Rows], penalty: PenaltyMaker, base: Line | None = None
    ) -> None:
        """With a `base`, the response is what that model leaves unexplained."""
        self.intercept = task.intercept
        xt, self.n = stack(parts, spare_rows=1)
        p = len(xt) - 1
        self._means, spreads = standardise(xt[:p], self.n, task.intercept, task.standardize)
        self.spreads = spreads
        scales = np.where(spreads > 0, spreads, 1.0) if task.standardize else np.ones(p)

        y = np.concatenate([part.y for part in parts])
        self.response = start = Spread.of(y)
        if base is not None:
            y = y - np.concatenate([base.predict(part.cohort.x)[part.index] for part in parts])
            start = Spread.of(y)
        self.unit = self.response.scale if task.standardize else 1.0
        self.origin = start.centre if task.intercept else 0.0
        self.y = np.zeros(xt.shape[1])
        self.y[: self.n] = np.clip((y - self.origin) / self.unit, -_HUGE, _HUGE)
        self.spread = self.response.scale / self.unit
        self.ceiling = self.unit / self.response.least_noise
        self.first_tau = min(self.unit / start.scale, self.ceiling)

        self.penalty: Penalty = penalty(Units(scales, self.unit, task.intercept))
        self.xt, norms = self._in_coordinates(xt, scales, spreads / scales)
        self.table = self.penalty.table(norms)
        self.rough_xt: passes.Matrix = self.xt
        """For all but the last solve, which alone needs every digit."""
        if np.all(np.abs(np.log10(self.table[NORM])) < 20):
            self.rough_xt = aligned(len(self.xt), self.xt.shape[1], np.float32)
            self.rough_xt[:] = self.xt
        self.kernels = address(self.penalty.gauge), address(self.penalty.descend)
        self.folds = np.full(len(self.y), -1, np.int32)
        self.folds[: self.n] = np.concatenate([part.folds[part.index] for part in parts])

    def _in_coordinates(self, xt: Floats, scales: Floats, norms: Floats) -> tuple[Floats, Floats]:
        coordinates = self.penalty.coordinates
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

    def masks(self, fold: int | None) -> Bools:
        """The training rows and the held-out rows of a fold; None holds nothing out."""
        held = self.folds == (-2 if fold is None else fold)
        return np.array([(self.folds >= 0) & ~held, held])

    def line(self, theta: Floats) -> Line:
        coefficients = self.penalty.coordinates.coefficients(theta) * self.unit + 0.0
        level = self.origin + self.unit * theta[-1] if self.intercept else 0.0
        return Line(float(level - self._means @ coefficients), coefficients)

    def residuals(self, theta: Floats) -> Floats:
        """In the solver's units, for every row."""
        r = np.empty(len(self.y))
        passes.residuals(self.xt, self.y, theta, np.flatnonzero(theta), r)
        return r[: self.n]
