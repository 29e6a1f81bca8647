"""A ridge regression of several classes at once, with curves and a level for each cohort.

It is quick and has no trees. `auto` starts from it, and it stands in for a small cohort's own fit.
"""

import numpy as np

from transl2e.core.arrays import Floats, Ints
from transl2e.engine import wrong_labels
from transl2e.engine.spec import Response
from transl2e.engine.wrong_labels import GAINS, RATES

_SWEEPS, _MOST_ROWS, _MOST_LINES, _MOST_CURVES = 10, 5000, 150, 12
_PLAIN_SWEEPS = 4
_KNOTS = np.linspace(0, 1, 6)[1:-1]
_ROWS_A_BEND, _LONGEST_STEP = 10, 3.0
_FIRST = np.array([1e4, 0.5, 0.1])
"""The prior variances of the intercept, of a line and of a bend, until they are learned."""
_FIRST_LEVEL, _LARGEST = 0.1, 25.0


def chances(sums: Floats) -> Floats:
    """From a row of sums for each class."""
    odds = np.exp(sums - sums.max(axis=0))
    # A running sum adds in one order, however many rows there are.
    return np.asarray(odds / odds.cumsum(axis=0)[-1])


def _design(x: Floats, y: Ints, rows: Ints, *, curves: bool) -> tuple[Floats, Ints]:
    """The terms, scaled on `rows`, and each one's place in `_FIRST`."""
    varying = np.flatnonzero(np.ptp(x[rows], axis=0) > 0)
    sample = x[rows][:, varying] / (sizes := np.abs(x[rows][:, varying]).max(axis=0))
    centre, spread = sample.mean(axis=0), sample.std(axis=0)
    sample = (sample - centre) / spread
    strength = sum(sample[y == k].sum(axis=0) ** 2 / np.sum(y == k) for k in np.unique(y))
    kept = np.argsort(-np.asarray(strength), kind="stable")[:_MOST_LINES]
    lines = ((x[:, varying[kept]] / sizes[kept] - centre[kept]) / spread[kept]).clip(-30, 30)
    numbers = [each for each in lines.T if len(np.unique(each[rows])) > len(_KNOTS)]
    bends = []
    for each in numbers[: curves * min(_MOST_CURVES, len(rows) // _ROWS_A_BEND)]:
        for knot in np.unique(np.quantile(each[rows], _KNOTS)):
            bend = np.abs(each - knot)
            bends.append(bend - bend[rows].mean() - each * np.mean(bend[rows] * each[rows]))
    design = np.column_stack([np.ones(len(x)), lines, *bends])
    return design, np.repeat([0, 1, 2], [1, len(kept), len(bends)])


def log_odds(
    x: Floats, response: Response, cohorts: Ints, count: int, *, curves: bool
) -> tuple[Floats, Floats]:
    """(classes, rows) about their mean, and the chance of each rate of labels given at random.

    `x` and `cohorts` may have further rows, to predict."""
    rows = np.arange(0, len(response.y), len(response.y) // _MOST_ROWS + 1)
    y, shares, own = response.y[rows].astype(np.int64), response.shares[rows], cohorts[rows]
    design, kinds = _design(x, y, rows, curves=curves)
    terms, n_cohorts = design[rows], int(cohorts.max()) + 1
    # Half a row of each class keeps the odds of one that has no rows finite.
    observed = ((y == np.arange(count)[:, None]) + 0.5 / len(y)) / (1 + 0.5 * count / len(y))
    theta, levels = np.zeros((count, len(kinds))), np.zeros((count, n_cohorts))
    theta[:, 0] = np.log(observed @ shares)
    variances, between = _FIRST.copy(), _FIRST_LEVEL * (n_cohorts > 1)
    rates, given = np.eye(len(RATES))[0], shares
    for sweep in range(_SWEEPS if len(kinds) + n_cohorts > 2 else 0):
        sums, learned, known = theta @ terms.T + levels[:, own], np.zeros(len(kinds)), 0.0
        if sweep >= _PLAIN_SWEEPS:
            owns = np.array([chances(gain * sums)[y, np.arange(len(y))] for gain in GAINS])
            mixed = (1 - RATES[:, None, None]) * owns + RATES[:, None, None] / count
            found = wrong_labels.posterior(np.log(mixed) @ (given / given.max()))
            rates, right = found.sum(axis=1), found.sum(axis=0) @ owns
            shares = given * right / (right + (rate := rates @ RATES) / (1 - rate) / count)
        for k in range(count):
            chance, prior = chances(sums)[k], 1 / variances[kinds]
            weight, score = shares * (chance * (1 - chance) + 1e-6), shares * (observed[k] - chance)
            covariance = np.linalg.inv((terms.T * weight) @ terms + np.diag(prior))
            step = covariance @ (score @ terms - prior * theta[k])
            step /= max(np.quantile(np.abs(terms @ step), 0.9) / _LONGEST_STEP, 1)
            totals, left = (
                np.bincount(own, v, n_cohorts) for v in (weight, score - weight * (terms @ step))
            )
            theta[k], levels[k] = (
                theta[k] + step,
                between * (left + totals * levels[k]) / (1 + between * totals),
            )
            sums[k] = terms @ theta[k] + levels[k, own]
            learned += 1 - prior * np.diag(covariance)
            known += np.sum(1 - 1 / (1 + between * totals))
        theta, levels = theta - theta.mean(axis=0), levels - levels.mean(axis=0)
        # MacKay's update. One class's terms follow from the others'.
        squares, free = (
            np.bincount(kinds, v, 3) for v in ((theta**2).sum(axis=0), learned * (1 - 1 / count))
        )
        variances[1:] = np.minimum((squares + 0.1 * _FIRST) / (free + 0.1), _LARGEST)[1:]
        between = (
            (np.sum(levels**2) + 0.1 * _FIRST_LEVEL)
            / (known * (1 - 1 / count) + 0.1)
            * (n_cohorts > 1)
        )
    return theta @ design.T + levels[:, cohorts], rates
