"""One fold of a model's quality: three forecasts of each row that is held out. They are with the
other cohorts, without them, and from its cohort's mean."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace

import numpy as np

from transl2e.core.arrays import Bools, Floats
from transl2e.design.arrays import Arrays, build_arrays
from transl2e.design.columns.matrices import design_matrices
from transl2e.design.holdout import by_cohort, held_parts, training_rows
from transl2e.design.plan import Plan
from transl2e.engine.families.base import Family
from transl2e.engine.hierarchy.folds import Trace
from transl2e.engine.log_scale import LogScale
from transl2e.engine.quick_fit import level_forecast, quick_fit
from transl2e.engine.registry import METHODS
from transl2e.engine.scale import Spread
from transl2e.engine.spec import MIN_TARGET_ROWS, Cohort, FitError, Options, Response
from transl2e.models.running import fit_arrays, fit_every_cohort, forecast_cohorts

WILD_Z = 5.0
_FITTED_ALONE, _LARGE = 2, 100
"""So many cohorts of so many rows are fitted alone. To fit them all would take many times as long
as the model itself, so a quick regression serves the rest."""


def refitted(plan: Plan, held: Bools, method: str, options: Options) -> Floats:
    """Everything is learned again, from the encoding on."""
    arrays, parts = build_arrays(plan.keep(training_rows(plan, held))), held_parts(plan, held)
    matrices = dict(zip(parts, design_matrices(arrays.encoding, [*parts.values()]), strict=True))
    return three_forecasts(arrays, matrices, method, options, every=plan.column is not None)


def three_forecasts(
    arrays: Arrays, matrices: dict[str, Floats], method: str, options: Options, *, every: bool
) -> Floats:
    family, cohorts = arrays.outcome.family, {cohort.name: cohort for cohort in arrays.cohorts}

    def alone(cohort: Cohort, x: Floats) -> Floats:
        own = replace(arrays, cohorts=[cohorts[cohort.name]])
        return fit_arrays(own, method, options).through(family.forecast, x)

    if not every:
        (x,) = matrices.values()
        together = own = alone(arrays.target, x)
        if arrays.sources and METHODS[method].uses_sources:
            together = fit_arrays(arrays, method, options).through(family.forecast, x)
        return np.array([together, own, _level(arrays.target.response, family).repeat(len(x), 1)])
    found = fit_every_cohort(arrays, options)
    clean = {each.name: _clean(each.selected) for each in found.whole.sources}
    pairs = _each_alone(cohorts, clean, matrices.items(), family, found.whole.scale, alone)
    return np.array([forecast_cohorts(found, family, matrices), *pairs])


def traced(plan: Plan, arrays: Arrays, trace: Trace, held: Bools) -> Floats:
    """`auto` starts from its fit of all the rows: see `transl2e.engine.hierarchy.folds`."""
    family, cohorts = arrays.outcome.family, {cohort.name: cohort for cohort in arrays.cohorts}
    kept = dict(zip(plan.names, training_rows(plan, held), strict=True))
    tested = {k: v for k, v in zip(plan.names, by_cohort(plan, held), strict=False) if v.any()}
    sums, matrices = trace.classes or [trace], ((k, cohorts[k].x[v]) for k, v in tested.items())
    fits = sums[0].fits
    flags = {
        each.name: each.selected
        for fit in dict.fromkeys(fits.values())
        for each in fit.population.whole.sources
        if fits.get(each.name) is fit
    }
    clean = {
        name: _clean(flags[name], kept[name]) for name in fits if name in kept and kept[name].any()
    }
    if sum(map(np.sum, clean.values())) < MIN_TARGET_ROWS - 1:
        raise FitError("There is no row to spare.")
    scale = next(iter(fits.values())).solution.state.noise.scale

    def alone(cohort: Cohort, x: Floats) -> Floats:
        if trace.classes:
            return quick_fit(cohort, family, None, x)
        return fits[cohort.name].alone(cohort, x)

    own, level = _each_alone(cohorts, clean, matrices, family, scale, alone)
    left_out = {name: ~rows for name, rows in kept.items()}
    # A cohort that borrows nothing must not seem to gain by the way in which it is scored.
    borrowers = {k for k in tested if any(len(each.fits[k].task.cohorts) > 1 for each in sums)}
    etas = [_without(each, left_out, borrowers) for each in sums]
    together, ends = own.copy(), np.cumsum([0, *map(np.count_nonzero, tested.values())])
    for name, start, stop in zip(tested, ends, ends[1:], strict=False):
        if name in borrowers:
            eta = np.array([each[name][tested[name][~kept[name]]] for each in etas])
            together[:, start:stop] = family.forecast(
                eta if trace.classes else eta[0], fits[name].baseline(name)
            )
    return np.array([together, own, level])


def _without(trace: Trace, left_out: Mapping[str, Bools], wanted: set[str]) -> dict[str, Floats]:
    found: dict[str, Floats] = {}
    for fit in {trace.fits[name] for name in wanted}:
        found |= {k: v for k, v in fit.without(left_out).items() if trace.fits.get(k) is fit}
    return found


def _clean(clean: Bools, among: Bools | bool = True) -> Bools:
    return rows if (rows := clean & among).any() else np.ones_like(clean) & among


def _level(response: Response, family: Family) -> Floats:
    if family.linear:
        spread = Spread.of(y := response.y)
        response = response.take(np.abs(y - spread.centre) <= WILD_Z * spread.scale)
    return level_forecast(response, family, 1)


def _each_alone(
    cohorts: Mapping[str, Cohort],
    clean: Mapping[str, Bools],
    matrices: Iterable[tuple[str, Floats]],
    family: Family,
    scale: LogScale | None,
    fit: Callable[[Cohort, Floats], Floats],
) -> Floats:
    """Without the others, and from its mean. With no rows it has only the mean of them all."""
    usual = _level(Response.joined([cohorts[k].response.take(v) for k, v in clean.items()]), family)
    largest, pairs = sorted(clean, key=lambda name: -clean[name].sum())[:_FITTED_ALONE], []
    largest = [name for name in largest if clean[name].sum() >= _LARGE or len(clean) == 1]
    for name, x in matrices:
        pair = np.tile(usual, (2, 1, len(x)))
        if name in clean:
            cohort = cohorts[name].take(clean[name])
            if len(clean) > 1 and (family.plain or len(cohort.y) >= MIN_TARGET_ROWS):
                pair[:] = _level(cohort.response, family)
            if name in largest and cohort.n_units >= MIN_TARGET_ROWS:
                pair[0] = fit(cohort, x)
            elif len(cohort.y) >= MIN_TARGET_ROWS:
                pair[0] = quick_fit(cohort, family, scale, x)
        pairs.append(pair)
    return np.concatenate(pairs, axis=-1)
