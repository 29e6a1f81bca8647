"""Turns the engine's result into the sections of a stored model."""

import numpy as np

from transl2e.core.notices import ordered
from transl2e.design.arrays import Arrays
from transl2e.design.columns.encoding import Encoding
from transl2e.design.plan import Plan
from transl2e.engine import results
from transl2e.engine.results import CohortResult, FitResult
from transl2e.engine.shapes import Shape
from transl2e.models.effects import summarise
from transl2e.models.packing import Packer
from transl2e.models.weights import pack_weights
from transl2e.schemas.base import Notice
from transl2e.schemas.fits import FitRequest
from transl2e.schemas.models import (
    Diagnostics,
    FittedCurve,
    Interaction,
    InteractionAxis,
    ModelDetails,
    Quality,
    Selection,
    Step,
    ValidationCurve,
    WeightDensities,
)

MOST_SOURCE_COEFFICIENTS = 100_000


def pack_model(
    request: FitRequest, plan: Plan, arrays: Arrays, result: FitResult, quality: Quality | None
) -> Packer:
    found = {cohort.name: cohort for cohort in (result.target, *result.sources)}
    cohorts = [found.get(name) or CohortResult(name, np.zeros(0, np.bool_)) for name in plan.names]
    packer = Packer()
    index = {
        cohort.name: pack_weights(packer, part.rows, cohort)
        for cohort, part in zip(cohorts, plan.parts, strict=True)
    }
    packer.add_section("weights", index)
    packer.add_section("details", _details(request, plan, arrays, result))
    packer.add_section("selection", _selection(cohorts, plan.dropped))
    packer.add_section("diagnostics", _diagnostics(plan, arrays, result))
    stored, evidence = summarise(arrays, result)
    packer.add_section("predictor", stored.to_json())
    packer.add_section("effects", evidence)
    if quality is not None:
        packer.add_section("quality", quality)
    return packer


def _details(request: FitRequest, plan: Plan, arrays: Arrays, result: FitResult) -> ModelDetails:
    encoding, outcome, along = arrays.encoding, plan.outcome, None
    if (column := plan.structure.along) is not None:
        values = result.coefficients[encoding.outputs(column)].tolist()
        along = FittedCurve(column=column, knots=list(encoding.knots or ()), values=values)
    nonzero = sum(np.count_nonzero(s.coefficients) for s in result.steps if s.source is not None)
    brief = bool(nonzero > MOST_SOURCE_COEFFICIENTS)
    return ModelDetails(
        request=request.model_dump(),
        features=plan.choice.features,
        family=outcome.family.name,
        positive=outcome.positive,
        negative=outcome.negative,
        **{companion.field: name for companion, name in outcome.columns.items()},
        coefficients=dict(zip(encoding.names, (result.coefficients + 0.0).tolist(), strict=True)),
        along=along,
        curves=[_curve(shape, encoding) for shape in result.shapes if len(shape.axes) == 1],
        interactions=[_pair(shape, encoding) for shape in result.shapes if len(shape.axes) == 2],
        steps=[_step(step, encoding.names, brief=brief) for step in result.steps],
        warnings=[
            Notice(**vars(notice)) for notice in ordered((*arrays.notices, *result.warnings))
        ],
    )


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


def _selection(cohorts: list[CohortResult], dropped: list[int]) -> Selection:
    target, *sources = (
        {
            **vars(cohort),
            "n_rows": len(cohort.selected),
            "n_dropped": n_dropped,
            "n_outliers": None if cohort.outlier is None else int(cohort.outlier.sum()),
            "n_selected": (n_selected := int(cohort.selected.sum())),
            "proportion": n_selected / max(len(cohort.selected), 1),
            "transferable": n_selected > 0,
        }
        for cohort, n_dropped in zip(cohorts, dropped, strict=True)
    )
    return Selection.model_validate({"target": target, "sources": sources}, extra="ignore")


def _diagnostics(plan: Plan, arrays: Arrays, result: FitResult) -> Diagnostics:
    target, outlier, along = arrays.target, result.target.outlier, None
    if arrays.structure.knots:
        # Hat functions reproduce a straight line, so this is the column with its gaps filled.
        along = (target.x[:, arrays.structure.ordered] @ arrays.structure.knots).tolist()
    with np.errstate(over="ignore", invalid="ignore"):
        fitted = plan.outcome.family.mean(result.predict(target.x) + target.offsets)
    return Diagnostics(
        rows=plan.parts[0].rows.tolist(),
        observed=target.y.tolist(),
        fitted=np.nan_to_num(fitted).tolist(),
        outlier=None if outlier is None else outlier.tolist(),
        along=along,
        densities=[
            WeightDensities(
                name=source.name,
                target=source.densities.target.round(5).tolist(),
                source=source.densities.source.round(5).tolist(),
            )
            for source in result.sources
            if source.densities is not None
        ],
    )
