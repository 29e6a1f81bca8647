"""Choosing among candidates by their out-of-fold residuals on the target."""

import numpy as np

from transl2e.core.arrays import Floats
from transl2e.engine.paper.refine.candidates import Candidates

_LITTLE_LEFT = 0.25


def advantage(worse: Floats, better: Floats) -> float:
    """By how many paired standard errors the second residuals' mean square is lower."""
    gains = worse**2 - better**2
    spread = float(gains.std())
    return float(gains.mean() * np.sqrt(len(gains)) / spread) if spread > 0 else 0.0


def simplest(candidates: Candidates) -> int:
    """The sparsest, most trusting candidate within half a paired standard error of the best."""
    residuals = candidates.residuals[:, candidates.rows]
    best = residuals[np.argmin(np.sum(residuals**2, axis=1))]
    return next(k for k, each in enumerate(residuals) if advantage(each, best) <= 0.5)


def clearly_sparse(candidates: Candidates, chosen: int) -> bool:
    """Whether the sparse way beats the dense one, on the target alone or at their best.

    It must lead by two standard errors, unless it explains so much that little could be missing.
    """
    residuals = candidates.residuals[:, candidates.rows]
    sparse, dense = residuals[candidates.sparse], residuals[~candidates.sparse]
    rival = dense[np.argmin(np.sum(dense**2, axis=1))]
    ahead = max(advantage(dense[-1], sparse[-1]), advantage(rival, residuals[chosen]))
    strong = np.mean(residuals[chosen] ** 2) < _LITTLE_LEFT * candidates.variance
    return bool(candidates.sparse[chosen]) and ahead > (0 if strong else 2)
