"""Robust measures of spread, which survive ties and outliers."""

import math
from dataclasses import dataclass

import numpy as np

from transl2e.core.arrays import Bools, Floats

MAD_TO_SD = 1.4826
OUTLIER_Z = 3.0
CLEAN_Z = 3.5
RESOLUTION = 1e-6
"""The smallest noise that is told from none, as a share of the response's spread."""
_ENOUGH_FOR_L2E = 30
_TIED_SHARE = 0.3
"""Just short of the 35% of equal responses at which the L2E loss loses its lower bound."""


def quantile(ordered: Floats, share: float) -> float:
    """np.quantile of values already sorted, without its overhead."""
    place = share * (len(ordered) - 1)
    below = int(place)
    above = min(below + 1, len(ordered) - 1)
    return float(ordered[below] + (place - below) * (ordered[above] - ordered[below]))


def median(values: Floats) -> float:
    return quantile(np.sort(values), 0.5)


@dataclass(frozen=True)
class Spread:
    centre: float
    scale: float
    """The scaled MAD, or with many ties a stand-in from the untied values. Always positive."""
    tied: bool

    @property
    def least_noise(self) -> float:
        """The floor on a noise estimate. Many equal responses would otherwise drive it to zero."""
        return self.scale * (1.0 if self.tied else RESOLUTION)

    @classmethod
    def of(cls, values: Floats) -> "Spread":
        ordered, n = np.sort(values), len(values)
        centre = quantile(ordered, 0.5)
        run = max(int(_TIED_SHARE * n), 2)
        ties = ordered[run:][ordered[run:] == ordered[: max(n - run, 0)]]
        mad = MAD_TO_SD * median(np.abs(ordered - centre))
        if len(ties) == 0 and mad > 0:
            return cls(centre, mad, False)
        apart = np.abs(ordered[ordered != centre] - centre)
        scale = np.sqrt(len(apart) / n) * median(apart) if len(apart) else abs(centre) or 1.0
        return cls(centre, float(scale), True)


def clean_rows(residuals: Floats, floor: float) -> tuple[Bools, float]:
    """The rows within 3.5 standard deviations of zero, and that deviation among them.

    It starts from the 30% quantile of |r|, so half of the rows may be bad, and is re-estimated
    from the rows kept until they stay the same. It is at least `floor`.
    """
    sizes = np.sort(np.abs(residuals))
    start = max(quantile(sizes, 0.3) / 0.385, floor)
    # A handful of residuals can be small by chance, and would pass for all of the clean rows.
    fewest = min(len(sizes), max(len(sizes) * 2 // 5, min(len(sizes) * 3 // 4, 8), 1))
    kept, deviation = 0, start
    with np.errstate(over="ignore"):
        squares = np.cumsum((sizes / start) ** 2)
    for _ in range(50):
        within = max(int(np.searchsorted(sizes, CLEAN_Z * deviation, side="right")), fewest)
        if within == kept:
            break
        kept, deviation = within, max(start * float(np.sqrt(squares[within - 1] / within)), floor)
    return np.abs(residuals) <= sizes[kept - 1], deviation


def holdout_errors(residuals: Floats, response: Spread) -> Floats:
    """The sorted sizes of the out-of-fold residuals, less those of the outliers."""
    clean, _ = clean_rows(residuals - median(residuals), response.least_noise)
    return np.sort(np.abs(residuals[clean]))


def l2e_location_scale(values: Floats) -> tuple[float, float]:
    """The normal distribution that fits `values` by L2E, even if half of them lie elsewhere.

    It starts from the median, unless a much tighter cluster lies away from it. A few values can be
    close by chance, so they get the median and the MAD.
    """
    ordered, n = np.sort(values), len(values)
    centre = quantile(ordered, 0.5)
    distances = np.sort(np.abs(ordered - centre))
    scale = MAD_TO_SD * quantile(distances, 0.5)
    if n < _ENOUGH_FOR_L2E or scale == 0:
        return centre, scale
    span = int(0.4 * n)
    start = int(np.argmin(ordered[span:] - ordered[:-span]))
    if (width := ordered[start + span] - ordered[start]) < quantile(distances, 0.4):
        centre, scale = float(ordered[start + span // 2]), float(width) or scale
    for _ in range(4):
        z = np.clip((ordered - centre) / scale, -30, 30)
        weights = np.exp(-0.5 * z * z)
        centre += scale * float(weights @ z / weights.sum())
        imbalance = float(weights @ (1 - z * z)) / n - 8**-0.5
        scale *= math.exp(-min(max(2 * imbalance, -0.3), 0.3))
    return centre, scale


def as_in_population(values: Floats, weights: Floats) -> Floats:
    """As many values again, sorted, among which each is as common as its weight says."""
    order, count = np.argsort(values, kind="stable"), len(values)
    ends = np.cumsum(weights[order])
    return np.asarray(values[order][ends.searchsorted((np.arange(count) + 0.5) / count * ends[-1])])
