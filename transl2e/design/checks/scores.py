"""The sample on a scale that no wild cell or outlier dominates, and quick regressions on it."""

from collections.abc import Collection
from functools import cached_property

import numpy as np

from transl2e.core.arrays import Bools, Floats, Ints
from transl2e.design.checks.draft import Draft

FEWEST_ROWS = 5
"""Of a cohort, for anything to be said of it alone."""
_REACH = 3.0
_MOST_PREDICTORS, _ROWS_A_PREDICTOR = 20, 8


def _centre_and_spread(x: Floats) -> tuple[Floats, Floats]:
    """Of each column. One that is mostly a single value keeps all of its range within reach."""
    centre = np.sort(x, axis=0)[len(x) // 2]
    distances = np.sort(np.abs(x - centre), axis=0)
    usual = 1.5 * distances[len(x) // 2]
    return centre, np.where(usual > 0, usual, distances[-1] / _REACH)


def standard(x: Floats) -> Floats:
    centre, spread = _centre_and_spread(x)
    return _held((x - centre) / spread)


def _held(z: Floats) -> Floats:
    return np.where(z == z, z.clip(-_REACH, _REACH), 0.0)


def centred(x: Floats, cohort: Ints) -> Floats:
    """Less each cohort's mean, where a cohort's rows lie together."""
    starts = np.flatnonzero(np.diff(cohort, prepend=-1))
    sizes = np.diff(starts, append=len(x))
    means = (np.add.reduceat(x, starts).T / sizes).T
    return np.asarray(x - np.repeat(means, sizes, axis=0))


class Scores:
    """`x` and `y` are the sample's, in robust standard deviations and held within three."""

    def __init__(self, draft: Draft) -> None:
        self.cohort = draft.cohort_of(draft.sampled)
        self._centre, self._spread = _centre_and_spread(draft.sample)
        self.x = self.of(draft.sample)
        self.response = np.concatenate(draft.responses)[draft.sampled]
        self._y_centre, self._y_spread = _centre_and_spread(self.response)
        self.y = _held(self.of_response(self.response))

    @cached_property
    def within(self) -> Floats:
        """`x` less each cohort's mean."""
        return centred(self.x, self.cohort)

    def of(self, x: Floats, features: Ints | slice = slice(None)) -> Floats:
        return _held((x - self._centre[features]) / self._spread[features])

    def of_response(self, y: Floats) -> Floats:
        """Not held within any bound."""
        return np.asarray(np.nan_to_num((y - self._y_centre) / self._y_spread).clip(-1e12, 1e12))


def correlations(x: Floats, targets: Floats) -> Floats:
    """Of each column of `x` with each of the targets, which are centred, in standard errors."""
    squares = np.einsum("ij,ij->j", x, x) - x.sum(axis=0) ** 2 / len(x)
    products = x.T @ (targets / np.sqrt((targets**2).mean(axis=0) + 1e-300))
    return np.asarray((np.abs(products).T / np.sqrt(np.maximum(squares, 1e-6))).T)


def predictors(strength: Floats, n_rows: int, besides: Collection[int] = ()) -> Ints:
    """The columns whose correlations stand out from chance, as many as the rows can carry."""
    strength = strength.copy()
    strength[list(besides)] = 0
    best = np.argsort(-strength, kind="stable")[
        : min(_MOST_PREDICTORS, n_rows // _ROWS_A_PREDICTOR)
    ]
    clear: Bools = strength[best] > np.sqrt(2 * np.log(len(strength) + 1))
    return best[clear]


def inverse_gram(x: Floats) -> Floats:
    """With the ridge of one row, so that copies of a column do no harm."""
    return np.asarray(np.linalg.inv(np.einsum("ij,ik->jk", x, x) + np.eye(x.shape[1])), np.float64)


def slopes(x: Floats, y: Floats) -> Floats:
    return np.asarray(inverse_gram(x) @ np.einsum("ij,i...->j...", x, y))


def residuals(scores: Scores) -> Floats:
    """Of the response, given its cohort's level and the columns that tell most."""
    x, y = scores.within, centred(scores.y, scores.cohort)
    x = x[:, predictors(correlations(x, y), len(y))]
    return np.asarray(y - x @ slopes(x, y))
