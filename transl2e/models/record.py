"""Turns the engine's result into the sections of a stored model."""

from dataclasses import replace
from typing import Any

import numpy as np

from transl2e.core.arrays import Bools, Floats
from transl2e.design.arrays import Arrays
from transl2e.design.plan import AUTO, Plan
from transl2e.engine.population import Population
from transl2e.engine.results import CohortResult, FitResult
from transl2e.models.cohorts.facts import POPULATION, record_cohorts
from transl2e.models.details import details
from transl2e.models.effects import (
    centred,
    evidence_of,
    gaps_of,
    heights_of,
    parts_of,
    stored_model,
)
from transl2e.models.packing import Packer
from transl2e.models.quality import Qualities
from transl2e.models.weights import pack_weights
from transl2e.schemas.fits import FitRequest
from transl2e.schemas.models import Diagnostics, Selection, WeightDensities

_TICKS, _SAMPLE_ROWS = 101, 20_000


def pack_model(
    request: FitRequest,
    plan: Plan,
    arrays: Arrays,
    found: FitResult | Population,
    quality: Qualities | None,
) -> Packer:
    packer, encoding = Packer(), arrays.encoding
    if isinstance(found, Population):
        result, own = found.whole, arrays.cohorts
        weighed, lending = _by_name(plan, list(result.sources)), _by_name(plan, found.cohorts())
        selection = _selection([_everyone(lending), *lending], [sum(plan.dropped), *plan.dropped])
        matrix, sizes = np.vstack([each.x for each in own]), [len(each.y) for each in own]
        eta = _quietly(found, matrix, np.repeat(np.arange(len(own)), sizes))
        x = matrix[:: len(matrix) // _SAMPLE_ROWS + 1]
    else:
        result, matrix = found, arrays.target.x
        weighed, x = _by_name(plan, [result.target, *result.sources]), matrix
        selection, eta = _selection(weighed, plan.dropped), _quietly(found, matrix)
    index = {
        cohort.name: pack_weights(packer, part.rows, cohort)
        for cohort, part in zip(weighed, plan.parts, strict=True)
    }
    packer.add_section("weights", index)
    packer.add_section("details", details(request, plan, arrays, result))
    packer.add_section("selection", selection)
    packer.add_section("diagnostics", _diagnostics(plan, arrays, result, weighed, matrix, eta))
    stored = stored_model(plan, encoding, result)
    stored = centred(stored, parts := parts_of(stored, x))
    if request.method == AUTO:
        stored = replace(stored, gaps=gaps_of(stored, parts), mends=plan.policy.mend)
    packer.add_section("predictor", stored.to_json())
    evidence = evidence_of(encoding, result.uncertainty, parts, heights_of(stored, x))
    packer.add_section("effects", evidence)
    if quality is not None:
        packer.add_section("quality", quality.whole)
    if isinstance(found, Population):
        qualities = {} if quality is None else quality.cohorts
        roster, facts = record_cohorts(plan, found, stored, evidence, matrix, qualities)
        packer.add_section("departures", roster.to_json())
        packer.add_section("cohorts", {"items": facts})
    return packer


def _quietly(found: FitResult | Population, *rows: Any) -> Floats:
    with np.errstate(all="ignore"):
        return found.predict(*rows)


def _by_name(plan: Plan, cohorts: list[CohortResult]) -> list[CohortResult]:
    """With those that were left no rows."""
    found = {cohort.name: cohort for cohort in cohorts}
    return [found.get(name) or CohortResult(name, np.zeros(0, np.bool_)) for name in plan.names]


def _outliers(cohorts: list[CohortResult]) -> Bools | None:
    flags = [cohort.outlier for cohort in cohorts if cohort.outlier is not None]
    return np.concatenate(flags) if flags else None


def _everyone(cohorts: list[CohortResult]) -> CohortResult:
    selected = np.concatenate([cohort.selected for cohort in cohorts])
    return CohortResult(POPULATION, selected, outlier=_outliers(cohorts), contribution=0.0)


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


def _diagnostics(
    plan: Plan,
    arrays: Arrays,
    result: FitResult,
    cohorts: list[CohortResult],
    x: Floats,
    eta: Floats,
) -> Diagnostics:
    """`x` and `eta` are those of the rows that the model is for."""
    response, outlier, along = plan.own_response, _outliers(cohorts[plan.own]), None
    if arrays.structure.knots:
        # Hat functions reproduce a straight line, so this is the column with its gaps filled.
        along = (x[:, arrays.structure.ordered] @ arrays.structure.knots).tolist()
    with np.errstate(over="ignore", invalid="ignore"):
        fitted = plan.outcome.family.mean(eta + response.offsets)
    return Diagnostics(
        rows=np.concatenate([part.rows for part in plan.parts[plan.own]]).tolist(),
        observed=response.y.tolist(),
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
        ticks=_ticks(arrays, result),
    )


def _ticks(arrays: Arrays, result: FitResult) -> dict[str, list[float]]:
    """From every cohort's rows, since they all shape a curve."""
    found, shares = {}, np.linspace(0, 1, _TICKS)
    for j in (shape.curved for shape in result.shapes if shape.curved is not None):
        values = np.concatenate([cohort.x[:, j] for cohort in arrays.cohorts])
        found[arrays.encoding.owners[j].name] = np.quantile(
            values, shares, method="nearest"
        ).tolist()
    return found
