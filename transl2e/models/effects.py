"""What each column does to the target's predictions, and how surely that is known."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from transl2e.core.arrays import Floats
from transl2e.design.arrays import Arrays
from transl2e.engine.families import FAMILIES
from transl2e.engine.intervals import normal_reach
from transl2e.engine.results import FitResult, Uncertainty
from transl2e.models.prediction.predictor import Predictor
from transl2e.models.prediction.stored import StoredModel


@dataclass(frozen=True)
class Evidence:
    """What is stored of a model's effects. A model of storage format 1 may have none of it."""

    importance: dict[str, float] | None = None
    unshrunk: list[float | None] | None = None
    se: list[float | None] | None = None
    """Infinite, and so stored as null, for a coefficient of which the rows say nothing."""
    bands: dict[str, list[float]] | None = None
    averages: dict[str, float] | None = None
    """Of each curve over the target's rows. Its heights and its band are measured from there."""


def summarise(arrays: Arrays, result: FitResult) -> tuple[StoredModel, Evidence]:
    encoding, uncertainty = arrays.encoding, result.uncertainty
    predictor = Predictor(encoding, result.intercept, result.coefficients, result.shapes)
    with np.errstate(all="ignore"):
        parts = predictor.contributions(predictor.cells_of(arrays.target.x))
        centres = {name: float(np.nan_to_num(values.mean())) for name, values in parts.items()}
        importance = {name: _deviation(values) for name, values in parts.items()}
    stored = StoredModel(
        encoding,
        result.intercept,
        result.coefficients,
        result.holdout_errors,
        result.shapes,
        result.row_scale,
        centres,
        arrays.outcome.family.name,
        arrays.outcome.exposure,
        result.dispersion,
    )
    if uncertainty is None:
        return stored, Evidence(importance)
    bands = {encoding.owners[j].name: band.tolist() for j, band in uncertainty.curves.items()}
    averages = {
        encoding.owners[shape.curved].name: float(shape.at(arrays.target.x.T.__getitem__).mean())
        for shape in result.shapes
        if shape.curved is not None
    }
    unshrunk, se = uncertainty.unshrunk.tolist(), uncertainty.se.tolist()
    return stored, Evidence(importance, unshrunk, se, bands, averages)


def _deviation(values: Floats) -> float:
    """Exactly zero for a constant, and safe from overflow."""
    moved = values - values[0]
    size = np.abs(moved).max()
    return float(np.nan_to_num(size * (moved / size).std())) if size else 0.0


def effects(model: StoredModel, evidence: Evidence, level: float) -> list[dict[str, Any]]:
    """Every column, the most important first."""
    encoding, z = model.encoding, normal_reach(level)
    curves = {shape.curved: shape for shape in model.shapes}
    unknown = [None] * encoding.width
    unshrunk, se = (np.array(each or unknown, float) for each in (evidence.unshrunk, evidence.se))
    with np.errstate(over="ignore", invalid="ignore"):
        errors = np.array([se, *Uncertainty(unshrunk, se).bounds(model.coefficients, level)])

    def term(j: int) -> dict[str, Any]:
        known = errors[:, j].tolist() if np.isfinite(errors[:, j]).all() else [None] * 3
        found = dict(zip(("se", "lower", "upper"), known, strict=True))
        estimate = float(model.coefficients[j])
        if not FAMILIES[model.family].linear:
            ends = {"ratio": estimate, "ratio_lower": known[1], "ratio_upper": known[2]}
            found |= {name: _ratio(value) for name, value in ends.items()}
        return {"name": encoding.names[j], "estimate": estimate, **found}

    columns = []
    for item in encoding.inputs:
        outputs, curve = encoding.outputs(item.name), None
        terms = [term(j) for j in encoding.terms(item.name)]
        if (shape := curves.get(outputs[0])) and (knots := shape.axes[0].knots) is not None:
            band = z * np.array((evidence.bands or {})[item.name])
            heights = shape.values - (evidence.averages or {})[item.name]
            edges = {"lower": heights - band, "upper": heights + band}
            curve = {k: v.tolist() for k, v in {"knots": knots, "values": heights, **edges}.items()}
        elif item.knots:
            curve = {"knots": item.knots, "values": [each["estimate"] for each in terms]}
            for edge in ("lower", "upper"):
                values = [each[edge] for each in terms]
                curve[edge] = None if None in values else values
        importance = (
            None if evidence.importance is None else evidence.importance.get(item.name, 0.0)
        )
        columns.append(
            {"column": item.name, "importance": importance, "terms": terms, "curve": curve}
        )
    return sorted(columns, key=_rank)


def _ratio(log: float | None) -> float | None:
    return None if log is None or log > 700 else math.exp(log)


def _rank(column: dict[str, Any]) -> tuple[float, bool]:
    return -(column["importance"] or 0), not any(term["estimate"] for term in column["terms"])
