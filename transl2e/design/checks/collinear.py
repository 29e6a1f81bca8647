"""Columns that others all but determine, so that the rows cannot tell their effects apart."""

import numpy as np

from transl2e.core.arrays import Floats, Ints
from transl2e.core.names import quote_all
from transl2e.core.notices import Notice, listed
from transl2e.design.checks.draft import Draft

_LEFT = 0.002
"""The share of a feature's variance that the others may leave."""
_MOST_PARTNERS, _MOST_FEATURES, _MOST_ROWS = 6, 400, 1500
_FEWEST_ROWS = 8
"""That differ from a feature's usual value. Fewer may be the same as another's by chance."""


def check(draft: Draft) -> list[Notice]:
    x = draft.sample[:: len(draft.sample) // _MOST_ROWS + 1]
    owners = np.repeat(range(len(draft.inputs)), [len(draft.outputs(k)) for k in draft.inputs])
    telling = np.count_nonzero(x != np.sort(x, axis=0)[len(x) // 2], axis=0) >= _FEWEST_ROWS
    if not 1 < telling.sum() <= _MOST_FEATURES:
        return []
    x, owners = unit_columns(x[:, telling]), owners[telling]
    gram, names, groups = x.T @ x, [*draft.inputs], list[set[int]]()
    # No few columns determine a feature that all of them together do not.
    left = 1 / np.linalg.inv(gram + 1e-9 * np.eye(len(gram))).diagonal()
    for j in np.flatnonzero(left < _LEFT).tolist():
        most = min(_MOST_PARTNERS, len(x) // (3 * _FEWEST_ROWS) + 1)
        if len(found := _partners(gram, j, np.flatnonzero(owners != owners[j]), most)):
            group = {int(owners[j]), *owners[found].tolist()}
            apart = [each for each in groups if not each & group]
            groups = [*apart, group.union(*(each for each in groups if each & group))]
    if not groups:
        return []
    sets = sorted(quote_all([names[k] for k in sorted(each)], most=6) for each in groups)
    message = (
        f"Some columns follow from each other, so their effects cannot be told apart: "
        f"{listed(sets, 5)}. Predictions do not suffer. To read the effects, exclude one of "
        "each set."
    )
    return [Notice("collinear_columns", message)]


def _partners(gram: Floats, j: int, others: Ints, most: int) -> Ints:
    """The fewest of `others` that determine feature j, as far as forward selection finds them."""
    chosen, root = list[int](), np.zeros((0, len(gram)))
    while len(chosen) < min(most, len(others)):
        own, shared = 1 - np.sum(root**2, axis=0), gram[j] - root[:, j] @ root
        best = int(others[np.argmax((shared**2 / own.clip(1e-6))[others])])
        root = np.vstack([root, (gram[best] - root[:, best] @ root) / max(own[best], 1e-6) ** 0.5])
        chosen.append(best)
        if 1 - root[:, j] @ root[:, j] < _LEFT:
            slopes = np.linalg.lstsq(gram[np.ix_(chosen, chosen)], gram[chosen, j])[0]
            return np.array(chosen)[slopes**2 > _LEFT]
    return np.zeros(0, np.int64)


def unit_columns(x: Floats) -> Floats:
    """Centred and of length one, or zero. The first division keeps squares from overflowing."""
    x = x / np.maximum(np.abs(x).max(axis=0), np.finfo(np.float64).tiny)
    x -= x.mean(axis=0)
    return np.asarray(x / np.maximum(np.sqrt(np.einsum("ij,ij->j", x, x)), 1e-12))
