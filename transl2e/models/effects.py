"""What each column does to the target's predictions, and how surely that is known."""

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from transl2e.core.arrays import Floats
from transl2e.design.columns.encoding import Encoding
from transl2e.design.plan import Plan
from transl2e.engine.families import FAMILIES
from transl2e.engine.intervals import normal_reach
from transl2e.engine.results import FitResult, Uncertainty
from transl2e.models.prediction.predictor import REMAINDER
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
    remainder: float | None = None
    """Its share of the variance of the terms' sum."""


def stored_model(plan: Plan, encoding: Encoding, result: FitResult) -> StoredModel:
    return StoredModel(
        encoding,
        result.intercept,
        result.coefficients,
        result.holdout_errors,
        result.shapes,
        result.row_scale,
        {},
        plan.outcome.family.name,
        plan.outcome.exposure,
        result.dispersion,
        result.remainder,
        result.scale,
        plan.unit,
        plan.marks,
    )


def parts_of(model: StoredModel, x: Floats) -> dict[str, Floats]:
    predictor = model.predictor
    with np.errstate(all="ignore"):
        return predictor.contributions(predictor.inputs.of_matrix(x), len(x))


def centred(model: StoredModel, parts: Mapping[str, Floats]) -> StoredModel:
    with np.errstate(all="ignore"):
        centres = {name: float(np.nan_to_num(values.mean())) for name, values in parts.items()}
    return replace(model, centres=centres)


def gaps_of(model: StoredModel, parts: Mapping[str, Floats]) -> dict[str, float]:
    """The usual size of what each column adds, less what it would if it were missing."""
    encoding, predictor = model.encoding, model.predictor
    cells = {
        item.name: np.array([item.levels.index(str(item.fill)) if item.levels else item.fill])
        for item in encoding.all_inputs
    }
    with np.errstate(all="ignore"):
        filled = predictor.contributions(cells, 1)
        sizes = {k: _as_normal(np.abs(v - filled[k])) for k, v in parts.items() if k != REMAINDER}
    return {name: float(size) for name, size in sizes.items() if np.isfinite(size)}


def _as_normal(sizes: Floats) -> float:
    """The standard deviation of a normal error that is as large, and holds nine in ten of these."""
    most = float(np.quantile(sizes, 0.9)) / normal_reach(0.9)
    return max(float(np.hypot.reduce(sizes)) / math.sqrt(len(sizes)), most)


def heights_of(model: StoredModel, x: Floats) -> dict[str, Floats]:
    """Of each curve, at each row."""
    curves = {shape.curved: shape for shape in model.shapes if shape.curved is not None}
    return {model.encoding.owners[j].name: each.at(x.T.__getitem__) for j, each in curves.items()}


def evidence_of(
    encoding: Encoding,
    uncertainty: Uncertainty | None,
    parts: Mapping[str, Floats],
    heights: Mapping[str, Floats],
) -> Evidence:
    """`parts` and `heights` are those of the target's rows."""
    importance, share = {}, None
    if parts:
        with np.errstate(all="ignore"):
            values = np.array([*parts.values()])
            *each, whole = _deviations(np.vstack([values, values.sum(axis=0)])).tolist()
        importance = dict(zip(parts, each, strict=True))
        if REMAINDER in parts:
            share = min(importance.pop(REMAINDER) / whole, 1.0) ** 2 if whole else 0.0
    if uncertainty is None:
        return Evidence(importance)
    return Evidence(
        importance,
        uncertainty.unshrunk.tolist(),
        uncertainty.se.tolist(),
        {encoding.owners[j].name: band.tolist() for j, band in uncertainty.curves.items()},
        {name: float(values.sum()) / len(values) for name, values in heights.items()},
        share,
    )


def _deviations(values: Floats) -> Floats:
    """Of each row. Exactly zero for a constant, and safe from overflow."""
    moved = values - values[:, :1]
    sizes = np.abs(moved).max(axis=1)
    found = sizes * (moved / sizes[:, None]).std(axis=1)
    return np.where(np.isfinite(found), found, 0.0)


def remainder(model: StoredModel, evidence: Evidence) -> dict[str, Any] | None:
    if (trees := model.remainder) is None:
        return None
    used = trees.features[(trees.cuts < np.finfo(np.float64).max) & (trees.features >= 0)]
    counts = Counter(model.encoding.owners[j].column for j in used.tolist())
    return {"share": evidence.remainder or 0.0, "columns": [k for k, _ in counts.most_common()]}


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
