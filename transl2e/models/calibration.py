"""Whether rows that were given a probability, a risk or an expected count, bore it out."""

import numpy as np

from transl2e.core.arrays import Floats, Ints
from transl2e.engine.families.base import Family
from transl2e.engine.spec import Response
from transl2e.schemas.models import CalibrationGroup, Measures

_MOST_GROUPS, _GROUP_ROWS = 10, 10


def calibration(y: Floats, means: Floats, weights: Floats | None = None) -> list[CalibrationGroup]:
    """Groups of rows with similar `means`, of equal size and from the lowest up."""
    count = int(np.clip(len(y) // _GROUP_ROWS, min(2, len(y)), _MOST_GROUPS))
    shares = np.ones(len(y)) if weights is None else weights

    def group(rows: Ints) -> CalibrationGroup:
        predicted, observed = np.average([means[rows], y[rows]], axis=1, weights=shares[rows])
        return CalibrationGroup(predicted=predicted, observed=observed, n_rows=len(rows))

    return [*map(group, np.array_split(np.argsort(means, kind="stable"), count))]


def measures_of(family: Family, response: Response, forecast: Floats) -> Measures:
    if family.linear:
        return Measures()
    scored, own = family.scored(response, forecast), family.measures(response, forecast)
    own = {k: v for k, v in own.items() if not isinstance(v, float) or np.isfinite(v)}
    return Measures(
        calibration=calibration(scored.observed, scored.expected, response.shares), **own
    )
