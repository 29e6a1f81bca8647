"""A model of every cohort: its cost beside one target's, and how that grows with the cohorts.

Each fit runs from a table to a stored model, as a job does.
"""

import tracemalloc
import warnings
from collections.abc import Iterator
from functools import partial

import numpy as np
import polars as pl

from benchmarks.measure import Row, duration, timed
from transl2e.estimators import TransL2ERegressor
from transl2e.models import views
from transl2e.portable.document import Portable

_ROUNDS, _CALLS, _FEATURES = 3, 500, 8


def _table(cohorts: int, rows: int) -> pl.DataFrame:
    """Cohorts of 1 to twice `rows` rows, with a curve, a category and some wild responses."""
    rng = np.random.default_rng(0)
    site = np.repeat(np.arange(cohorts), [2 * rows, *rng.integers(1, 2 * rows, cohorts - 1)])
    x, kind = rng.standard_normal((len(site), _FEATURES)), rng.integers(0, 4, len(site))
    levels, slopes = rng.normal(0, [[1], [0.3]], (2, cohorts))[:, site]
    y = levels + (1 + slopes) * x[:, 0] + np.tanh(2 * x[:, 1]) + x[:, 2] / 2 + kind / 3
    y += rng.standard_normal(len(y)) + 15 * (rng.random(len(y)) < 0.05)
    texts = {"site": [f"s{k}" for k in site], "kind": [f"k{k}" for k in kind]}
    return pl.DataFrame({**texts, **{f"x{j}": x[:, j] for j in range(_FEATURES)}, "y": y})


def _fit(table: pl.DataFrame, target: str | None = None, *, validate: bool = False) -> Portable:
    with warnings.catch_warnings(action="ignore"):
        estimator = TransL2ERegressor("site", target, options={"validate": validate})
        portable: Portable = estimator.fit(table.drop("y"), table["y"])._portable
    return portable


def cohorts() -> Iterator[Row]:
    for count, rows in (30, 100), (300, 10):
        table = _table(count, rows)
        for validate in False, True:
            runs = [partial(_fit, table, target, validate=validate) for target in (None, "s0")]
            every, one = np.min([[timed(run)[0] for run in runs] for _ in range(_ROUNDS)], axis=0)
            what = f"{count} cohorts over one of them{', both validated' * validate}"
            yield Row(what, f"{every / one:.2f} × ({duration(every)})")
    before = None
    for count in 100, 1000, 10_000:
        run = partial(_fit, table := _table(count, 10))
        seconds = min(timed(run)[0] for _ in range(_ROUNDS))
        tracemalloc.start()
        portable = run()
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        served = views.served_of(portable.summary("model"), portable.packed.sections)
        predict = partial(served.predict_plain, table.tail(1).to_dicts(), 0.9)
        assert predict() is not None
        call = float(np.median([timed(predict)[0] for _ in range(_CALLS)]))
        now = np.array([seconds, peak, call])
        figure = f"{duration(seconds)}, {peak / 1e6:.0f} MB, {1e6 * call:.0f} µs"
        if before is not None:
            figure = "{:.1f} ×, {:.1f} ×, {:.2f} × ({})".format(*now / before, figure)
        yield Row(f"{count:,} cohorts of 10 rows: time, memory, one row's prediction", figure)
        before = now
