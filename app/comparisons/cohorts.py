"""How a method that fits one target is compared on every cohort: it fits each of them in turn."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cache

import numpy as np

from transl2e.design.arrays import Arrays
from transl2e.design.plan import AUTO
from transl2e.engine.results import FitResult
from transl2e.engine.spec import (
    DEFAULT_FOLDS,
    MIN_TARGET_ROWS,
    TARGET,
    Cohort,
    Floats,
    Options,
    Response,
)
from transl2e.models.running import fit_arrays, fit_every_cohort, forecast_cohorts

_POOLED = "pooled_l2e"


def cohort_levels(arrays: Arrays, held_out: Mapping[str, Floats]) -> Floats:
    """For each row, its cohort's mean, or everyone's if its cohort has no other row."""
    responses, level = {c.name: c.response for c in arrays.cohorts}, arrays.outcome.family.level
    everyone = level(Response.joined([*responses.values()]))
    levels = [level(responses[name]) if name in responses else everyone for name in held_out]
    return np.repeat(levels, [*map(len, held_out.values())])


def predict_every_cohort(
    arrays: Arrays, held_out: Mapping[str, Floats], method: str, options: Options, threads: int
) -> Floats:
    """A cohort that is too small to be a target gets the method's fit of all the rows as one."""
    if method == AUTO:
        found = fit_every_cohort(arrays, options, threads=threads)
        with np.errstate(over="ignore", invalid="ignore"):
            return forecast_cohorts(found, arrays.outcome.family, held_out).ravel()
    cohorts, fewest = arrays.cohorts, max(MIN_TARGET_ROWS, options.folds or DEFAULT_FOLDS)
    able = {c.name: c for c in cohorts if c.n_units >= fewest and method != _POOLED}

    @cache
    def fitted(name: str | None) -> FitResult:
        if name is None:
            x, response = (
                np.vstack([c.x for c in cohorts]),
                Response.joined([c.response for c in cohorts]),
            )
            ranked = [Cohort.of(TARGET, x, response, None)]
        else:
            ranked = [able[name], *(each for each in cohorts if each.name != name)]
        return fit_arrays(replace(arrays, cohorts=ranked), method, options, threads=threads)

    with np.errstate(over="ignore", invalid="ignore"):
        return np.concatenate(
            [fitted(k if k in able else None).predict(x) for k, x in held_out.items()]
        )
