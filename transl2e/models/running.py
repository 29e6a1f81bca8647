"""Hands a plan's arrays to the engine. Only a worker imports this, since it loads the solver."""

from collections.abc import Mapping, Sequence

import numpy as np

from transl2e.core.arrays import Floats
from transl2e.design.arrays import Arrays
from transl2e.engine.families.base import Family
from transl2e.engine.fit import fit, fit_cohorts
from transl2e.engine.hierarchy.folds import Trace
from transl2e.engine.population import UNSEEN, Population
from transl2e.engine.results import FitResult
from transl2e.engine.spec import Cohort, Options, Progress


def fit_arrays(
    arrays: Arrays,
    method: str,
    options: Options,
    *,
    sources: Sequence[Cohort] | None = None,
    threads: int = 1,
    progress: Progress | None = None,
    trace: Trace | None = None,
) -> FitResult:
    """With the arrays' own sources, unless others are given."""
    return fit(
        arrays.target,
        arrays.sources if sources is None else sources,
        method=method,
        structure=arrays.structure,
        options=options,
        threads=threads,
        progress=progress,
        categories=arrays.encoding.categories,
        family=arrays.outcome.family,
        trace=trace,
    )


def fit_every_cohort(
    arrays: Arrays,
    options: Options,
    *,
    threads: int = 1,
    progress: Progress | None = None,
    trace: Trace | None = None,
) -> Population:
    return fit_cohorts(
        arrays.cohorts,
        structure=arrays.structure,
        options=options,
        threads=threads,
        progress=progress,
        categories=arrays.encoding.categories,
        family=arrays.outcome.family,
        trace=trace,
    )


def forecast_cohorts(found: Population, family: Family, matrices: Mapping[str, Floats]) -> Floats:
    """For the named cohorts' rows in turn. One that the fit lacked is a new cohort."""
    places = {cohort.name: k for k, cohort in enumerate(found.whole.sources)}
    cohorts = [places.get(name, UNSEEN) for name in matrices]
    x = [*matrices.values()]
    return found.through(family.forecast, np.vstack(x), np.repeat(cohorts, [*map(len, x)]))
