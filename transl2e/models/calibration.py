"""Whether rows that were given a probability, or an expected count, bore it out."""

import numpy as np

from transl2e.core.arrays import Floats
from transl2e.schemas.models import CalibrationGroup

_MOST_GROUPS, _GROUP_ROWS = 10, 10


def calibration(y: Floats, means: Floats) -> list[CalibrationGroup]:
    """Groups of rows with similar `means`, of equal size and from the lowest up."""
    count = int(np.clip(len(y) // _GROUP_ROWS, min(2, len(y)), _MOST_GROUPS))
    return [
        CalibrationGroup(predicted=means[rows].mean(), observed=y[rows].mean(), n_rows=len(rows))
        for rows in np.array_split(np.argsort(means, kind="stable"), count)
    ]
