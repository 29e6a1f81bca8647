"""Hands a plan's arrays to the engine. Only a worker imports this, since it loads the solver."""

from collections.abc import Sequence

from transl2e.design.arrays import Arrays
from transl2e.engine.fit import fit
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
        family=arrays.outcome.family.name,
    )
