"""Does the rest of a row follow one of its cells to where that lies?

The ordinary rows teach how to guess the column from the response and the other columns. If a far
cell is real, its row's guess is like those at the column's edge, or further out in proportion. If
it is wild, the guess is like any row's.
"""

from dataclasses import dataclass

import numpy as np

from transl2e.core.arrays import Bools, Floats, Ints
from transl2e.design.checks.draft import Draft
from transl2e.design.checks.scores import (
    FEWEST_ROWS,
    Scores,
    correlations,
    inverse_gram,
    predictors,
    standard,
)
from transl2e.design.checks.tails import Gap

_MOST_ROWS, _MOST_COUNTED = 100, 20
"""To count more rows as independent witnesses would only measure how rough this model is."""
_OUTLIERS = 0.1
_STEPS = 16


@dataclass(frozen=True)
class Verdict:
    """Logs of likelihood ratios."""

    wild: float = 0.0
    """Of a wild cell, against a real one whose effect may level off."""
    in_full: float = 0.0
    """Of a real cell whose effect goes on in proportion, against a wild one."""
    differs: float = 0.0
    """Of the rows' having a response of their own, against their having anyone's."""


def judge(
    draft: Draft, scores: Scores, name: str, gap: Gap, rows: Ints, ordinary: Bools, unread: Bools
) -> Verdict:
    """`ordinary` picks rows of the sample, and `unread` the features that say nothing of `rows`."""
    j, n = draft.outputs(name).start, int(ordinary.sum())
    if n < 4 * FEWEST_ROWS:
        return Verdict()
    rows = rows[np.linspace(0, len(rows) - 1, min(len(rows), _MOST_ROWS)).astype(np.int64)]
    far_x, far_y = draft.take(rows)
    cohort, values = scores.cohort[ordinary], gap.side * draft.sample[ordinary, j]
    sizes = np.bincount(cohort, minlength=len(draft.names))
    y = scores.y[ordinary] - scores.y[ordinary].mean()
    levels = np.bincount(cohort, y, len(sizes)) / (sizes + FEWEST_ROWS)
    y -= levels[cohort]
    far_y = scores.of_response(far_y) - scores.y[ordinary].mean() - levels[draft.cohort_of(rows)]

    own, x = standard(values), scores.x[ordinary]
    own -= own.mean()
    strength = correlations(x, np.column_stack([y, own])).max(axis=1)
    others = predictors(strength, n, besides=[j, *np.flatnonzero(unread)])
    means = x[:, others].mean(axis=0)
    known = np.column_stack([y, x[:, others] - means])
    far = np.column_stack([far_y, scores.of(far_x[:, others], others) - means])
    guesses, far_guesses = _guesses(known, own, far)

    edge = np.argsort(values, kind="stable")[-max(n // 10, FEWEST_ROWS) :]
    spread = guesses.std()
    if not spread > 0:
        return Verdict()
    reach = (gap.side * far_x[:, j] - values.mean()) / (values[edge].mean() - values.mean())
    powers = np.linspace(0, 1, _STEPS)[:, None]
    expected = max(guesses[edge].mean(), 0) * reach.clip(1, 1e12) ** powers
    se = np.hypot(max(guesses[edge].std(), spread / 2), (expected - expected[0]) / 4)
    real = _log_density(far_guesses, expected, se, spread).sum(axis=1)
    ratios = real - _log_density(far_guesses, 0.0, spread, spread).sum()
    ratios *= min(_MOST_COUNTED / len(rows), 1)
    in_proportion = (3 * expected[:, 0] >= expected[-1, 0]) & (expected[-1, 0] > spread)
    errors, far_errors = _guesses(known[:, 1:], y, far[:, 1:])
    shift = np.median(far_y - far_errors) / (y - errors).std()
    return Verdict(
        wild=-float(np.logaddexp.reduce(ratios) - np.log(_STEPS)),
        in_full=float(ratios[in_proportion].max(initial=0)),
        differs=float(shift**2 * len(rows) / np.pi),
    )


def _guesses(x: Floats, y: Floats, new: Floats) -> tuple[Floats, Floats]:
    """Of each row without itself, so that it is no better known than the new ones; and of those."""
    inverse = inverse_gram(x)
    weights = inverse @ np.einsum("ij,i->j", x, y)
    leverage = np.einsum("ij,ij->i", x @ inverse, x)
    return (x @ weights - leverage * y) / (1 - leverage), new @ weights


def _log_density(at: Floats, mean: Floats | float, sd: Floats | float, spread: float) -> Floats:
    """Normal, but for the outliers, which could be anywhere whatever the cell is."""
    normal = np.exp(-(((at - mean) / sd) ** 2) / 2) / (sd * np.sqrt(2 * np.pi))
    anywhere = 2 * spread / (np.pi * (at**2 + 4 * spread**2))
    return np.asarray(np.log((1 - _OUTLIERS) * normal + _OUTLIERS * anywhere))
