"""Which new rows were missed so wildly that they go unscored, as in a model's quality."""

import numpy as np

from transl2e.core.arrays import Bools, Floats
from transl2e.engine.scale import MAD_TO_SD, Spread, clean_rows

WILD_Z = 5.0
OWN_SCALE_ROWS = 20
"""Fewer rows cannot say what is wild among their own errors."""
_OVER_MEDIAN = 1.2
_LEAST_SCALE = 0.8
"""Of the one expected. Errors that are small by chance must not make outliers of usual ones."""


def tame_losses(losses: Floats, usual: float | None = None) -> Bools:
    """The upper quartile stands for the usual loss, as most counts may be zero."""
    usual = float(np.quantile(losses, 0.75, method="lower")) if usual is None else usual
    return losses <= WILD_Z**2 * max(usual, 1.0)


def tame_errors(errors: Floats, expected: Floats, y: Floats, reach: float) -> Bools:
    """Those within `reach` deviations of zero, or of the rest. So a model that has stopped working
    for most rows cannot put it down to outliers."""
    z = errors / (deviation := np.sqrt(expected))
    if len(errors) < OWN_SCALE_ROWS:
        return np.asarray(np.abs(z) <= reach)
    own = clean_rows(apart := np.abs(z - np.median(z)), _LEAST_SCALE)[1]
    # Outliers of every size can draw that deviation up one after another, but not the median.
    own = min(own, max(_OVER_MEDIAN * MAD_TO_SD * float(np.median(apart)), 1.0))
    least = np.maximum(Spread.of(y).least_noise / deviation, _LEAST_SCALE)
    return np.asarray((apart <= reach * own) | (np.abs(z) <= reach * least))
