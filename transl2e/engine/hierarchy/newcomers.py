"""The model of a cohort that has no rows yet.

The shared terms say what a column does within a cohort. A new cohort's level is not known, and its
rows' features may tell of it: large stones come from the poorer grades. So what the cohorts add to
the shared terms is regressed on the lines and curves, as far as that helps cohorts held out.
"""

import numpy as np

from transl2e.core.arrays import Floats
from transl2e.engine.hierarchy.rounds import Solution
from transl2e.engine.pool import MANY_LEVELS
from transl2e.engine.terms.lines import Line

_RIDGES = np.geomspace(10, 1e-3, 9)
_MOST_FOLDS, _FEWEST_COHORTS, _Z = 10, 6, 2.0


def correction(solution: Solution, shifts: Floats) -> Floats:
    """What a new cohort adds to β. `shifts` are added to the known ones' levels."""
    basis, pool, mean = solution.basis, solution.basis.pool, solution.posterior.mean
    rows, cohort = basis.rows(pool.sample), pool.cohort[pool.sample]
    own = solution.predictions.fitted[pool.sample] + shifts[cohort] - rows @ mean
    # Midway between a vote for each row and one for each cohort.
    weight = solution.state.noise.clean[pool.sample] / np.sqrt(pool.sizes[cohort]) + 1e-12
    weight /= weight.sum()
    found, sizes = np.zeros(basis.width), np.sqrt(solution.posterior.variances)
    main = [
        j
        for t, s in basis.spans.items()
        if len(t.columns) < 2 and not (isinstance(t, Line) and t.width > MANY_LEVELS)
        for j in range(s.start, s.stop)
        if sizes[j]
    ]
    found[0] = weight @ own
    if len(pool.sizes) < _FEWEST_COHORTS or not main:
        return found
    centre = weight @ rows[:, main]
    x, y = (rows[:, main] - centre) * sizes[main], own - found[0]
    size = np.sqrt(weight @ np.vecdot(x, x)) + 1e-300
    data = np.column_stack([np.ones(len(x)), x / size, y])
    folds = [
        np.flatnonzero(cohort % _MOST_FOLDS == k) for k in range(min(_MOST_FOLDS, len(pool.sizes)))
    ]
    grams = [(data[held].T * weight[held]) @ data[held] for held in folds]
    errors, whole = np.empty((len(_RIDGES) + 1, len(y))), np.sum(grams, axis=0)
    for held, gram in zip(folds, grams, strict=True):
        errors[:, held] = (y[held] - _ridges(whole - gram) @ data[held, :-1].T) ** 2
    best = int(np.argmin(errors @ weight))
    gains = np.bincount(cohort, weight * (errors[0] - errors[best]))
    if gains.sum() > _Z * gains.std() * len(gains) ** 0.5:
        found[main] = _ridges(whole)[best, 1:] * sizes[main] / size
        found[0] -= found[main] @ centre
    return found


def _ridges(gram: Floats) -> Floats:
    """From the cross-products of [1, x, y]: a level alone, and then each ridge's line."""
    means = gram[0, 1:] / (gram[0, 0] + 1e-300)
    centred = gram[1:, 1:] - np.outer(gram[0, 1:], means)
    values, vectors = np.linalg.eigh(centred[:-1, :-1])
    slopes = (
        centred[-1, :-1] @ vectors / (values + np.append(np.inf, _RIDGES)[:, None])
    ) @ vectors.T
    return np.column_stack([means[-1] - slopes @ means[:-1], slopes])
