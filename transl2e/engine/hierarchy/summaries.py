"""Each cohort as a few rows, with its own level, gain and slopes integrated out.

With the noise scaled to one, a cohort's rows have the mean Xβ + Zu, where u ~ N(0, D). So given β
they have the covariance LLᵀ = I + ZDZᵀ, and the rows L⁻¹X tell of β as independent ones would. A
cohort with more rows than own effects is first rotated, so that only so many of them involve Z.

The gain multiplies β, so X is linearised about the last round's: with C for Φ less the cohort's
mean, X = Φ + g·C, and the gain's column of Z is C times the last β.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from transl2e.core.arrays import Floats, Ints
from transl2e.engine.hierarchy.blocks import Block, blocks
from transl2e.engine.hierarchy.repeats import Independent
from transl2e.engine.hierarchy.shrinkage import inverse_root
from transl2e.engine.terms.base import Basis

LEVEL, GAIN, SLOPES = 0, 1, slice(2, None)
"""The places of a cohort's own effects."""
_RIDGE = 1e-11
_DOUBLE_CELLS = 1_000_000
"""Beyond these, X is kept in single precision. The shared terms' sums are taken before that."""
_WORTH_A_LOOP = 12
"""From this size on, LAPACK's triangular routines beat NumPy's batched general ones."""


@dataclass(frozen=True)
class Quadratic:
    """The log likelihood bᵀβ − ½βᵀQβ, up to a constant."""

    matrix: Floats
    vector: Floats

    @classmethod
    def of(cls, gram: Floats) -> "Quadratic":
        """From the cross-products of [X, y]."""
        return cls(gram[:-1, :-1], gram[-1, :-1])

    def __sub__(self, other: "Quadratic") -> "Quadratic":
        return Quadratic(self.matrix - other.matrix, self.vector - other.vector)


@dataclass(frozen=True)
class Own:
    """The columns that a cohort's own effects multiply."""

    shared: Floats
    """The β that a gain multiplies."""
    slopes: Ints

    @cached_property
    def _places(self) -> Ints | slice:
        """Lines come first, so the slopes often lie together, and need no gathering."""
        together = np.array_equal(self.slopes, np.arange(len(self.slopes)) + 1)
        return slice(1, len(self.slopes) + 1) if together else self.slopes

    def columns(self, level: Floats, centred: Floats) -> Floats:
        own = np.empty((*level.shape, 2 + len(self.slopes)), centred.dtype)
        own[..., LEVEL], own[..., GAIN] = level, centred @ self.shared
        own[..., SLOPES] = centred[..., self._places]
        return own

    def on_basis(self) -> Floats:
        """(width, effects): what the gain and the slopes add to Φ's coefficients."""
        return self.columns(np.zeros(len(self.shared)), np.eye(len(self.shared)))


@dataclass(frozen=True)
class Summary:
    """One block's cohorts: L⁻¹X, L⁻¹Z and L⁻¹y, each (cohorts, rows, …)."""

    block: Block
    x: Floats
    z: Floats
    y: Floats

    def single(self) -> "Summary":
        return replace(self, x=self.x.astype(np.float32), y=self.y.copy())


@dataclass(frozen=True)
class Summaries:
    basis: Basis
    data: Independent
    own: Own
    variances: Floats
    """D, (cohorts, effects)."""
    gains: Floats
    centres: Floats
    """Each cohort's weighted mean of Φ."""
    parts: list[Summary]
    together: Quadratic

    def release(self) -> None:
        """Frees the `parts`, which are most of its size. To read them after that is an error."""
        vars(self).pop("parts", None)

    def of_cohort(self, k: int) -> Quadratic:
        """Its part of `together`."""
        block, which = Block.of(self.basis.pool, k, self.basis.width), slice(k, k + 1)
        *_, gram = _summarised(block, self.data, self.own, self.variances[which], self.gains[which])
        return Quadratic.of(gram)

    @cached_property
    def _without(self) -> dict[int, Quadratic]:
        return {}

    def with_cohort(self, k: int, data: Independent, variances: Floats) -> "Summaries":
        """Where only that cohort's rows and variances have changed. It has the only part."""
        block, which = Block.of(self.basis.pool, k, self.basis.width), slice(k, k + 1)
        if k not in self._without:
            self._without[k] = self.together - self.of_cohort(k)
        centres, others = self.centres.copy(), self._without[k]
        part, centres[which], gram = _summarised(
            block, data, self.own, variances[which], self.gains[which]
        )
        together = Quadratic(others.matrix + gram[:-1, :-1], others.vector + gram[-1, :-1])
        return Summaries(
            self.basis, data, self.own, variances, self.gains, centres, [part], together
        )

    def rest(self, block: Block, matrix: Floats) -> Floats | float:
        """For each cohort, Σ xᵀ·`matrix`·x[1:] over the rows of X that its summary lacks."""
        if block.most_rows <= 2 + len(self.own.slopes) and len(block.pieces) == 1:
            return 0.0

        def traces(rows: Floats) -> Floats:
            return np.asarray(np.einsum("kij,kij->k", rows[..., :-1] @ matrix, rows[..., 1:-1]))

        gains, total = self.gains[block.cohorts], np.zeros(len(self.gains[block.cohorts]))

        def add(rows: Floats, sign: float) -> None:
            total[:] += sign * traces(rows)

        _rotated(block, self.data, self.own, add)
        return (1 + gains) ** 2 * total

    def rows_of(self, k: int) -> Quadratic:
        """The same for the cohort's rows as they stand, with no effects of its own."""
        pieces = Block.of(self.basis.pool, k, self.basis.width).pieces
        gram = np.sum([(rows := self.data.rows(each.rows)).T @ rows for each in pieces], axis=0)
        return Quadratic.of(gram)


def summarise(
    basis: Basis, data: Independent, own: Own, variances: Floats, gains: Floats
) -> Summaries:
    """One pass over the rows."""
    width, parts = basis.width, []
    gram, centres = np.zeros((width + 1, width + 1)), np.empty((len(gains), width))
    large = min(basis.pool.n, variances.size) * width > _DOUBLE_CELLS
    for block in blocks(basis.pool, width):
        which = block.cohorts
        part, centres[which], found = _summarised(block, data, own, variances[which], gains[which])
        parts.append(part.single() if large else part)
        gram += found
    if variances[:, GAIN].all():
        row = _mean_gain(parts, variances[:, GAIN])
        gram += np.outer(row, row)
    return Summaries(basis, data, own, variances, gains, centres, parts, Quadratic.of(gram))


def _mean_gain(parts: list[Summary], variances: Floats) -> Floats:
    """One more row of [X, y], which says that the gains average zero by their precisions.

    Otherwise they would all grow, for the last β costs them nothing, and β would shrink to match.
    """
    row, variance = np.zeros(parts[0].x.shape[-1] + 1), float(np.sum(1 / variances))
    for part in parts:
        column = part.z[..., GAIN].ravel()
        row += np.append(column @ part.x.reshape(len(column), -1), column @ part.y.ravel())
        variance -= float(column @ column)
    return np.asarray(row / np.sqrt(max(variance, 1e-6 * np.sum(1 / variances))))


def _summarised(
    block: Block, data: Independent, own: Own, variances: Floats, gains: Floats
) -> tuple[Summary, Floats, Floats]:
    """With the cohorts' means of Φ, and the cross-products of [X, y] that they add."""
    rows, gram = _few_rows(block, data, own, gains)
    level = rows[..., 0].copy()
    centres = (level[:, None] @ rows[..., :-1])[:, 0] / np.sum(level**2, axis=1)[:, None]
    centred = rows[..., :-1] - level[..., None] * centres[:, None]
    z = own.columns(level, centred)
    if gains.any():
        rows[..., :-1] += gains[:, None, None] * centred
        rows[..., -1] += gains[:, None] * z[..., GAIN]
    scaled = z * np.sqrt(variances)[:, None]
    inverse = _inverse_roots(scaled @ scaled.mT)
    rows = inverse @ rows
    flat = rows.reshape(-1, rows.shape[-1])
    summary = Summary(block, rows[..., :-1], inverse @ z, rows[..., -1])
    return summary, centres, gram + flat.T @ flat


def _few_rows(block: Block, data: Independent, own: Own, gains: Floats) -> tuple[Floats, Floats]:
    """[Φ, y] in no more rows than there are own effects, and the cross-products of the rest."""
    effects, width = 2 + len(own.slopes), len(own.shared)
    gram = np.zeros((width + 1, width + 1))
    if block.most_rows <= effects and len(block.pieces) == 1:
        (piece,) = block.pieces
        return piece.padded(data.rows(piece.rows)), gram

    def add(rows: Floats, sign: float) -> None:
        """The rest is orthogonal to the level, so the gain multiplies all of it."""
        rows[..., :-1] *= 1 + gains[:, None, None]
        flat = rows.reshape(-1, width + 1)
        gram[:] += sign * (flat.T @ flat)

    return _rotated(block, data, own, add), gram


def _rotated(
    block: Block, data: Independent, own: Own, add: Callable[[Floats, float], None]
) -> Floats:
    """The rows along the own effects. It tells `add` of all the rows, and then takes these away."""
    cross: Any = 0.0
    for piece in block.pieces:
        rows = piece.padded(data.rows(piece.rows))
        cross += own.columns(rows[..., 0], rows[..., :-1]).mT @ rows
        add(rows, 1)
    square = own.columns(cross[..., 0], cross[..., :-1])
    sizes = np.sqrt(_RIDGE * np.einsum("kii->ki", square).clip(1e-200))
    rows = _inverse_roots(square / sizes[:, None] / sizes[..., None]) @ (cross / sizes[..., None])
    add(rows.copy(), -1)
    return np.asarray(rows)


def _inverse_roots(matrices: Floats) -> Floats:
    size = matrices.shape[-1]
    if size < _WORTH_A_LOOP:
        try:
            return np.asarray(np.linalg.inv(np.linalg.cholesky(matrices + np.eye(size))))
        except np.linalg.LinAlgError:
            pass
    return np.array([inverse_root(each) for each in matrices])
