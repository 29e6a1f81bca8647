"""Does the response follow a date, in a fit that was not told which column is its `time`?"""

from collections.abc import Sequence

import numpy as np

from transl2e.core.arrays import Floats, Ints
from transl2e.core.names import quote
from transl2e.core.notices import Notice
from transl2e.design.checks.draft import Draft
from transl2e.design.checks.scores import Scores, centred, residuals
from transl2e.tables.variables import Cohorts

_CODE, _REMEDY = (
    "date_column",
    "Name it as `time`, for a trend and seasons that go on to later dates.",
)
_CHI_SQUARE, _FEWEST_ROWS, _MOST_DATES = 25.0, 30, 5
"""Six terms pass that by chance once in 3,000 times."""


def with_followed_dates(
    notices: list[Notice], features: Sequence[str], response: str, draft: Draft
) -> list[Notice]:
    """Tells of the dates that were left out though they matter, and of those that are features."""
    cohorts, found = Cohorts(draft.parts), []
    names = [c.name for c in cohorts.target.columns if c.type == "date" and c.name != response]
    for name in names[:_MOST_DATES]:
        if name in features:
            fault = "is a feature, so its effect is not a season and may stop at the last date"
            found.append(Notice("date_feature", f"Column {quote(name)} {fault}. {_REMEDY}"))
        elif any(each.code == _CODE and quote(name) in each.message for each in notices):
            days = cohorts.feature(name).numbers("date", checked=False)
            days = np.concatenate([days[span] for span in cohorts.spans])[draft.sampled]
            with np.errstate(all="ignore"):
                scores = Scores(draft)
                follows = _follows(residuals(scores), days, scores.cohort)
            if follows:
                fault = f"was left out, but {quote(response)} follows it"
                found.append(Notice(_CODE, f"The date {quote(name)} {fault}. {_REMEDY}"))
    return [*found, *notices]


def _follows(errors: Floats, days: Floats, cohort: Ints) -> bool:
    if (known := np.isfinite(days)).sum() < _FEWEST_ROWS or not np.ptp(days[known]):
        return False
    errors, days = errors[known], days[known]
    z, angles = (days - days.mean()) / days.std(), 2 * np.pi * days[:, None] / [7, 365.2425]
    terms = centred(np.column_stack([z, z**2, np.sin(angles), np.cos(angles)]), cohort[known])
    fitted = terms @ np.linalg.lstsq(terms, errors, rcond=1e-6)[0]
    return bool(fitted @ fitted > _CHI_SQUARE * errors.var())
