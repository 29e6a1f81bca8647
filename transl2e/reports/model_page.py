"""Works out what a model's report shows. The templates put it into words."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from transl2e.design.columns.encoding import Encoding
from transl2e.design.response import INVERSES
from transl2e.models import views
from transl2e.models.calibration import calibration
from transl2e.models.outliers import outliers_of, place_of
from transl2e.models.packing import Sections
from transl2e.models.trimming import trimmed_pair
from transl2e.reports import curves, plots, sketches, timeline, verdict
from transl2e.reports.cohorts import population
from transl2e.reports.columns import Scale, by_class, describe, family_of, is_straight, title_of
from transl2e.reports.forest import forest
from transl2e.reports.html import render
from transl2e.schemas.models import (
    Diagnostics,
    Effects,
    Model,
    ModelSummary,
    Quality,
    Selection,
    Step,
)

MOST_COLUMNS = 200
MOST_COEFFICIENTS = 1000
MOST_OUTLIERS = 200
_FEWEST_TO_PLOT = 20
"""With fewer coefficients, the table shows them all at once."""


@dataclass(frozen=True)
class Coefficient:
    name: str
    by_step: list[float]
    final: float


def report_of(summary: ModelSummary, sections: Sections, references: Sequence[str] = ()) -> str:
    model, effects = views.model_of(summary, sections), views.effects_of(sections, 0.95, references)
    if model.summaries:
        encoding = Encoding.from_json(sections["predictor"]["encoding"])
        model.interactions = [trimmed_pair(each, encoding) for each in model.interactions]
    with np.errstate(over="ignore", invalid="ignore"):
        every = (
            population(sections, *by_class(model, effects)[0]) if "cohorts" in sections else None
        )
    return render_model(
        model,
        views.selection_of(sections),
        views.diagnostics_of(sections),
        effects,
        views.quality_of(sections),
        every,
    )


def render_model(
    model: Model,
    selection: Selection,
    diagnostics: Diagnostics,
    effects: Effects,
    quality: Quality | None,
    every: dict[str, Any] | None = None,
) -> str:
    form, sums = verdict.form(model, effects), by_class(model, effects)
    model, effects = sums[0]
    sources = sorted(selection.sources, key=lambda each: -(each.contribution or 0))
    rank = {source.name: position for position, source in enumerate(sources)}
    detections = sorted(
        (step for step in model.steps if step.source is not None),
        key=lambda step: rank.get(step.source or "", len(rank)),
    )
    # Large responses may overflow in a difference, which is then drawn at the plot's edge.
    with np.errstate(over="ignore", invalid="ignore"):
        return render(
            "model.html",
            model=model,
            place_of=place_of,
            titled=partial(title_of, model),
            family=family_of(model),
            target=selection.target,
            sources=sources,
            summarised=verdict.sent_a_summary(model, selection),
            uses_sources=verdict.uses_sources(model.method),
            borrowing=verdict.borrowing(model, selection, quality),
            quality=quality,
            notices=model.warnings,
            accuracy=quality and verdict.accuracy(model, quality, every=every is not None),
            every=every,
            form=form,
            later=[{"model": m, **_columns(m, e, diagnostics.ticks)} for m, e in sums[1:]],
            **_risks(diagnostics, quality),
            how_to_measure=verdict.how_to_measure(
                model, selection, "options.validate (or --validate)"
            ),
            densities={pair.name: sketches.densities(pair) for pair in diagnostics.densities},
            source_curves=[
                (step, sketch) for step in detections if (sketch := sketches.validation(step))
            ],
            curves=[
                (step, plots.validation(step.curve, sketches.tuning_value(step)))
                for step in model.steps
                if step.source is None and step.curve and len(step.curve.values) > 1
            ],
            **_columns(model, effects, diagnostics.ticks),
            **_time(model, effects),
            **_coefficients(model, effects),
            **_rows(model, diagnostics, effects),
            calibration=_calibration(model, diagnostics, quality),
        )


def _columns(model: Model, effects: Effects, ticks: dict[str, list[float]]) -> dict[str, Any]:
    scale, used = Scale.of(model), describe(model, effects)
    # One that is constant in the target may have a large coefficient, and moves none of its rows.
    moving = [column for column in used if column.importance != 0]
    along = family_of(model).linear and model.along and model.along.column
    return {
        "level": effects.level,
        "ranked": all(column.importance is not None for column in effects.columns),
        "columns": moving[:MOST_COLUMNS],
        "n_moving": len(moving),
        "n_constant": len(used) - len(moving),
        "n_unused": len(effects.columns) - len(used),
        "forest": forest(moving, scale),
        "shapes": [
            curves.curve(each.column, each.curve, model, ticks.get(each.column, []))
            for each in effects.columns
            if each.curve and each.column != along and (model.along or not is_straight(each.curve))
        ],
        "grids": [curves.grid(pair, scale) for pair in model.interactions],
    }


def _time(model: Model, effects: Effects) -> dict[str, Any]:
    if (time := effects.time) is None:
        return {"trend": None, "seasons": []}
    scale = Scale.of(model)
    return {
        "trend": timeline.trend(time, scale),
        "seasons": [(each.name, timeline.season(each, time, scale)) for each in time.seasons],
    }


def _coefficients(model: Model, effects: Effects) -> dict[str, Any]:
    final = model.coefficients
    steps = [step for step in model.steps if step.source is None]
    # A step that is the whole model would only repeat the last column.
    if len(steps) == 1 or (steps and steps[-1].name == "refine"):
        steps.pop()
    ranked = (term.name for column in effects.columns for term in column.terms)
    names = [name for name in ranked if final[name] or any(_of(step, name) for step in steps)]
    shown = names[:MOST_COEFFICIENTS]

    ordered = _in_order(model)
    positions, profile = ordered or list(final), None
    if names and (ordered or (len(names) >= _FEWEST_TO_PLOT and model.along is None)):
        earlier = np.array([_of(steps[0], name) for name in positions]) if steps else None
        profile = plots.profile(np.array([final[name] for name in positions]), earlier)
    return {
        "steps": steps,
        "coefficients": [
            Coefficient(name, [_of(step, name) for step in steps], final[name]) for name in shown
        ],
        "n_unlisted": len(names) - len(shown),
        "n_nonzero": sum(value != 0 for value in final.values()),
        "profile": profile,
        "positions": positions,
        "ordered": bool(ordered),
    }


def _of(step: Step, name: str) -> float:
    return (step.coefficients or {}).get(name, 0.0)


def _in_order(model: Model) -> list[str]:
    """The features of an ordered structure, which a request may spell in another case."""
    loose = {name.strip().casefold(): name for name in model.coefficients}
    found = (
        name if name in model.coefficients else loose.get(name.strip().casefold())
        for name in model.request["structure"].get("features") or ()
    )
    return [name for name in found if name is not None]


def _calibration(model: Model, diagnostics: Diagnostics, quality: Quality | None) -> str | None:
    """Of held-out rows if there were any, and otherwise of the fitted ones."""
    if quality and quality.calibration:
        groups = quality.calibration
    elif diagnostics.measures and diagnostics.measures.calibration:
        groups = diagnostics.measures.calibration
    elif not family_of(model).linear and family_of(model).has_mean and diagnostics.rows:
        clean = ~np.array(diagnostics.outlier or np.zeros(len(diagnostics.rows)), np.bool_)
        clean |= not clean.any()
        groups = calibration(
            np.array(diagnostics.observed)[clean], np.array(diagnostics.fitted)[clean]
        )
    else:
        return None
    predicted, observed, rows = np.transpose([(g.predicted, g.observed, g.n_rows) for g in groups])
    if not (family := family_of(model)).plain:
        return plots.calibration(predicted, observed, 0 * predicted)
    variance = family.variance(predicted).clip(0)
    return plots.calibration(predicted, observed, 2 * np.sqrt(variance / np.maximum(rows, 1)))


def _risks(diagnostics: Diagnostics, quality: Quality | None) -> dict[str, Any]:
    groups = measures.risk_groups if (measures := quality or diagnostics.measures) else None
    return {"risk_groups": groups, "risk_plot": groups and plots.survival(groups)}


def _rows(model: Model, diagnostics: Diagnostics, effects: Effects) -> dict[str, Any]:
    if not diagnostics.rows:
        # The model was exported without its rows.
        nothing: dict[str, Any] = {"outliers": [], "residual_plots": [], "curve_plots": []}
        return nothing | {"typical_residual": None, "thinned": False}
    observed, fitted = np.array(diagnostics.observed), np.array(diagnostics.fitted)
    residual = np.nan_to_num(observed - fitted)
    outlier = np.array(diagnostics.outlier or np.zeros(len(observed)), np.bool_)
    clean, flagged = ~outlier, np.flatnonzero(outlier)
    # Remote outliers flatten everything else, which then needs a plot of its own.
    masks = [np.ones_like(outlier), *([clean] if len(flagged) and clean.any() else [])]

    drawn, has_residuals = [], family_of(model).has_mean and not family_of(model).classes
    if model.along is not None and diagnostics.along is not None and family_of(model).linear:
        (curve,) = (c.curve for c in effects.columns if c.curve and c.column == model.along.column)
        x = np.array(diagnostics.along)
        partial = residual + np.interp(x, curve.knots, curve.values)
        drawn = [plots.fitted_curve(curve, x[v], partial[v], outlier[v]) for v in masks]
    restore = INVERSES.get(model.response_transform, np.asarray)
    actual, expected = np.nan_to_num(restore(observed)), np.nan_to_num(restore(fitted))
    miss = np.nan_to_num(actual - expected)
    return {
        "outliers": outliers_of(
            diagnostics, model.response_transform, model.classes, slice(MOST_OUTLIERS)
        ),
        "residual_plots": [
            plots.residuals(fitted[v], residual[v], outlier[v]) for v in masks if has_residuals
        ],
        "typical_residual": float(np.median(np.abs(miss[masks[-1]]))) if has_residuals else None,
        "curve_plots": drawn,
        "thinned": max(len(flagged), clean.sum()) > plots.MOST_POINTS,
    }
