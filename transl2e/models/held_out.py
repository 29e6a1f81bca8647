"""One fold of a model's quality: everything is fitted again, and predicts the rows held out."""

from dataclasses import replace

import numpy as np

from transl2e.core.arrays import Bools, Floats
from transl2e.design.arrays import Arrays, build_arrays
from transl2e.design.columns.matrices import design_matrices
from transl2e.design.holdout import held_parts, training_rows
from transl2e.design.plan import Plan
from transl2e.engine.families.base import Family
from transl2e.engine.quick_fit import quick_fit
from transl2e.engine.registry import METHODS
from transl2e.engine.scale import Spread
from transl2e.engine.spec import MIN_TARGET_ROWS, Options, Response
from transl2e.models.running import fit_arrays, fit_every_cohort, predict_cohorts

WILD_Z = 5.0
_FITTED_ALONE, _ROWS_A_FIT = 2, 2500
"""So many of the largest cohorts are fitted alone, and one more for each so many rows. To fit them
all would take many times as long as the model itself, so a quick regression serves the rest."""


def predict_held_out(plan: Plan, held: Bools, method: str, options: Options) -> Floats:
    """Three predictions of each row: with the other cohorts, without them, and from its mean."""
    arrays, parts = build_arrays(plan.keep(training_rows(plan, held))), held_parts(plan, held)
    matrices = dict(zip(parts, design_matrices(arrays.encoding, [*parts.values()]), strict=True))
    if plan.column is not None:
        return _of_every_cohort(arrays, matrices, method, options)
    (x,) = matrices.values()
    together = alone = fit_arrays(arrays, method, options, sources=()).predict(x)
    if arrays.sources and METHODS[method].uses_sources:
        together = fit_arrays(arrays, method, options).predict(x)
    return np.array(
        [together, alone, np.full(len(x), _level(arrays.target.response, arrays.outcome.family))]
    )


def _level(response: Response, family: Family) -> float:
    if not family.linear:
        return family.level(response)
    spread = Spread.of(y := response.y)
    return float(y[np.abs(y - spread.centre) <= WILD_Z * spread.scale].mean())


def _of_every_cohort(
    arrays: Arrays, matrices: dict[str, Floats], method: str, options: Options
) -> Floats:
    """A cohort that is left no rows has nothing alone but the mean of them all."""
    found, family = fit_every_cohort(arrays, options), arrays.outcome.family
    cohorts = {cohort.name: cohort for cohort in arrays.cohorts}
    clean = {each.name: each.selected for each in found.whole.sources}
    every = Response.joined([cohort.response for cohort in arrays.cohorts])
    ranked = sorted(cohorts, key=lambda name: -len(cohorts[name].y))
    largest, usual = (
        set(ranked[: _FITTED_ALONE + len(every.y) // _ROWS_A_FIT]),
        _level(every, family),
    )
    pairs = []
    for name, x in matrices.items():
        pair = np.full((2, len(x)), usual)
        if (cohort := cohorts.get(name)) is not None:
            kept = cohort.take(clean[name]) if clean[name].any() else cohort
            pair[:] = family.level(kept.response)
            if name in largest and cohort.n_units >= MIN_TARGET_ROWS:
                pair[0] = fit_arrays(replace(arrays, cohorts=[cohort]), method, options).predict(x)
            elif len(kept.y) >= MIN_TARGET_ROWS:
                pair[0] = quick_fit(kept, family, found.whole.scale, x)
        pairs.append(pair)
    return np.vstack([predict_cohorts(found, matrices), np.hstack(pairs)])
