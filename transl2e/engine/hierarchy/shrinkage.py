"""A Gaussian posterior, and the prior variances that its own evidence calls for.

With the likelihood exp(bᵀθ − ½θᵀQθ) and θ ~ N(0, diag(v)), everything follows from the Cholesky
factor of I + √v·Q·√v. Taking one group's prior back out of the posterior leaves what the data
say of that group alone, from which its variance is updated as in expectation propagation.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg import blas, lapack

from transl2e.core.arrays import Floats
from transl2e.engine.priors import VARIANCES, Prior

STEP = 0.7
"""Collinear terms all move at once, so each goes only this share of the way, in logs."""
LEAST_VARIANCE = 1e-10
_WHOLE = 90


def inverse_root(matrix: Floats) -> Floats:
    """L⁻¹, where LLᵀ = I + `matrix`. Rounding may have left that a little short of positive."""
    for ridge in (0.0, 1e-12, 1e-9, 1e-6, 1e-3, 1.0):
        padded = matrix.copy().T
        padded.flat[:: len(matrix) + 1] += (
            1 + ridge * np.abs(matrix.diagonal()).max() if ridge else 1
        )
        factor, failure = lapack.dpotrf(padded, lower=1, overwrite_a=1)
        if not failure:
            break
    return _inverted(factor)


def _inverted(factor: Floats) -> Floats:
    """A large triangle is inverted by halves, since products are twice as quick as LAPACK here."""
    if len(factor) <= _WHOLE:
        return np.asarray(lapack.dtrtri(factor, lower=1, overwrite_c=1)[0])
    half = len(factor) // 2
    first, last = _inverted(factor[:half, :half]), _inverted(factor[half:, half:])
    corner = blas.dtrmm(-1.0, first, factor[half:, :half], side=1, lower=1)
    factor[half:, :half] = blas.dtrmm(1.0, last, corner, lower=1, overwrite_b=1)
    factor[:half, :half], factor[half:, half:] = first, last
    return factor


class Posterior:
    def __init__(self, matrix: Floats, vector: Floats, variances: Floats) -> None:
        self.variances, self.sizes = variances, np.sqrt(variances)
        self.inverse = inverse_root(matrix * self.sizes * self.sizes[:, None])
        whitened = self.inverse @ (vector * self.sizes)
        self.scaled = whitened @ self.inverse
        """The mean, in prior standard deviations."""
        self.mean = self.scaled * self.sizes
        self.log_evidence = float(whitened @ whitened / 2 + np.log(self.inverse.diagonal()).sum())

    @property
    def root(self) -> Floats:
        """R, where the covariance is RRᵀ."""
        return np.asarray((self.inverse * self.sizes).T)


@dataclass
class Group:
    """Coefficients that share a variance."""

    span: slice
    kind: type
    variance: float
    inclusion: float = 1.0
    diagonal: bool = False
    """They are all but independent, as many levels are, so each is its own direction."""


@dataclass(frozen=True)
class Shrinkage:
    matrix: Floats
    vector: Floats
    fixed: Floats
    """The variances of the leading coefficients, which are in no group."""
    groups: Sequence[Group]
    priors: Mapping[Any, Prior]
    absent: Mapping[Any, int]
    information: float

    def variances(self) -> Floats:
        widths = [group.span.stop - group.span.start for group in self.groups]
        return np.append(self.fixed, np.repeat([group.variance for group in self.groups], widths))

    def solve(self) -> Posterior:
        return Posterior(self.matrix, self.vector, self.variances())

    def _unshrunk(self, posterior: Posterior) -> tuple[Floats, Floats]:
        """Along each group's own directions, the information and squared score, less its prior."""
        inverse, scaled = posterior.inverse, posterior.scaled.copy()
        left = np.einsum("ij,ij->j", inverse, inverse)
        blocks: dict[int, list[slice]] = {}
        for group in self.groups:
            if (width := group.span.stop - group.span.start) > 1 and not group.diagonal:
                blocks.setdefault(width, []).append(group.span)
        for width, spans in blocks.items():
            places = np.add.outer([span.start for span in spans], range(width))
            parts = (inverse[span.start :, span] for span in spans)
            left[places], vectors = np.linalg.eigh(np.array([part.T @ part for part in parts]))
            scaled[places] = np.einsum("gi,gij->gj", scaled[places], vectors)
        grouped = slice(len(self.fixed), None)
        left, variances = left[grouped].clip(1e-14, 1), posterior.variances[grouped]
        return (1 - left) / left / variances, (scaled[grouped] / left) ** 2 / variances

    def update(self) -> None:
        """Move every group's variance once."""
        if not self.groups:
            return
        information, squares = self._unshrunk(self.solve())
        starts = [group.span.start - len(self.fixed) for group in self.groups]

        # Measured from a perfect fit, lest a precise one leave no digits for the differences.
        inflation, exact = 1 + information[:, None] * VARIANCES, (information > 1)[:, None]
        gain = np.where(exact, -1 / np.maximum(information, 1)[:, None], VARIANCES) / inflation
        logs = np.add.reduceat(squares[:, None] * gain - np.log(inflation), starts) / 2
        chances = np.exp(np.maximum(logs - logs.max(axis=1, keepdims=True), -100))
        for kind in dict.fromkeys(group.kind for group in self.groups):
            alike, absent = [g.kind == kind for g in self.groups], self.absent.get(kind, 0)
            chances[alike] = self.priors[kind].update(chances[alike], absent, self.information)

        # The one variance that shrinks a group as much as the mixture of them does on average.
        shrinking = (information[:, None] + 1e-12) / inflation
        weights = chances * np.add.reduceat(shrinking, starts)
        matched = np.maximum(weights @ VARIANCES / weights.sum(axis=1), LEAST_VARIANCE)
        moved = matched**STEP * np.array([group.variance for group in self.groups]) ** (1 - STEP)
        present = 1 - chances[:, 0]
        for group, *own in zip(self.groups, moved.tolist(), present.tolist(), strict=True):
            group.variance, group.inclusion = own

    def without(self, posterior: Posterior, groups: Sequence[Group]) -> Floats:
        """How the mean moves (groups, coefficients) as each group in turn is set to zero too."""
        places = [np.arange(len(self.vector))[group.span] for group in groups]
        part = posterior.inverse[:, np.concatenate(places)]
        root = inverse_root(part.T @ part - (1 - 1e-12) * np.eye(part.shape[1]))
        steps = root * (root @ posterior.scaled[np.concatenate(places)])[:, None]
        moves = np.cumsum(steps, axis=0)[np.cumsum([len(each) for each in places]) - 1]
        return np.asarray(-(moves @ part.T @ posterior.inverse) * posterior.sizes)
