"""A count. η is the log of its mean μ, and its variance is μ + dispersion·μ²."""

import numpy as np

from transl2e.core.arrays import Floats
from transl2e.engine.families.base import Family
from transl2e.engine.intervals import normal_reach

_SUMMED = 200
"""Quantiles up to about this count are exact, and those beyond it within a few percent."""


class Poisson(Family):
    noise = "counts:Counts"

    def mean(self, eta: Floats) -> Floats:
        return np.exp(eta)

    def variance(self, mean: Floats) -> Floats:
        return mean

    def loss(self, y: Floats, eta: Floats) -> Floats:
        eta = np.clip(eta, -100, 100)
        return np.asarray(2 * (y * (np.log(np.maximum(y, 1e-300)) - eta) - y + np.exp(eta)))

    def level(self, y: Floats, offset: Floats) -> float:
        return float(np.log(y.sum() + 0.5) - np.logaddexp.reduce(offset))

    def admits(self, y: Floats) -> bool:
        return bool(((y >= 0) & (y == np.floor(y))).all())

    def interval(
        self, eta: Floats, doubt: Floats, dispersion: float, level: float
    ) -> tuple[Floats, Floats]:
        """For a new count: a negative binomial's quantiles, with the doubt as more dispersion."""
        extra = np.maximum((1 + dispersion) * (1 + np.minimum(doubt, 2) ** 2) - 1, 1e-9)
        mean, z, tail = np.exp(eta), normal_reach(level), (1 - level) / 2
        return _quantile(mean, extra, tail, -z), _quantile(mean, extra, 1 - tail, z)


def _quantile(mean: Floats, extra: Floats, share: float, z: float) -> Floats:
    # Wilson and Hilferty: the cube root of a gamma variable is near normal.
    ninth = (1 / np.maximum(mean, 1e-300) + extra) / 9
    rough = np.round(mean * np.maximum(1 - ninth + z * np.sqrt(ninth), 0) ** 3)
    # That fails for a very skewed one, whose quantiles are instead in proportion to its mean.
    factor = np.where(extra > 1, np.maximum(rough / _SUMMED, 1), 1.0)
    rows = np.flatnonzero(rough <= (_SUMMED + 0.5) * factor)
    rough[rows] = np.round(_summed((mean / factor)[rows], extra[rows], share) * factor[rows])
    return np.asarray(rough)


def _summed(mean: Floats, extra: Floats, share: float) -> Floats:
    found, rows = np.zeros(len(mean)), np.arange(len(mean))
    total = mass = np.exp(-np.log1p(extra * mean) / extra)
    for count in range(2 * _SUMMED):
        short = total < share
        if not short.any():
            break
        rows, mass, total = rows[short], mass[short], total[short]
        step = mean[rows] * (1 + count * extra[rows]) / (1 + extra[rows] * mean[rows])
        mass = mass * step / (count + 1)
        total, found[rows] = total + mass, count + 1
    return found
