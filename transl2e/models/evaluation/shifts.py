"""Which of the columns that a model reads are spread otherwise in new rows than in training."""

import math

import numpy as np

from transl2e.core.arrays import Floats
from transl2e.core.names import quote
from transl2e.design.columns.encoding import Encoding, Input
from transl2e.design.columns.matrices import describe_value
from transl2e.models.evaluation.profile import Bins, Profile, shares_in
from transl2e.models.prediction.inputs import Cells
from transl2e.schemas.evaluations import Shift

_LEAST_DISTANCE, _LEAST_FROM_MEDIAN, _FEWEST_ROWS = 0.15, 0.25, 10
_CRITICAL = 3.3
"""For one column, by chance once in 2,000 times. It rises with the number of columns."""


def shifts_of(encoding: Encoding, cells: Cells, profile: Profile | None) -> list[Shift]:
    """The largest first. Without a profile, only the median and the levels are known."""
    items = [item for item in encoding.inputs if len(cells.get(item.name, ())) >= _FEWEST_ROWS]
    critical = math.sqrt(_CRITICAL**2 + 2 * math.log(max(len(items) / 20, 1)))
    found = (
        _from_bins(item, cells[item.name], profile.columns[item.name], profile.n_rows, critical)
        if profile and item.name in profile.columns
        else _from_fill(item, cells[item.name], critical)
        for item in items
    )
    return sorted(filter(None, found), key=lambda each: -each.distance)


def _from_bins(
    item: Input, values: Floats, bins: Bins, n_before: int, critical: float
) -> Shift | None:
    before, now, n = np.array(bins.shares), shares_in(item, bins.edges, values), len(values)
    pooled = (n_before * before + n * now) / (n_before + n)
    if (free := np.count_nonzero(pooled) - 1) < 1:
        return None
    parts = (now - before)[pooled > 0] ** 2 / pooled[pooled > 0] / (1 / n + 1 / n_before)
    # Wilson and Hilferty's normal score of a chi-square.
    z = ((parts.sum() / free) ** (1 / 3) - 1 + 2 / (9 * free)) / math.sqrt(2 / (9 * free))
    if z < critical or (distance := float(np.abs(now - before).sum() / 2)) < _LEAST_DISTANCE:
        return None
    k = int((now - before).argmax())
    change = f"in {now[k]:.0%} of the rows, against {before[k]:.0%} in training"
    return _shift(item, distance, f"{_bin(item, bins.edges, k)} {change}")


def _bin(item: Input, edges: list[float], k: int) -> str:
    if item.levels:
        return quote(item.levels[k]) if k < len(item.levels) else "a new category"
    if item.type == "boolean":
        return "yes" if k else "no"
    ends = [describe_value(item, edge, 4) for edge in edges[max(k - 1, 0) : k + 1]]
    if ends[1:]:
        return f"between {ends[0]} and {ends[1]}"
    return f"{'above' if k else 'below'} {ends[0]}"


def _from_fill(item: Input, values: Floats, critical: float) -> Shift | None:
    if item.levels:
        if (new := float(np.mean(values < 0))) < _LEAST_DISTANCE:
            return None
        return _shift(item, new, f"a new category in {new:.0%} of the rows")
    median = float(item.fill)
    share, side = max((np.mean(values > median), "above"), (np.mean(values < median), "below"))
    if share - 0.5 < max(_LEAST_FROM_MEDIAN, critical / (2 * math.sqrt(len(values)))):
        return None
    usual = f"{describe_value(item, median)}, the median of all the cohorts in training,"
    return _shift(item, float(share - 0.5), f"{side} {usual} in {share:.0%} of the rows")


def _shift(item: Input, distance: float, change: str) -> Shift:
    return Shift(
        column=item.name, distance=distance, message=f"Column {quote(item.name)} is {change}."
    )
