"""A model as its route describes it: its terms by name, and the steps that led to them."""

from typing import Any

import numpy as np

from transl2e.core.notices import ordered
from transl2e.design.arrays import Arrays
from transl2e.design.columns.encoding import Encoding
from transl2e.design.plan import Plan
from transl2e.design.summarised import flips_in
from transl2e.engine import results
from transl2e.engine.results import FitResult
from transl2e.engine.shapes import Shape
from transl2e.models.effects import stored_model
from transl2e.models.patterns import pattern_warnings
from transl2e.models.plans import rare_levels, spanning, summaries_used, unvaried
from transl2e.models.prediction.stored import StoredModel
from transl2e.schemas.base import Notice
from transl2e.schemas.fits import FitRequest
from transl2e.schemas.models import (
    FittedCurve,
    Interaction,
    InteractionAxis,
    LearnedScale,
    ModelDetails,
    Step,
    ValidationCurve,
)

MOST_SOURCE_COEFFICIENTS = 100_000


def details(request: FitRequest, plan: Plan, arrays: Arrays, result: FitResult) -> ModelDetails:
    encoding, outcome = arrays.encoding, plan.outcome
    nonzero = sum(np.count_nonzero(s.coefficients) for s in result.steps if s.source is not None)
    brief = bool(nonzero > MOST_SOURCE_COEFFICIENTS)
    notices = *arrays.notices, *result.warnings, *pattern_warnings(result.patterns, encoding)
    summaries = None
    if plan.summaries:
        noise = result.precision and 1 / result.precision
        model = stored_model(plan, encoding, result)
        summaries, again = summaries_used(plan.summaries, model, noise)
        notices = *notices, *again
    used = {*plan.choice.features, plan.response, plan.column}
    kept: dict[str, Any] = {}  # For its plan, and in no answer.
    if plan.auto:
        kept = {"rare_levels": rare_levels(arrays), "unvaried": unvaried(plan, encoding)}
        kept |= {"spanning": spanning(arrays), "flips": flips_in(plan.summaries)}
    return ModelDetails(
        request=request.model_dump(),
        features=plan.choice.features,
        labels={c.name: c.label for c in plan.parts[0].table.columns if c.label and c.name in used},
        tables=[*dict.fromkeys(part.table.name for part in plan.parts if part.table.name)],
        family=outcome.family.name,
        positive=outcome.positive,
        negative=outcome.negative,
        **{companion.field: name for companion, name in outcome.columns.items()},
        classes=[*outcome.levels] or None,
        **(outcome.family.described(result.baseline) if result.baseline else {}),
        time=encoding.clock and encoding.clock.column,
        summaries=summaries,
        **{name: each for name, each in kept.items() if each},
        cohort_column=plan.column,
        **named_terms(encoding, result, plan.structure.along),
        steps=[_step(step, encoding.names, brief=brief) for step in result.steps],
        warnings=[Notice(**vars(notice)) for notice in ordered(notices)],
    )


def named_terms(
    encoding: Encoding, model: FitResult | StoredModel, along: str | None
) -> dict[str, Any]:
    curve = None
    if along is not None:
        values = model.coefficients[encoding.outputs(along)].tolist()
        curve = FittedCurve(column=along, knots=list(encoding.knots or ()), values=values)
    return {
        "scale": model.scale and LearnedScale(floor=model.scale.floor, centre=model.scale.centre),
        "coefficients": dict(zip(encoding.names, (model.coefficients + 0.0).tolist(), strict=True)),
        "along": curve,
        "curves": [_curve(shape, encoding) for shape in model.shapes if len(shape.axes) == 1],
        "interactions": [_pair(shape, encoding) for shape in model.shapes if len(shape.axes) == 2],
    }


def _axes(shape: Shape, encoding: Encoding) -> list[InteractionAxis]:
    return [
        InteractionAxis(
            column=(item := encoding.owners[axis.features[0]]).name,
            knots=None if axis.knots is None else axis.knots.tolist(),
            levels=list(item.levels) if axis.knots is None else None,
        )
        for axis in shape.axes
    ]


def _curve(shape: Shape, encoding: Encoding) -> FittedCurve:
    (axis,) = _axes(shape, encoding)
    return FittedCurve(column=axis.column, knots=axis.knots or [], values=shape.values.tolist())


def _pair(shape: Shape, encoding: Encoding) -> Interaction:
    return Interaction(axes=_axes(shape, encoding), values=shape.values.tolist())


def _step(step: results.Step, names: tuple[str, ...], *, brief: bool) -> Step:
    nonzero = np.flatnonzero(step.coefficients)
    coefficients = None
    if step.source is None:
        coefficients = dict(zip(names, (step.coefficients + 0.0).tolist(), strict=True))
    elif not brief:
        coefficients = {names[j]: float(step.coefficients[j]) for j in nonzero.tolist()}
    curve = None
    if step.curve is not None:
        points = np.array([step.curve.values, step.curve.mean, step.curve.se], np.float64)
        values, mean, se = points[:, np.isfinite(points).all(axis=0)].tolist()
        curve = ValidationCurve(parameter=step.parameter, values=values, mean=mean, se=se)
    return Step.model_validate(
        vars(step)
        | {"lambda": None, "k": None, step.parameter: step.value}
        | {"curve": curve, "coefficients": coefficients, "n_nonzero": len(nonzero)},
        extra="ignore",
    )
