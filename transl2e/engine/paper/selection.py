"""Bi-level source detection: how likely each source row is to be kept, from the case weights."""

import math
from dataclasses import dataclass

import numpy as np

from transl2e.core.arrays import Floats
from transl2e.engine.compiled import kernel
from transl2e.engine.results import Densities
from transl2e.engine.scale import quantile

BANDWIDTH = 0.05
_BINS = 501
_GRID = np.linspace(0, 1, _BINS)
_REPORTED = slice(None, None, 10)


@dataclass(frozen=True)
class Factors:
    """Which factors of the keep probability apply. The ablation study turns them off in turn."""

    weight: bool = True
    ratio: bool = True
    distance: bool = True


WHOLE = Factors()


@dataclass(frozen=True)
class Selection:
    probability: Floats
    hellinger: float
    densities: Densities


@kernel
def density(weights: Floats, bandwidth: float) -> Floats:
    """A Gaussian kernel density on the grid, from linearly binned weights: linear in the rows."""
    counts = np.zeros(_BINS + 1)
    for weight in weights:
        place = weight * (_BINS - 1)
        below = int(place)
        counts[below] += 1 - (place - below)
        counts[below + 1] += place - below
    width = bandwidth * (_BINS - 1)
    reach = min(int(8 * width) + 1, _BINS - 1)
    bump = np.empty(2 * reach + 1)
    height = 1 / (len(weights) * bandwidth * np.sqrt(2 * np.pi))
    for k in range(reach + 1):
        bump[reach - k] = bump[reach + k] = height * np.exp(-0.5 * (k / width) ** 2)
    values = np.zeros(_BINS)
    for centre in range(_BINS):
        if counts[centre] > 0:
            low, high = max(centre - reach, 0), min(centre + reach + 1, _BINS)
            near, shape, count = values[low:high], bump[low - centre + reach :], counts[centre]
            for k in range(high - low):
                near[k] += count * shape[k]
    return values


def _silverman(weights: Floats) -> float:
    ordered = np.sort(weights)
    apart = ordered - ordered.sum() / len(ordered)
    sd = math.sqrt(apart @ apart / max(len(ordered) - 1, 1))
    spread = min(sd, (quantile(ordered, 0.75) - quantile(ordered, 0.25)) / 1.34)
    return max(0.9 * spread * float(len(weights) ** -0.2), 1 / (_BINS - 1))


def hellinger(first: Floats, second: Floats) -> float:
    a, b = density(first, _silverman(first)), density(second, _silverman(second))
    apart = np.sqrt(a / a.sum()) - np.sqrt(b / b.sum())
    return math.sqrt(0.5 * (apart @ apart))


def assess(target: Floats, source: Floats, factors: Factors = WHOLE) -> Selection:
    """Row j is kept with probability exp(−√h)·min(1, wⱼ·f₀(wⱼ)/fₖ(wⱼ))."""
    f0, fk = density(target, BANDWIDTH), density(source, BANDWIDTH)
    distance = hellinger(target, source)
    importance = source if factors.weight else np.ones(len(source))
    if factors.ratio:
        importance = (
            importance * np.interp(source, _GRID, f0) / (np.interp(source, _GRID, fk) + 1e-8)
        )
    share = math.exp(-math.sqrt(distance)) if factors.distance else 1.0
    densities = Densities(f0[_REPORTED].copy(), fk[_REPORTED].copy())
    return Selection(share * np.minimum(importance, 1), distance, densities)
