"""Finds rare features whose effect is so large that their rows were all taken for outliers.

Such rows have no weight, so they give no gradient, and no path would ever let the feature in.
They differ from contamination in sharing a feature, and in agreeing on its coefficient.
"""

import math

import numpy as np

from transl2e.core.arrays import Floats
from transl2e.engine.scale import OUTLIER_Z, median
from transl2e.engine.standardised import Matrix

_SAMPLE = 63
_FALSE_ALARM = 0.01


def _log_chance(hits: int, rows: int, rate: float) -> float:
    """Chernoff's bound on the chance of so many `hits` among `rows`, at this rate."""
    share = hits / rows
    if share <= rate:
        return 0.0
    misses = (rows - hits) * math.log((1 - rate) / (1 - share)) if hits < rows else 0.0
    return hits * math.log(rate / share) + misses


def missed_effects(x: Matrix, z: Floats) -> Floats | None:
    """The slopes on `x` that take those rows back in, or None if there are none.

    `z` are the residuals in standard deviations, and so are the slopes.
    """
    cut = np.abs(z) > OUTLIER_Z
    if not 2 <= cut.sum() < len(z) or x.shape[1] == 0:
        return None
    ordinary = np.flatnonzero(~cut)
    sample = np.sort(x[ordinary[:: len(ordinary) // _SAMPLE + 1]].T, axis=1)
    usual = sample[:, sample.shape[1] // 2]
    rare = np.flatnonzero(3 * (sample == usual[:, None]).sum(axis=1) > 2 * sample.shape[1])
    if not len(rare):
        return None
    theta, z = np.zeros(x.shape[1]), z.copy()
    # The feature that accounts for the most outliers goes first, since others may overlap it.
    counts = [np.count_nonzero(x[cut, j] != usual[j]) for j in rare]
    for j in rare[np.argsort(counts, kind="stable")[::-1]][: np.count_nonzero(counts)]:
        rows = np.flatnonzero(x[:, j] != usual[j])
        hits = int(cut[rows].sum())
        if hits < max(2, len(rows) / 2):
            continue
        rate = (cut.sum() - hits + 1) / (len(z) - len(rows) + 2)
        if _log_chance(hits, len(rows), rate) > math.log(_FALSE_ALARM / len(rare)):
            continue
        steps = x[rows, j] - usual[j]
        slope = median(z[rows] / steps)
        moved = z[rows] - slope * steps
        if 2 * np.count_nonzero(np.abs(moved) > OUTLIER_Z) < hits:
            theta[j] = slope
            z[rows], cut[rows] = moved, np.abs(moved) > OUTLIER_Z
    return theta if theta.any() else None
