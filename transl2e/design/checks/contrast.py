"""Sets one column in two groups of cohorts side by side."""

from dataclasses import dataclass

import numpy as np

from transl2e.core.arrays import Bools, Floats, Ints
from transl2e.design.checks.scores import (
    Scores,
    centred,
    correlations,
    inverse_gram,
    predictors,
    standard,
)

_SLOPES_DIFFER = 0.25
"""By this share, among cohorts that are in the same units."""


@dataclass(frozen=True)
class Group:
    rows: Bools
    """Of the sample."""
    count: int
    median: float
    spread: float
    size: float
    bulk: tuple[float, float]
    """The sizes between which four values in five lie."""

    @classmethod
    def of(cls, values: Floats, rows: Bools) -> "Group":
        # Zero is zero in any unit, and may be most of the column.
        own = values[rows & (values != 0)]
        median = float(np.median(own))
        low, size, high = np.quantile(np.abs(own), (0.1, 0.5, 0.9)).tolist()
        spread = 1.5 * float(np.median(np.abs(own - median)))
        return cls(rows, len(own), median, spread, size, (low, high))

    def clear_of(self, other: "Group") -> bool:
        return self.bulk[0] > other.bulk[1] or other.bulk[0] > self.bulk[1]


def slope_evidence(scores: Scores, j: int, values: Floats, theirs: Group, ours: Group) -> float:
    """The log odds that the response follows the column as far for each of its own spreads in the
    two groups, as it does in other units, and not as far for each unit, as it does in the same."""
    strength = correlations(scores.within, centred(scores.y, scores.cohort))
    (first, first_variance), (second, second_variance) = (
        _slope(scores, predictors(strength, group.count, besides=[j]), values, group)
        for group in (theirs, ours)
    )

    def misfit(factor: float) -> tuple[float, float]:
        """The squared distance from what that factor predicts, and the variance it is judged by."""
        mine, expected = np.float64(first), np.float64(factor) * second
        natural = _SLOPES_DIFFER**2 * (mine**2 + expected**2) / 2
        variance = first_variance + factor * factor * second_variance + natural
        return (mine - expected) ** 2 / variance, variance

    (same, vague), (other, sharp) = misfit(theirs.spread / ours.spread), misfit(1)
    odds = (same - other) / 2
    # A prediction so vague that any slope would have met it earns no credit for being met.
    return float(np.nan_to_num(max(odds, min(odds + np.log(vague / sharp) / 2, 0))))


def _slope(scores: Scores, others: Ints, values: Floats, group: Group) -> tuple[float, float]:
    """For each spread of the column, within cohorts and given the others; and its variance."""
    cohort, response = scores.cohort[group.rows], scores.response[group.rows]
    y = centred(standard(response), cohort)
    unit = np.median(np.abs(response - np.median(response))) * 1.5 or np.ptp(response) / 3
    own = centred(((values[group.rows] - group.median) / group.spread).clip(-3, 3), cohort)
    x = np.column_stack([own, scores.within[:, others][group.rows]])
    inverse = inverse_gram(x)
    slopes = inverse @ np.einsum("ij,i->j", x, y)
    noise = ((y - x @ slopes) ** 2).sum() / max(len(y) - x.shape[1] - len(set(cohort.tolist())), 1)
    return float(unit * slopes[0]), float(unit**2 * noise * inverse[0, 0])
