"""Each source's own level, gain and slopes, integrated out to leave a quadratic in β.

A source's rows have the mean Φβ + Zu, where Z = ΦE is centred within the source and u ~ N(0, D).
With LLᵀ = I + √D·ZᵀWZ·√D and T = L⁻¹√D·ZᵀWΦ, the source adds ΦᵀWΦ − TᵀT to β's precision.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from transl2e.core.arrays import Floats
from transl2e.engine.hierarchy.repeats import Independent
from transl2e.engine.hierarchy.shrinkage import inverse_root
from transl2e.engine.terms.base import Basis

LEVEL, GAIN, SLOPES = 0, 1, slice(2, None)
"""The places of a cohort's own effects."""


@dataclass(frozen=True)
class Quadratic:
    """The log likelihood bᵀβ − ½βᵀQβ, up to a constant."""

    matrix: Floats
    vector: Floats


@dataclass(frozen=True)
class Departures:
    """The sources' own effects (sources, effects), in prior standard deviations."""

    means: Floats
    learned: Floats
    """One less the posterior variance over the prior's."""


class Sources:
    """Arrays have an entry for every cohort. The target's is unused: its effects stay explicit."""

    def __init__(self, basis: Basis, shared: Floats, variances: Floats, data: Independent) -> None:
        """`shared` is the β that a gain multiplies, and `variances` (cohorts, effects) is D."""
        self._basis, self.shared, self._slopes = basis, shared, basis.slopes
        self.data = data
        count, effects, width = *variances.shape, basis.width
        grams, vectors = np.zeros((2, width, width)), np.zeros((2, width))
        cross, scores = np.zeros((count, effects, width)), np.zeros((count, effects))
        for rows, cohorts in basis.pool.chunks(width):
            matrix, y = data.rows(rows), data.response[rows]
            own, split = self._own(matrix), cohorts[0][1].stop if cohorts[0][0] == 0 else 0
            for side, part in enumerate((slice(split), slice(split, None))):
                grams[side] += matrix[part].T @ matrix[part]
                vectors[side] += y[part] @ matrix[part]
            for k, part in cohorts[split > 0 :]:
                cross[k] += own[part].T @ matrix[part]
                scores[k] += y[part] @ own[part]
        self.target = Quadratic(grams[0], vectors[0])

        self._centres = cross[:, :, 0] / (cross[:, :1, 0] + 1e-300)
        self._centres[:, LEVEL] = 0
        self._maps = np.zeros((count, effects, effects))
        """L⁻¹√D, after the centring."""
        self._inverses = np.zeros((count, effects, effects))
        for k in range(1, count):
            centre, sizes = self._centres[k], np.sqrt(variances[k])
            gram = self._own(cross[k])
            gram -= np.outer(centre, gram[LEVEL])
            gram -= np.outer(gram[:, LEVEL], centre)
            self._inverses[k] = inverse_root(gram * sizes * sizes[:, None])
            self._maps[k] = mapping = self._inverses[k] * sizes
            self._maps[k, :, LEVEL] -= mapping @ centre
            cross[k], scores[k] = self._maps[k] @ cross[k], self._maps[k] @ scores[k]
        self._cross, self._scores = cross, scores
        flat = cross.reshape(-1, width)
        self.together = Quadratic(grams[1] - flat.T @ flat, vectors[1] - scores.ravel() @ flat)

    def _own(self, matrix: Floats) -> Floats:
        """`matrix` times E."""
        own = np.empty((len(matrix), 2 + len(self._slopes)), order="F")
        own[:, LEVEL], own[:, GAIN] = matrix[:, 0], matrix @ self.shared
        own[:, SLOPES] = matrix[:, self._slopes]
        return own

    def predict(
        self, means: Floats, roots: Floats, at: Callable[[slice], Floats]
    ) -> tuple[Floats, Floats, Departures]:
        """The posterior mean and variance `at` every row, given the target's β and the sources', in
        that order, and the roots of their covariances. Variances need only single precision."""
        basis, (count, effects, width) = self._basis, self._cross.shape
        roots = roots.astype(np.float32)
        whitened = self._scores - self._cross @ means[1]
        spread = self._cross.reshape(-1, width).astype(np.float32) @ roots[1]
        spread = spread.reshape(count, effects, -1)
        fitted, variance = np.empty(basis.pool.n), np.empty(basis.pool.n)
        for rows, cohorts in basis.pool.chunks(width):
            matrix = at(rows)
            own, rough = self._own(matrix), matrix.astype(np.float32)
            mean, root, extra = matrix @ means[1], rough @ roots[1], np.zeros(len(matrix))
            for k, part in cohorts:
                if k == 0:
                    mean[part], root[part] = matrix[part] @ means[0], rough[part] @ roots[0]
                    continue
                z = own[part] @ self._maps[k].T
                mean[part] += z @ whitened[k]
                root[part] -= z.astype(np.float32) @ spread[k]
                extra[part] = np.einsum("ij,ij->i", z, z)
            fitted[rows], variance[rows] = mean, extra + np.einsum("ij,ij->i", root, root)

        back = self._inverses[1:].transpose(0, 2, 1)
        inherited, covariance = back.astype(np.float32) @ spread[1:], back @ self._inverses[1:]
        left = np.einsum("kii->ki", covariance) + np.einsum("kij,kij->ki", inherited, inherited)
        found = np.einsum("kij,kj->ki", back, whitened[1:])
        return fitted, variance, Departures(found, (1 - left).clip(1e-12))

    def information(self, roots: Floats) -> Floats:
        """How many of the target's coefficients were learned from each cohort.

        The estimate is Σ·ΣₖQₖ·βₖ, an average of the cohorts' own, in which cohort k has the weight
        Σ·Qₖ. This is its trace, without the intercept: a cohort's level is its own.
        """
        own, theirs = roots[0].copy(), roots[1]
        own[0] = 0
        shared = theirs @ own.T
        pool, leverage = self._basis.pool, np.empty(self._basis.pool.n)
        for rows, _ in pool.chunks(len(own)):
            matrix = self.data.rows(rows)
            leverage[rows] = np.einsum("ij,ij->i", matrix @ shared, matrix)
        lost = np.einsum("kij,kij->k", self._cross @ shared, self._cross)
        known = pool.totals(leverage) - lost
        known[0] = np.sum(own * (self.target.matrix @ roots[0]))
        return np.asarray(known.clip(0))
