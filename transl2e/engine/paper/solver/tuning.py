"""Choosing a tuning value from held-out losses."""

from collections.abc import Callable

import numpy as np

from transl2e.core.arrays import Floats
from transl2e.engine.options import Rule
from transl2e.engine.results import Curve

PATIENCE = 3
_CLEAR_GAIN = 10


def _summarise(losses: Floats) -> tuple[Floats, Floats]:
    folds = len(losses)
    mean = losses.sum(axis=0) / folds
    return mean, np.sqrt(((losses - mean) ** 2).sum(axis=0) / (folds * (folds - 1)))


def _finished(mean: Floats, best: int, se: float) -> bool:
    if len(mean) <= best + PATIENCE:
        return False
    if mean[-1] > mean[best] + se:
        return True
    # With many rows the far end is nearly flat, and is also where a value costs the most.
    tail = mean[-PATIENCE - 1 :].tolist()
    return bool(mean[best] < mean[0] - _CLEAR_GAIN * se) and tail == sorted(tail)


def explore(values: Floats, losses_at: Callable[[int, int, Curve], Floats], stride: int) -> Curve:
    """Go down `values` until three past the best, and either a standard error above it or, after
    a clear gain, rising steadily.

    `losses_at(start, stop, curve so far)` gives the losses (folds, values) of the next values, or
    of fewer when the path ends there. It is asked for at least `stride` of them at a time.
    """
    mean, se = np.empty(0), np.empty(0)
    best = 0
    while len(mean) < len(values):
        start = len(mean)
        stop = min(max(best + PATIENCE + 1, start + stride), len(values))
        new_mean, new_se = _summarise(losses_at(start, stop, Curve(values[:start], mean, se)))
        mean, se = np.concatenate([mean, new_mean]), np.concatenate([se, new_se])
        for index in range(start, len(mean)):
            if mean[index] < mean[best]:
                best = index
            if _finished(mean[: index + 1], best, se[best]):
                return Curve(values[: index + 1], mean[: index + 1], se[: index + 1])
        if len(mean) < stop:
            break
    return Curve(values[: len(mean)], mean, se)


def choose(curve: Curve, rule: Rule) -> int:
    """`min` takes the best mean; `1se` walks up from it while within one standard error."""
    index = best = int(np.argmin(curve.mean))
    if rule == "1se":
        while index > 0 and curve.mean[index - 1] <= curve.mean[best] + curve.se[best]:
            index -= 1
    return index
