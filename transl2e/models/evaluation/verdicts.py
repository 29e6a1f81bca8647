"""Whether rows bore a model out, allowing for chance in them and in the rows that it was fitted to.

Three things make it `worse`: a higher loss, errors that lean one way, and more outliers.
"""

import math
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from transl2e.core.arrays import Bools, Floats, Ints
from transl2e.design.holdout import standard_error
from transl2e.engine.scale import CLEAN_Z
from transl2e.models.evaluation.leans import drawn_in
from transl2e.schemas.evaluations import Verdict

_FEWEST_ROWS, _FEWEST_TO_HOLD, _FEWEST_FOR_SPREAD = 5, 10, 20
_LOSS_Z, _LEAN_Z, _OUTLIER_Z = 2.1, 2.4, 2.8
"""Together, chance passes these less than once in twenty times."""
_TOGETHER = 1.25
_HINT = 0.65
"""Of the way to one of those, from which the model is no longer said to hold."""
_GRAVE, _SURE_Z = 2.0, 1.0
"""A model holds only if so many times the expected loss is ruled out, by so many errors."""
AVOIDABLE = 0.3
"""About the share of a log loss that a good model saves."""
_USUAL_LEAN, _GREATEST_LEAN = 0.15, 0.5
"""In deviations: the lean that always passes, and the one that passes if it costs no loss."""
_USUAL_OUTLIERS = 0.03
_MOST_TAIL, _UNSEEN_TAIL = 2.0, 1.4
"""The most that long tails add to a variance, and what a few rows are taken to hide."""
_LEVEL_COST = 1.5
"""A robust level is known as well as the mean of this many times fewer rows."""
_TESTED_SHARE, _TESTED_RUNS = 0.4, 4
"""Of the periods, and in how many runs, a model's quality was measured on."""


@dataclass(frozen=True)
class Record:
    """For each row, how it went and what it is held against."""

    losses: Floats
    expected: Floats
    errors: Floats
    """Observed less expected, on a scale that rows can share."""
    spreads: Floats
    """The least variance that `errors` are taken to have, since they may agree by chance."""
    tame: Bools
    shares: Floats
    units: Ints
    cohorts: Ints
    """Each new one has a negative number of its own."""
    periods: Ints
    sizes: Floats
    """How many rows its cohort's expected loss rests on."""
    outlier_shares: Floats
    level: Floats
    shock: Floats
    walk: Floats
    """As in `Forecasts`, but `level` is zero in a cohort whose rows the fit saw."""

    def take(self, rows: Ints | Bools) -> "Record":
        return Record(**{name: values[rows] for name, values in vars(self).items()})


@dataclass(frozen=True)
class Terms:
    margin: float
    """As in `Standard`."""
    squares: bool
    """The losses are squared errors."""
    chances: bool
    """They are log losses or Brier scores, most of which no model could avoid."""
    lean: float | None
    """Of a quantity's errors in training, if that is known."""
    tail: float
    """The relative variance of a squared error in training. It is 2 for a normal one."""
    n_periods: int
    """In training."""


def judge(record: Record, terms: Terms) -> tuple[Verdict, str]:
    if len(record.tame) < _FEWEST_ROWS:
        return "unclear", "There are too few rows to tell."
    wild, tame = _outliers(record) / _OUTLIER_Z, record.take(record.tame)
    more = (
        f"{np.mean(~record.tame):.0%} of the rows were missed wildly, against "
        f"{record.outlier_shares.mean():.0%} in training."
    )
    if len(tame.tame) < _FEWEST_ROWS:
        return "worse" if wild > 1 else "unclear", more
    ratio = float(tame.shares @ tame.losses / (tame.shares @ tame.expected))
    doubts, times = _doubts(tame, terms), f"The loss is {ratio:.3g} times the one expected"
    margin, grave = terms.margin, _GRAVE
    if terms.chances:
        margin, grave = margin**AVOIDABLE, grave**AVOIDABLE
    # One or two errors that fall just short of being outliers must not decide it.
    capped = np.minimum(tame.losses, CLEAN_Z**2 * tame.expected) if terms.squares else tame.losses
    steady = float(tame.shares @ capped / (tame.shares @ tame.expected))
    higher = _excess(steady / margin, *doubts) / _LOSS_Z
    lean, far = (_lean(tame, terms, usual) / _LEAN_Z for usual in (_USUAL_LEAN, _GREATEST_LEAN))
    if ratio <= margin and not (terms.lean is not None and far > 1):
        lean = min(lean, 1.0)
    # A shift shows in both, and two signs together need not be as strong as one alone.
    both = ratio > margin and len(tame.tame) >= _FEWEST_FOR_SPREAD
    if lean > 1 or (both and lean > _HINT and lean + higher > _TOGETHER):
        side = "above" if tame.shares @ tame.errors > 0 else "below"
        return "worse", f"What came lies {side} what was predicted. {times}."
    if higher > 1:
        return "worse", f"{times}, which is more than chance explains."
    if wild > 1:
        return "worse", more
    if wild > _HINT:
        return "unclear", f"{more} That may be chance."
    if lean > _HINT:
        return "unclear", f"{times}, and the errors lean one way. That may be chance."
    if higher > _HINT:
        return "unclear", f"{times}. That may be chance."
    if len(tame.tame) < _FEWEST_TO_HOLD or _excess(ratio / grave, *doubts) > -_SURE_Z:
        return "unclear", f"{times}, but there are too few rows to be sure that it is no higher."
    return "holds", f"{times}."


def _excess(ratio: float, new: float, old: float) -> float:
    """Paulson's normal score of a ratio of two mean squares, from their relative variances."""
    a, b, root = min(new, 4) / 9, min(old, 1) / 9, ratio ** (1 / 3)
    return float(((1 - b) * root - (1 - a)) / math.sqrt(b * root**2 + a + 1e-12))


def _together(labels: Ints, parts: Floats) -> float:
    """The sum of squares of the `parts`, once those of each label have been added up."""
    totals = np.bincount(np.unique(labels, return_inverse=True)[1], parts)
    return float(totals @ totals)


def _doubts(rows: Record, terms: Terms) -> tuple[float, float]:
    """The relative variances of the mean loss, and of the one that was expected."""
    n, parts = len(rows.losses), rows.shares * rows.expected / (rows.shares @ rows.expected)
    found = rows.shares * rows.losses / (rows.shares @ rows.losses or 1.0)
    # Only enough rows can show that losses vary less than normal errors' squares, as log losses do.
    normal = 2 * float(parts @ parts)
    least = normal * terms.tail / 2 * (not terms.chances or n < _FEWEST_FOR_SPREAD)
    least *= _UNSEEN_TAIL if n < _FEWEST_FOR_SPREAD and not terms.chances else 1
    own = max(_variance(n * (found - parts), rows.units), least)
    shock, walk = float(parts @ rows.shock), float(parts @ rows.walk)
    shared = _together(rows.cohorts, parts * rows.level) + walk**2
    shared += _together(rows.periods, parts * rows.shock)
    old = own / _together(rows.cohorts, parts / np.sqrt(_counts(rows.cohorts)))
    old *= _together(rows.cohorts, parts / np.sqrt(rows.sizes))
    # With long tails, the few rows of a fit mostly lack the large errors that make up the mean.
    old *= min(max(own / normal, 1), _MOST_TAIL)
    old += 2 * (shock**2 / max(_TESTED_SHARE * terms.n_periods, 1) + walk**2 / _TESTED_RUNS)
    return own + 2 * shared, old


def _counts(labels: Ints) -> Ints:
    _, places, counts = np.unique(labels, return_inverse=True, return_counts=True)
    return counts[places]


def _variance(values: Floats, units: Ints) -> float:
    """Of their mean. Few units may agree by chance, so it is at least that of single rows."""
    return max(standard_error(values, units) ** 2, float(values.var(ddof=1)) / len(values))


def _lean(rows: Record, terms: Terms, usual: float) -> float:
    """The normal score of the errors' mean, beyond so many deviations."""
    n, parts = len(rows.errors), rows.shares / rows.shares.sum()
    errors = drawn_in(rows.errors) if terms.squares and n >= _FEWEST_FOR_SPREAD else rows.errors
    mean = float(parts @ errors)
    spread = float(parts @ (errors - mean) ** 2) * n / (n - 1)
    spread = max(spread, float(parts @ rows.spreads))
    own = max(_variance(n * parts * (errors - mean), rows.units), spread / n)
    old = _LEVEL_COST * n * own * _together(rows.cohorts, parts / np.sqrt(rows.sizes))
    whole = spread / max(1 - float(parts @ (rows.level + rows.shock + rows.walk)), 0.01)
    shared = _together(rows.cohorts, parts * np.sqrt(rows.level))
    shared += _together(rows.periods, parts * np.sqrt(rows.shock))
    shared += float(parts @ np.sqrt(rows.walk)) ** 2
    moved = mean - (terms.lean or 0.0) * math.sqrt(spread)
    beyond = min(abs(mean), abs(moved)) - usual * math.sqrt(spread)
    t = max(beyond, 0) / math.sqrt(own + old + whole * shared + 1e-300)
    # Student's t as a normal score, after Wallace.
    return math.sqrt((n - 1) * math.log1p(min(t, 1e100) ** 2 / (n - 1)))


def _outliers(rows: Record) -> float:
    """The normal score of so many outliers, by a beta-binomial from the share in training."""
    n, count = len(rows.tame), int(np.sum(~rows.tame))
    usual = min(float(rows.outlier_shares.mean()) + _USUAL_OUTLIERS, 0.9)
    if count <= n * usual:
        return 0.0
    size = 1 / _together(rows.cohorts, 1 / (n * np.sqrt(rows.sizes)))
    a, b, k = size * usual + 0.5, size * (1 - usual) + 0.5, np.arange(n)
    logs = np.append(0, np.log((n - k) * (k + a) / ((k + 1) * (n - k - 1 + b))).cumsum())
    tail = math.exp(np.logaddexp.reduce(logs[count:]) - np.logaddexp.reduce(logs))
    return -NormalDist().inv_cdf(min(max(tail, 1e-300), 0.5))
