"""Coordinates for the small drawings that a template makes itself, on a 100 by 100 square.

A report may need a thousand of these, and Matplotlib takes a twentieth of a second over each.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from transl2e.core.arrays import Floats
from transl2e.schemas.models import Step, WeightDensities

_MOST_VERTICES = 64


@dataclass(frozen=True)
class DensitySketch:
    target: str
    source: str


@dataclass(frozen=True)
class CurveSketch:
    mean: str
    band: str
    chosen: float | None


def scaled(values: ArrayLike, low: float, high: float) -> Floats:
    """Where the values lie between `low` (0) and `high` (100); in the middle if those are equal."""
    # Halved, so that a difference of two finite numbers is finite.
    offsets, span = np.asarray(values, np.float64) / 2 - low / 2, high / 2 - low / 2
    positions: Floats = 100 * (offsets / span) if span > 0 else np.full_like(offsets, 50)
    return positions.clip(0, 100).round(1)


def densities(pair: WeightDensities) -> DensitySketch:
    top = 1.05 * max(*pair.target, *pair.source)
    kept = np.unique(np.linspace(0, len(pair.target) - 1, _MOST_VERTICES).round().astype(int))
    x = scaled(kept, 0, len(pair.target) - 1)
    target, source = (scaled(np.take(each, kept), 0, top) for each in (pair.target, pair.source))
    return DensitySketch(target=f"0,100 {points(x, target)} 100,100", source=points(x, source))


def validation(step: Step) -> CurveSketch | None:
    """The values that were tried are spaced evenly, the smallest on the left."""
    if step.curve is None or len(step.curve.values) < 2:
        return None
    order = np.argsort(step.curve.values)
    values, mean, se = np.array([step.curve.values, step.curve.mean, step.curve.se])[:, order]
    x, edges = np.linspace(2, 98, len(order)).round(1), np.r_[mean + se, (mean - se)[::-1]]
    low, high = edges.min(), edges.max()
    chosen = tuning_value(step)
    return CurveSketch(
        mean=points(x, scaled(mean, low, high)),
        band=points(np.r_[x, x[::-1]], scaled(edges, low, high)),
        chosen=None if chosen is None else float(np.interp(chosen, values, x)),
    )


def tuning_value(step: Step) -> float | None:
    return step.lambda_ if step.k is None else step.k


def points(x: Floats, y: Floats) -> str:
    return " ".join(f"{a:g},{100 - b:.1f}" for a, b in zip(x.tolist(), y.tolist(), strict=True))
