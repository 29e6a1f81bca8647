"""Each family's fit of every cohort, over a yes/no fit of the same table."""

import tracemalloc
from collections.abc import Iterator
from functools import partial

import numpy as np

from app.studies.outcomes import simulate
from benchmarks.measure import Row, duration, timed
from transl2e.engine.fit import fit_cohorts

_ROUNDS = 3
_NAMES = {"multinomial": "multinomial (4 classes)"}


def _cost(family: str, cohorts: int, rows: int) -> tuple[float, int]:
    run = partial(
        fit_cohorts, simulate(family, 0, rows=rows, cohorts=cohorts).cohorts, family=family
    )
    seconds = min(timed(run)[0] for _ in range(_ROUNDS))
    tracemalloc.start()
    run()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return seconds, peak


def families() -> Iterator[Row]:
    for size in (20, 100), (100, 500):
        usual = _cost("binomial", *size)
        for family in "survival", "ordinal", "multinomial", "tweedie", "proportion":
            time, memory = np.divide(cost := _cost(family, *size), usual)
            what = f"{_NAMES.get(family, family)}, {size[0] * size[1]:,} rows: time, memory"
            yield Row(what, f"{time:.1f} ×, {memory:.1f} × ({duration(cost[0])})")
