"""Fits every method on each split and keeps its predictions. It needs tables, but no database."""

import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from app.comparisons.cohorts import cohort_levels, predict_every_cohort
from app.comparisons.splits import Split, count_test_units, make_split, methods_of
from app.errors import Problem
from transl2e.core.notices import Notice, ordered
from transl2e.design.arrays import Arrays, build_arrays
from transl2e.design.columns.encoding import Encoding
from transl2e.design.columns.matrices import design_matrices
from transl2e.design.holdout import periods_of, target_units
from transl2e.design.plan import AUTO, CohortSet, make_plan
from transl2e.design.response import check_family
from transl2e.design.size import ANY, Room
from transl2e.design.structure import check_structure
from transl2e.engine.families.base import Family
from transl2e.engine.results import FitResult
from transl2e.engine.spec import TARGET, Cohort, FitError, Floats, Ints, Progress, Response
from transl2e.models.held_out import three_forecasts
from transl2e.models.running import fit_arrays
from transl2e.schemas.comparisons import Protocol
from transl2e.schemas.recipe import Recipe

Codes = Mapping[str, tuple[float, ...]]
"""The wild values of each column that has any."""


@dataclass
class Trial:
    """One split. Predictions are the family's forecasts, for the same held-out rows throughout."""

    response: Response
    units: Ints
    baseline: Floats
    predictions: dict[str, Floats] = field(default_factory=dict)
    seconds: dict[str, float] = field(default_factory=dict)
    proportions: dict[str, dict[str, float]] = field(default_factory=dict)
    """By method and then by source, the share of its rows that were selected."""
    source_predictions: dict[str, Floats] = field(default_factory=dict)
    failures: dict[str, str] = field(default_factory=dict)
    """Why a method gave no model."""
    notices: list[Notice] = field(default_factory=list)
    alone: Floats | None = None
    """`auto` without the other cohorts, for a family that no other method fits."""


@dataclass(frozen=True)
class Evaluation:
    family: Family
    methods: list[str]
    n_rows: int
    trials: list[Trial]
    notices: list[Notice]


def evaluate(
    cohorts: CohortSet,
    recipe: Recipe,
    protocol: Protocol,
    *,
    threads: int = 1,
    room: Room = ANY,
    progress: Progress = lambda stage, fraction: None,
) -> Evaluation:
    methods = methods_of(recipe, protocol)
    check_family(recipe, methods)
    check_structure(recipe.structure, methods)
    plans = {kind: make_plan(cohorts, recipe, method=kind) for kind in _kinds(methods)}
    plan = next(iter(plans.values()))
    units = periods_of(plan) if plan.timing else target_units(plan)
    # Every split must mean the same by a level.
    recipe = recipe.model_copy(update={"levels": [*plan.outcome.levels] or None})
    count = count_test_units(plan, units, recipe, protocol)
    notices, codes = _survey({k: build_arrays(each, room) for k, each in plans.items()})
    trials = []
    for index in range(protocol.splits):
        stage = f"split {index + 1} of {protocol.splits}"

        def report(fraction: float, stage: str = stage, index: int = index) -> None:
            progress(stage, (index + fraction) / protocol.splits)

        split = make_split(
            cohorts,
            plan,
            units,
            count=count,
            seed=recipe.options.seed,
            index=index,
            splits=protocol.splits,
        )
        try:
            trials.append(
                run_trial(
                    split,
                    recipe,
                    methods,
                    per_source=protocol.per_source,
                    threads=threads,
                    room=room,
                    codes=codes,
                    family=plan.outcome.family,
                    report=report,
                )
            )
        except Problem as problem:
            problem.detail = f"In the training rows of {stage}: {problem.detail}"
            raise
    return Evaluation(plan.outcome.family, methods, len(units), trials, notices)


def _kind(method: str) -> str | None:
    """Methods of one kind are given the same arrays."""
    return AUTO if method == AUTO else None


def _kinds(methods: Sequence[str]) -> list[str | None]:
    return list(dict.fromkeys(map(_kind, methods)))


def _survey(whole: dict[str | None, Arrays]) -> tuple[list[Notice], Codes]:
    """What the checks find in all of the rows."""
    notices = []
    for kind, arrays in whole.items():
        for notice in arrays.notices:
            if not all(notice in other.notices for other in whole.values()):
                notice = Notice(notice.code, f"For {kind or 'all but auto'}: {notice.message}")
            notices.append(notice)
    inputs = (item for arrays in whole.values() for item in arrays.encoding.inputs)
    return ordered(notices), {item.name: item.codes for item in inputs if item.codes}


def _for_held_out_rows(encoding: Encoding, codes: Codes) -> Encoding:
    """A held-out 999 is a missing cell too. Otherwise the method with the least slope would win."""
    return replace(
        encoding,
        inputs=tuple(
            replace(item, codes=item.codes + codes.get(item.name, ())) for item in encoding.inputs
        ),
    )


def run_trial(
    split: Split,
    recipe: Recipe,
    methods: Sequence[str],
    *,
    per_source: bool = False,
    threads: int = 1,
    room: Room = ANY,
    codes: Codes | None = None,
    family: Family | None = None,
    report: Callable[[float], None] = lambda fraction: None,
) -> Trial:
    """Everything is learned afresh from the training rows, just as a fit of them would.

    `family` is the one that will score it, which knows the times at which survival is judged."""
    built, held_out = {}, {}
    for kind in _kinds([*methods, *["trans_l2e"] * per_source]):
        plan = make_plan(split.training, recipe, method=kind)
        built[kind] = arrays = build_arrays(plan, room)
        encoding = _for_held_out_rows(arrays.encoding, codes or {})
        matrices = design_matrices(encoding, [*split.test.values()])
        held_out[kind] = dict(zip(split.test, matrices, strict=True))
    options, names = recipe.options.to_engine(), plan.names[1:]
    if family and not family.plain:
        arrays, started = (
            replace(arrays, outcome=replace(arrays.outcome, family=family)),
            time.perf_counter(),
        )
        report(0.0)
        with np.errstate(all="ignore"):
            found = three_forecasts(
                arrays, held_out[AUTO], AUTO, options, every=plan.column is not None
            )
        own, seconds = {AUTO: found[0]}, {AUTO: time.perf_counter() - started}
        return Trial(
            split.response,
            split.units,
            found[2],
            own,
            seconds,
            notices=arrays.notices,
            alone=found[1],
        )

    def fitted(method: str, sources: Sequence[Cohort] | None = None) -> FitResult:
        return fit_arrays(built[_kind(method)], method, options, sources=sources, threads=threads)

    def predict(result: FitResult, kind: str | None = None) -> Floats:
        with np.errstate(over="ignore", invalid="ignore"):
            return result.predict(held_out[kind][TARGET])[None]

    def run(method: str) -> Floats:
        kind = _kind(method)
        if plan.column is not None:
            return predict_every_cohort(built[kind], held_out[kind], method, options, threads)[None]
        results[method] = fitted(method)
        return predict(results[method], kind)

    level = cohort_levels(arrays, held_out[kind])
    trial = Trial(split.response, split.units, level[None], notices=arrays.notices)
    results: dict[str, FitResult] = {}
    for done, method in enumerate(methods):
        report(done / (len(methods) + per_source))
        started = time.perf_counter()
        try:
            trial.predictions[method] = run(method)
        except FitError as error:
            trial.failures[method] = str(error)
            continue
        trial.seconds[method] = time.perf_counter() - started
    if per_source:
        if "trans_l2e" not in results:
            results["trans_l2e"] = fitted("trans_l2e")
        kept = {
            source.name: [source.take(outcome.selected)]
            for source, outcome in zip(
                built[None].sources, results["trans_l2e"].sources, strict=True
            )
            if outcome.selected.any()
        }
        for name in names:
            trial.source_predictions[name] = predict(fitted("pooled_l2e", kept.get(name, [])))
    for method, result in results.items():
        shares = {source.name: float(source.selected.mean()) for source in result.sources}
        trial.proportions[method] = dict.fromkeys(names, 0.0) | shares
    return trial
