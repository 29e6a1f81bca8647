"""Which way a quantity's errors lean. Skewed noise makes them lean in training too."""

import numpy as np
from numpy.typing import ArrayLike

from transl2e.core.arrays import Floats
from transl2e.engine.scale import Spread
from transl2e.models.evaluation.outliers import WILD_Z

_HUBER, _MOST_ROWS = 1.5, 20_000


def drawn_in(errors: Floats) -> Floats:
    """Huber's pseudo-values, so that a few large errors do not hide where most of them lie."""
    if (about := Spread.of(errors)).tied:
        return errors
    steps, reach = errors - about.centre, _HUBER * about.scale
    return np.asarray(about.centre + steps.clip(-reach, reach) / np.mean(np.abs(steps) <= reach))


def lean_of(observed: ArrayLike, fitted: ArrayLike) -> float | None:
    """Of a model's own rows, in deviations. None if it has none to show."""
    with np.errstate(all="ignore"):
        errors = np.subtract(observed, fitted, dtype=np.float64)
        if not len(errors := errors[:: len(errors) // _MOST_ROWS + 1]):
            return None
        errors = errors / (about := Spread.of(errors)).scale
        errors = drawn_in(errors[np.abs(errors - about.centre / about.scale) <= WILD_Z])
        lean = errors.mean() / errors.std()
    return float(lean) if np.isfinite(lean) else 0.0
