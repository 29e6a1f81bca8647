"""A few columns of a wide table that stand for the rest, and the rest as they follow from those."""

from collections.abc import Sequence

import numpy as np

from transl2e.core.arrays import Bools, Floats

_ROWS = 300
_NOISE = 1e-3
"""The share of a column's variance that is taken for noise, lest few rows seem to span them all."""
_UNEXPLAINED = 0.2
"""A column follows from others if they leave under this share of its variance in a new row."""
_CAUTION = 1.2
"""Cross-validation tends to smooth too little, so each degree of freedom counts for more."""


def sample_of(matrices: Sequence[Floats]) -> Floats:
    step = sum(map(len, matrices)) // _ROWS + 1
    starts = np.cumsum([0, *map(len, matrices)])
    return np.vstack([x[-start % step :: step] for x, start in zip(matrices, starts, strict=False)])


def least_alike(x: Floats, count: int) -> list[int]:
    """Each next column is the one that those before it tell least of."""
    x = _standard(x)[0] / len(x) ** 0.5
    left, found = np.sum(x**2, axis=0), []
    for _ in range(count):
        found.append(j := int(left.argmax()))
        along, taken = x[:, j] @ x / max(left[j], 1e-300), 1 - (_NOISE / (left[j] + _NOISE)) ** 0.5
        left -= along**2 * left[j] * taken * (2 - taken)
        x -= np.outer(x[:, j], taken * along)
        left[j] = -np.inf
    return found


def implied(given: Floats, wanted: Floats, at: Floats) -> tuple[Bools, Floats]:
    """Which of the `wanted` columns follow from those `given`, and their values `at` other rows.
    It is a ridge regression, whose strength is chosen by generalised cross-validation."""
    (given, centre, sizes), (wanted, level, scales), n = (
        _standard(given),
        _standard(wanted),
        len(given),
    )
    left, values, right = np.linalg.svd(given, full_matrices=False)
    along, ridges = left.T @ wanted, n * np.logspace(-6, 3, 19)[:, None]
    kept = values**2 / (values**2 + ridges)
    freedom = np.maximum(n - 1 - _CAUTION * kept.sum(axis=1), 1e-9)[:, None]
    errors = (n - kept * (2 - kept) @ along**2) * n / freedom**2
    best = errors.sum(axis=1).argmin()
    which = errors[best] < _UNEXPLAINED
    slopes = right.T * (values / (values**2 + ridges[best])) @ along[:, which]
    return which, level[which] + (at - centre) / sizes @ slopes * scales[which]


def _standard(x: Floats) -> tuple[Floats, Floats, Floats]:
    """With its means and spreads. A constant column's spread is infinite."""
    largest = np.abs(x).max(axis=0) + 1e-300  # No square can then overflow.
    x = x / largest
    centre, sizes = x.mean(axis=0), np.where(np.ptp(x, axis=0) > 1e-12, x.std(axis=0), np.inf)
    return (x - centre) / sizes, centre * largest, sizes * largest
