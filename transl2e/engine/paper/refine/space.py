"""The features that the refining step works in."""

from collections.abc import Sequence

import numpy as np

from transl2e.core.arrays import Floats
from transl2e.engine.paper.penalised import MOST_FEATURES, Space
from transl2e.engine.paper.refine.cleaning import Cleaned
from transl2e.engine.paper.solver.design import Line
from transl2e.engine.scale import Spread
from transl2e.engine.task import Task


def _pooled_spreads(cohorts: Sequence[Cleaned]) -> Floats:
    """Standard deviations within cohorts: each has its own intercept, so only these inform."""
    spreads = np.array([each.spreads for each in cohorts])
    sizes = np.array([len(each.kept) for each in cohorts])
    largest = np.where(spreads.any(axis=0), spreads.max(axis=0), 1.0)
    pooled = largest * np.sqrt(sizes @ (spreads / largest) ** 2 / sizes.sum())
    return np.where(pooled > 0, pooled, 1.0)


def _promise(cohorts: Sequence[Cleaned], start: Line, spreads: Floats) -> Floats:
    """How strongly each feature correlates with what `start` leaves, in the target or overall."""
    pulls = []
    for each in cohorts:
        x, y = each.rows.cohort.x, each.rows.cohort.y
        left = np.where(each.kept, y - start.predict(x), 0)
        left[each.kept] -= left[each.kept].mean()
        pulls.append(left / (left[each.kept].std() or 1.0) @ x / spreads)
    sizes = [each.kept.sum() for each in cohorts]
    scores = np.maximum(pulls[0] ** 2 / sizes[0], np.sum(pulls, axis=0) ** 2 / sum(sizes))
    return np.where(start.coefficients != 0, np.inf, scores)


def working_space(task: Task, cohorts: Sequence[Cleaned], start: Line) -> Space:
    spreads = _pooled_spreads(cohorts)
    features = np.arange(len(spreads))
    if len(features) > MOST_FEATURES:
        promise = _promise(cohorts, start, spreads)
        features = features[promise >= np.sort(promise)[-MOST_FEATURES]]
    y_scale = Spread.of(task.target.y).scale if task.standardize else 1.0
    return Space(task, spreads, y_scale, features)
