"""What the solver needs from a structure.

A structure chooses *coordinates* θ, a linear change of the coefficients in which its penalty
separates into blocks, and supplies two functions of one signature, which get compiled:

    gauge(θ, gradient, columns, table, shape, value, slack, violations) -> the penalty
        Writes each column's distance from optimality into violations[0], with the thresholds
        of zero blocks multiplied by `slack`. `gradient` is Xᵀ(w·r)/n, over all columns.
    descend(θ, gradient, columns, table, shape, value, tolerance, hessian) -> unused
        Lowers ½dᵀHd − gradientᵀd + penalty(θ + d) in place. Here `gradient` and `hessian` are
        indexed by position within `columns`, and `gradient` may be overwritten.

`value` is the tuning value, `shape` holds the structure's own parameters, and `table` has one
column for each coordinate. A block's coordinates are adjacent in both `table` and `columns`.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from transl2e.core.arrays import Floats, Ints

WEIGHT, LOWER, BLOCK, NORM = range(4)
"""The rows of a table: the multiple of λ (0 for no penalty), a lower bound (0 or less), the
block's number, and the root mean square of the coordinate's column."""


@dataclass(frozen=True)
class Coordinates:
    """β[plain] = θ[:len(plain)] / divisors, and β[mixed] = basis · θ[len(plain):]."""

    n_features: int
    plain: Ints
    divisors: Floats
    mixed: Ints = field(default_factory=lambda: np.empty(0, np.int64))
    basis: Floats = field(default_factory=lambda: np.empty((0, 0)))

    @classmethod
    def scaled(cls, scales: Floats, columns: Ints | None = None) -> "Coordinates":
        plain = np.arange(len(scales)) if columns is None else columns
        return cls(len(scales), plain, scales[plain])

    def __len__(self) -> int:
        return len(self.plain) + int(self.basis.shape[1])

    def coefficients(self, theta: Floats) -> Floats:
        beta = np.zeros(self.n_features)
        beta[self.plain] = theta[: len(self.plain)] / self.divisors
        if len(self.mixed):
            # Summed row by row, so that equal rows of the basis give exactly equal coefficients.
            beta[self.mixed] = (self.basis * theta[len(self.plain) : len(self)]).sum(axis=1)
        return beta


@dataclass(frozen=True)
class Penalty:
    coordinates: Coordinates
    gauge: Callable[..., float]
    descend: Callable[..., float]
    shape: Floats
    weights: Floats | float = 1.0
    lower: Floats | float = -np.inf
    blocks: Ints | None = None
    """Each coordinate's block, numbered from 0. By default each is a block of its own."""
    sizes: Floats | None = None
    """For a structure tuned by a count and not by λ: the counts to try, from 0 up."""
    tuned: bool = True
    """False when the last of `sizes` is the one wanted."""
    ridge: float = 0.0
    """For an elastic net, its ridge over its lasso."""
    shrinks: bool = False
    """Every coefficient is shrunk, so that the loss changes from each λ to the next."""

    def table(self, norms: Floats) -> Floats:
        """The solver's table. Columns past the coordinates, the intercept's, go unpenalised."""
        size = len(self.coordinates)
        table = np.zeros((4, len(norms)))
        table[LOWER] = -np.inf
        table[BLOCK] = np.arange(len(norms))
        table[NORM] = np.where(norms > 0, norms, 1.0)
        table[WEIGHT, :size] = self.weights
        table[LOWER, :size] = self.lower
        if self.blocks is not None:
            table[BLOCK, :size] = self.blocks
        return table


@dataclass(frozen=True)
class Units:
    """How the problem at hand is scaled."""

    scales: Floats
    """What each feature is divided by: its standard deviation, or 1 if not standardising."""
    response: float
    """What the response is divided by."""
    intercept: bool


PenaltyMaker = Callable[[Units], Penalty]


@dataclass(frozen=True)
class Structure:
    penalty: PenaltyMaker
    correction: Callable[[Floats], PenaltyMaker] | None = None
    """For a hard constraint: given β, a lasso on the corrections δ that keep β + δ feasible."""
    restrict: Callable[[Floats, Floats, float], Ints | None] | None = None
    """For a constraint that is not convex: given β + δ, the features' scales and the tuning value
    of β, the features that may stay, or None if all may."""
    tidy: Callable[[Floats], Floats] | None = None
    """Removes the rounding error by which a feasible sum may miss its constraint."""
    sharper: PenaltyMaker | None = None
    """The same structure without shrinkage, which the refining step tries as well."""
