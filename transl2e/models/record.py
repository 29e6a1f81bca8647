"""Turns the engine's result into the sections of a stored model."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from transl2e.core.arrays import Bools, Floats
from transl2e.design.arrays import Arrays
from transl2e.design.plan import AUTO, Plan
from transl2e.engine.population import Population
from transl2e.engine.results import CohortResult, FitResult, Forecast
from transl2e.engine.spec import Cohort
from transl2e.models.calibration import measures_of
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
from transl2e.models.evaluation.profile import profile_of
from transl2e.models.packing import Packer, Section
from transl2e.models.quality import Qualities
from transl2e.models.weights import pack_weights
from transl2e.schemas.fits import FitRequest
from transl2e.schemas.models import (
    Diagnostics,
    Quality,
    Selection,
    SourceSelection,
    WeightDensities,
)
from transl2e.tables.places import ids_of
from transl2e.tables.table import Table

_TICKS, _SAMPLE_ROWS = 101, 20_000
_MOST_ROWS, _FEWEST_ROWS = 100_000, 40
"""Cohorts are described by about so many rows in all, and at least so many of each."""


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
        selection.sources += _lent(plan, found.cohorts())
        step = sum(len(each.y) for each in own) // _MOST_ROWS + 1
        samples = [each.x[:: min(step, len(each.y) // _FEWEST_ROWS + 1)] for each in own]
        matrix, through = (
            np.vstack(samples),
            partial(_in_batches, found, [each for each in own if not each.summary]),
        )
        x, sizes = matrix[:: len(matrix) // _SAMPLE_ROWS + 1], [*map(len, samples)]
    else:
        result, matrix = found, arrays.target.x
        weighed, x = _by_name(plan, [result.target, *result.sources]), matrix
        selection, through = _selection(weighed, plan.dropped), partial(found.through, x=matrix)
        selection.sources += _lent(plan, found.sources)
    index = {
        cohort.name: pack_weights(packer, part.rows, cohort)
        for cohort, part in zip(weighed, plan.parts, strict=True)
    }
    packer.add_section("weights", index | {each.name: [] for each in plan.summaries})
    if plan.summaries:
        packer.add_section("plan", plan.summaries[0].plan)
    packer.add_section("details", details(request, plan, arrays, result))
    packer.add_section("selection", selection)
    diagnostics = _diagnostics(plan, arrays, result, weighed, through)
    packer.add_section("diagnostics", diagnostics)
    if quality is not None:
        packer.add_section("quality", quality.whole)

    read: set[str] = set()

    def terms_of(own: FitResult | Population, qualities: dict[str, Quality]) -> dict[Section, Any]:
        result = own.whole if isinstance(own, Population) else own
        stored = stored_model(plan, encoding, result)
        stored = centred(stored, parts := parts_of(stored, x))
        if request.method == AUTO:
            stored = replace(stored, gaps=gaps_of(stored, parts), mends=plan.policy.mend)
        evidence = evidence_of(
            encoding, result.coefficients, result.uncertainty, parts, heights_of(stored, x)
        )
        sections: dict[Section, Any] = {"predictor": stored.to_json(), "effects": evidence}
        read.update(stored.predictor.columns)
        if isinstance(own, Population):
            roster, facts = record_cohorts(plan, own, stored, evidence, matrix, sizes, qualities)
            read.update(roster.columns)
            sections |= {"departures": roster.to_json(), "cohorts": {"items": facts}}
        return sections

    for name, content in terms_of(found, quality.cohorts if quality else {}).items():
        packer.add_section(name, content)
    if found.others:
        packer.add_section("classes", {"items": [terms_of(each, {}) for each in found.others]})
    profile = profile_of(plan, arrays, read, None if quality else through, diagnostics["fitted"])
    packer.add_section("profile", profile)
    return packer


def _in_batches(found: Population, cohorts: list[Cohort], forecast: Forecast) -> Floats:
    """Of all the cohorts' rows in turn, without a copy of them all."""
    sizes, parts = np.array([len(each.y) for each in cohorts]), []
    batches = np.cumsum(sizes) // _SAMPLE_ROWS
    for own in np.split(np.arange(len(sizes)), np.flatnonzero(np.diff(batches)) + 1):
        x = np.vstack([cohorts[k].x for k in own])
        parts.append(found.through(forecast, x, own.repeat(sizes[own])))
    return np.hstack(parts)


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


def _lent(plan: Plan, cohorts: Sequence[CohortResult]) -> list[SourceSelection]:
    """A summary's counts are its own, and not those of the rows that stand in for it."""
    found, sources = {cohort.name: cohort for cohort in cohorts}, []
    for each in plan.summaries:
        own = found.get(each.name) or CohortResult(
            "", np.zeros(0, np.bool_), trust=0, contribution=0
        )
        count = (each.file.n_rows - (each.file.n_outliers or 0)) * bool(own.selected.any())
        sources.append(
            SourceSelection(
                name=each.name,
                n_rows=each.file.n_rows,
                n_dropped=0,
                n_outliers=each.file.n_outliers,
                contribution=own.contribution,
                n_selected=count,
                n_drawn=None,
                proportion=count / each.file.n_rows,
                hellinger=None,
                transferable=count > 0,
                trust=own.trust,
                summary=True,
            )
        )
    return sources


def _diagnostics(
    plan: Plan,
    arrays: Arrays,
    result: FitResult,
    cohorts: list[CohortResult],
    through: Callable[[Forecast], Floats],
) -> dict[str, Any]:
    """`Diagnostics`, with arrays for its long lists. `through` is for the model's own rows."""
    response, outlier, along = plan.own_response, _outliers(cohorts[plan.own]), None
    if arrays.structure.knots:
        # Hat functions reproduce a straight line, so this is the column with its gaps filled.
        hats = (each.x[:, arrays.structure.ordered] for each in arrays.cohorts[plan.own])
        along = np.vstack([*hats]) @ arrays.structure.knots
    family, measures = plan.outcome.family, None
    with np.errstate(all="ignore"):
        if family.has_mean:
            fitted = family.mean(through(family.forecast)[0] + response.offsets)
        else:
            fitted = through(lambda eta, baseline: family.expected(eta, baseline)[None])[0]
            clean = np.ones(len(fitted), np.bool_) if outlier is None or outlier.all() else ~outlier
            measures = measures_of(family, response.take(clean), through(family.forecast)[:, clean])
    rows = np.concatenate([part.rows for part in plan.parts[plan.own]])
    lists = {"rows": rows, "observed": response.y, "outlier": outlier, "along": along}
    return Diagnostics(
        rows=[],
        places={} if outlier is None else _places(plan.parts[0].table, rows[outlier].tolist()),
        observed=[],
        fitted=[],
        outlier=None,
        along=None,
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
        measures=measures,
    ).model_dump(mode="json") | {
        name: np.ascontiguousarray(values)
        for name, values in (lists | {"fitted": np.nan_to_num(fitted)}).items()
        if values is not None
    }


def _places(table: Table, rows: list[int]) -> dict[int, tuple[int | None, str | None]]:
    numbers = (table.numbering.of(row) if table.numbering else None for row in rows)
    places = zip(rows, zip(numbers, ids_of(table, rows), strict=True), strict=True)
    return {row: place for row, place in places if place != (None, None)}


def _ticks(arrays: Arrays, result: FitResult) -> dict[str, list[float]]:
    """From every cohort's rows, since they all shape a curve."""
    found, shares = {}, np.linspace(0, 1, _TICKS)
    for j in (shape.curved for shape in result.shapes if shape.curved is not None):
        values = np.concatenate([cohort.x[:, j] for cohort in arrays.cohorts if not cohort.summary])
        found[arrays.encoding.owners[j].name] = np.quantile(
            values, shares, method="nearest"
        ).tolist()
    return found
