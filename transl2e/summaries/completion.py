"""A covariance without the parts that would rest on a few rows.

Where two blocks of terms may not be told of together, they are taken to be independent given the
blocks that may. That needs only numbers which are sent anyway. The covariances
with the response then move to match, so that the source's own fit suits the sums as well as it
did the rows. The lead learns the same effects, and misjudges only how their errors go together.
"""

from collections.abc import Collection, Hashable, Mapping, Sequence
from typing import TypeVar

import numpy as np

from transl2e.core.arrays import Floats

Block = TypeVar("Block", bound=Hashable)
_ROUNDING = 1e-9
_RIDGE = 1.0
"""In rows. What tells two nearly equal terms apart is too noisy to pass on as if it were sure."""


def completed(
    covariance: Floats,
    blocks: Mapping[Block, Sequence[int]],
    apart: Collection[frozenset[Block]],
    n_rows: float,
) -> Floats:
    """Of the terms and the response. `covariance` has the source's own fit after those."""
    if not apart:
        return covariance[:-1, :-1]
    sizes = np.sqrt(covariance.diagonal().clip(1e-300))
    scaled = covariance / sizes / sizes[:, None]
    real, products, sizes = scaled[:-2, :-2], scaled[-2, :-2], sizes[:-1]
    fit = covariance[-1, :-2] / sizes[:-1] / sizes[-1]
    told = _of_terms(real, blocks, apart)
    moved = products + (told - real) @ _solved(real, fit, _RIDGE / n_rows)
    variance = 1 - products @ _solved(real, products) + moved @ _solved(told, moved)
    return np.asarray(
        np.block([[told, moved[:, None]], [moved, variance]]) * np.outer(sizes, sizes)
    )


def _of_terms(
    real: Floats, blocks: Mapping[Block, Sequence[int]], apart: Collection[frozenset[Block]]
) -> Floats:
    """Each block is regressed on earlier ones that are all known together, the nearest first. So
    the whole stays positive semi-definite."""
    told, known = real.copy(), dict[Block, set[Block]]()
    for block, own in sorted(blocks.items(), key=lambda each: bool(each[0])):
        free = [each for each in known if frozenset((block, each)) not in apart]
        likeness = np.abs(real[own]).max(axis=0)
        given = set[Block]()
        for each in sorted(free, key=lambda each: (bool(each), -likeness[blocks[each]].max())):
            if given <= known[each]:
                given.add(each)
        near, far = (
            [k for each in known if (each in given) == wanted for k in blocks[each]]
            for wanted in (True, False)
        )
        if far:
            weights = _solved(real[np.ix_(near, near)], real[np.ix_(near, own)])
            told[np.ix_(far, own)] = implied = told[np.ix_(far, near)] @ weights
            told[np.ix_(own, far)] = implied.T
        for each in given:
            known[each].add(block)
        known[block] = given
    return told


def _solved(matrix: Floats, right: Floats, ridge: float = _ROUNDING) -> Floats:
    return np.asarray(np.linalg.solve(matrix + ridge * np.eye(len(matrix)), right))
