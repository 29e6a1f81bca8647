"""What the sources say about the target's coefficients, as a quadratic ½βᵀQβ − bᵀβ.

Source k has coefficients β + γ + δₖ. Its own shift δₖ ~ N(0, sₖ²I) and the shift γ ~ N(0, s²I)
that all sources share are integrated out, so a far source fades smoothly.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from transl2e.core.arrays import Floats
from transl2e.engine.paper.penalised import Space
from transl2e.engine.paper.solver.stacking import stack
from transl2e.engine.task import Rows, Task

_RATIOS = np.append(0.0, np.geomspace(1e-3, 1e4, 36))
"""The values of sₖ²/σₖ² that are tried, times the source's rows."""
_PRIOR_ROWS = 2
"""A source's noise is pulled to the target's by this many rows, lest a tiny one seem exact."""


@dataclass(frozen=True)
class Spectrum:
    """A source's centred rows X = U·diag(d)·Vᵀ, reduced to what its likelihood needs."""

    d: Floats
    vt: Floats
    uy: Floats
    """Uᵀy."""
    beyond: float
    """The sum of squares of y that no coefficients can explain."""
    freedom: int

    @classmethod
    def of(cls, task: Task, rows: Rows, space: Space) -> "Spectrum":
        n = len(rows.index)
        xt = stack(task, [rows], centre=True, scale=False).xt[space.columns, :n]
        xt /= space.scales[:, None]
        y = (rows.y - rows.y.mean()) / space.y_scale
        tall = n > len(xt)
        squares, vectors = np.linalg.eigh(xt @ xt.T if tall else xt.T @ xt)
        real = squares > 1e-10 * squares.max(initial=0)
        d, vectors = np.sqrt(squares[real]), vectors[:, real].T
        vt = vectors if tall else vectors @ xt.T / d[:, None]
        uy = vt @ (xt @ y) / d
        left = y - (uy / d) @ vt @ xt
        return cls(d, vt, uy, float(left @ left), n - 1)

    def weigh(self, beta: Floats, noise: float) -> tuple[Floats, float]:
        """1/(σ² + s²d²) for each direction, and σ², by marginal likelihood around `beta`."""
        misfit = (self.uy - self.d * (self.vt @ beta)) ** 2
        inflation = 1 + np.outer(_RATIOS / (self.freedom + 1), self.d**2)
        rows = self.freedom + _PRIOR_ROWS
        noises = (self.beyond + _PRIOR_ROWS * noise + (1 / inflation) @ misfit) / rows
        deviance = rows * np.log(noises) + np.log(inflation).sum(axis=1)
        best = int(np.argmin(deviance))
        return 1 / (noises[best] * inflation[best]), float(noises[best])


class Evidence:
    """The sources' quadratics added up, in the eigenvectors of the sum."""

    def __init__(self, spectra: Sequence[Spectrum], beta: Floats, noise: float) -> None:
        self._spectra = spectra
        self._weights = [each.weigh(beta, noise) for each in spectra]
        matrix, vector = np.zeros((len(beta), len(beta))), np.zeros(len(beta))
        for each, (weights, _) in zip(spectra, self._weights, strict=True):
            root = each.vt * (each.d * np.sqrt(weights))[:, None]
            matrix += root.T @ root
            vector += (each.d * weights * each.uy) @ each.vt
        strengths, self.directions = np.linalg.eigh(matrix)
        self.strengths = np.maximum(strengths, 0)
        self.pull = vector @ self.directions

    def fade(self, shared: float) -> Floats:
        """What is left of each eigenvalue when the shared shift has variance `shared`."""
        if np.isinf(shared):
            return np.zeros(len(self.strengths))
        return np.asarray(1 / (1 + shared * self.strengths))

    def added(self, shared: float) -> tuple[Floats, list[float]]:
        """The information each source adds, and that as a share of what it would with no shift."""
        fade, amounts, shares = self.fade(shared), [], []
        for each, (weights, noise) in zip(self._spectra, self._weights, strict=True):
            added = (each.d**2 * weights) @ (each.vt @ self.directions) ** 2 @ fade
            amounts.append(added)
            shares.append(min(float(added * noise / (each.d @ each.d)), 1.0) if added else 0.0)
        return np.array(amounts), shares

    def excess(self, beta: Floats, borrowed: float) -> float:
        """How many times more the sources differ in the non-zero coefficients of `beta` than one
        variance for all features says. `borrowed` is their share of that estimate."""
        active, squares, freedom = beta != 0, 0.0, 0.0
        for each, (weights, _) in zip(self._spectra, self._weights, strict=True):
            root = each.vt[:, active] * (each.d * np.sqrt(weights))[:, None]
            misfit = (each.uy - each.d * (each.vt @ beta)) * np.sqrt(weights)
            found, _, rank, _ = np.linalg.lstsq(root, misfit)
            squares, freedom = squares + float(misfit @ root @ found), freedom + int(rank)
        return max(squares / max(freedom - borrowed * active.sum(), 1), 1.0)
