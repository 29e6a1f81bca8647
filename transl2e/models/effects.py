"""What each column does to the target's predictions, and how surely that is known."""

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from transl2e.core.arrays import Floats
from transl2e.design.columns.encoding import Encoding, Input
from transl2e.design.plan import Plan
from transl2e.engine.families import FAMILIES
from transl2e.engine.intervals import normal_reach
from transl2e.engine.results import FitResult, Uncertainty, shrunk_error
from transl2e.engine.shapes import Shape
from transl2e.models.contrasts import contrasts
from transl2e.models.prediction.predictor import REMAINDER
from transl2e.models.prediction.stored import StoredModel


@dataclass(frozen=True)
class Evidence:
    """What is stored of a model's effects. A model of storage format 1 may have none of it."""

    importance: dict[str, float] | None = None
    unshrunk: list[float | None] | None = None
    """Only in older models, whose intervals lie about these and stretch to the coefficients."""
    se: list[float | None] | None = None
    """Infinite, and so stored as null, for a coefficient of which the rows say nothing."""
    bands: dict[str, list[float]] | None = None
    averages: dict[str, float] | None = None
    """Of each curve over the target's rows. Its heights and its band are measured from there."""
    remainder: float | None = None
    """Its share of the variance of the terms' sum."""
    contrasts: dict[str, dict[str, list[float | None]]] | None = None
    """By category, the standard errors of its levels against each of the commonest."""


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
        baseline=result.baseline,
        levels=plan.outcome.levels,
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
    coefficients: Floats,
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
    moves, errors = uncertainty.unshrunk - coefficients, dict[str, dict[str, Any]]()
    for j, se in uncertainty.contrasts.items():
        if (item := encoding.owners[j]).levels:
            own = encoding.outputs(item.name)
            row = shrunk_error(se, moves[own] - moves[j]).tolist()
            errors.setdefault(item.name, {})[item.levels[j - own.start]] = row
    return Evidence(
        importance,
        se=shrunk_error(uncertainty.se, moves).tolist(),
        bands={encoding.owners[j].name: band.tolist() for j, band in uncertainty.curves.items()},
        averages={name: float(values.sum()) / len(values) for name, values in heights.items()},
        remainder=share,
        contrasts=errors,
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


def effects(
    model: StoredModel, evidence: Evidence, level: float, references: Mapping[str, str]
) -> list[dict[str, Any]]:
    """Every column, the most important first."""
    encoding, z = model.encoding, normal_reach(level)
    curves = {shape.curved: shape for shape in model.shapes}
    se = np.array(evidence.se or [None] * encoding.width, float)
    centres = np.array(evidence.unshrunk or model.coefficients, float)

    def numbers(estimate: float, error: float, centre: float) -> dict[str, Any]:
        ends = min(centre - z * error, estimate), max(centre + z * error, estimate)
        error_, lower, upper = (error, *ends) if math.isfinite(error + sum(ends)) else [None] * 3
        found = {"estimate": estimate, "se": error_, "lower": lower, "upper": upper}
        logs = {"ratio": estimate, "ratio_lower": lower, "ratio_upper": upper}
        linear = FAMILIES[model.family].linear
        return found if linear else found | {name: _ratio(each) for name, each in logs.items()}

    def term(j: int) -> dict[str, Any]:
        own = (float(each[j]) for each in (model.coefficients, se, centres))
        return {"name": encoding.names[j], **numbers(*own)}

    def contrasts_in(item: Input) -> list[dict[str, Any]]:
        own, errors = encoding.outputs(item.name), (evidence.contrasts or {}).get(item.name)
        found, about = (
            contrasts(item, each[own], se[own], errors, references.get(item.name))
            for each in (model.coefficients, centres)
        )
        return [
            {"level": name, "reference": base, **numbers(estimate, error, other[2])}
            for (name, base, estimate, error), other in zip(found, about, strict=True)
        ]

    columns = []
    for item in encoding.inputs:
        outputs = encoding.outputs(item.name)
        curve: dict[str, Any] | None = None
        terms = [term(j) for j in encoding.terms(item.name)]
        if shape := curves.get(outputs[0]):
            curve = _band(shape, item.name, evidence, z)
        elif item.knots:
            curve = {"knots": item.knots, "values": [each["estimate"] for each in terms]}
            for edge in ("lower", "upper"):
                values = [each[edge] for each in terms]
                curve[edge] = None if None in values else values
        importance = (
            None if evidence.importance is None else evidence.importance.get(item.name, 0.0)
        )
        columns.append(
            {
                "column": item.name,
                "importance": importance,
                "terms": terms,
                "curve": curve,
                "contrasts": contrasts_in(item),
                "step": _step(item, importance, terms[0]["estimate"], curve and curve["knots"]),
            }
        )
    if clock := encoding.clock:
        importance = (evidence.importance or {}).get(clock.column, 0.0)
        j = encoding.outputs(name := encoding.timed[0].name).start
        slope = {"name": name, **numbers(float(model.coefficients[j]), math.nan, 0)}
        columns.append(
            {"column": clock.column, "importance": importance, "terms": [slope], "curve": None}
        )
    return sorted(columns, key=_rank)


def _band(shape: Shape, name: str, evidence: Evidence, z: float) -> dict[str, list[float]]:
    band = z * np.array((evidence.bands or {})[name])
    heights = shape.values - (evidence.averages or {})[name]
    edges = {"knots": shape.axes[0].knots, "lower": heights - band, "upper": heights + band}
    return {k: np.asarray(v).tolist() for k, v in {"values": heights, **edges}.items()}


def time_effects(model: StoredModel, evidence: Evidence, level: float) -> dict[str, Any] | None:
    if (clock := model.encoding.clock) is None:
        return None
    shapes = {model.encoding.owners[s.curved].name: s for s in model.shapes if s.curved is not None}

    def band(item: Input) -> dict[str, list[float]] | None:
        shape = shapes.get(item.name)
        return _band(shape, item.name, evidence, normal_reach(level)) if shape else None

    (time, _, *phases), ahead = model.encoding.timed, model.row_scale and model.row_scale.ahead
    seasons = zip(clock.seasons, map(band, phases), strict=True)
    return {
        "column": clock.column,
        "dates": clock.type == "date",
        "first": clock.first,
        "last": clock.last,
        "trend": band(time),
        "seasons": [
            {"name": name, "length": length, "curve": curve}
            for (name, length), curve in seasons
            if curve and any(curve["values"])
        ],
        "shock": math.sqrt(ahead.shock) if ahead else 0.0,
    }


def _step(item: Input, importance: float | None, slope: float, knots: Any) -> float:
    """A round amount of the column, since "0.03% per square foot" is hard to picture."""
    low, high = item.range.seen if item.range else (0, 0)
    spread = importance / abs(slope) if importance and slope else 0.0
    if knots:
        spread = (knots[-1 - len(knots) // 4] - knots[len(knots) // 4]) / 2
    # A column may hardly vary in the target.
    spread = max(spread, high / 10 - low / 10) if spread < 0.1 else spread
    # A count has a spread under 1, and no step under 1.
    if 0.1 <= spread < 10 or not 1e-300 < spread < 1e300 or item.levels:
        return 1.0
    return float(10.0 ** math.floor(math.log10(spread)))


def _ratio(log: float | None) -> float | None:
    return None if log is None or log > 700 else math.exp(log)


def _rank(column: dict[str, Any]) -> tuple[float, bool]:
    return -(column["importance"] or 0), not any(term["estimate"] for term in column["terms"])
