"""A source's summary of its rows, over a fit of the same rows."""

import warnings
from collections.abc import Iterator
from functools import partial

import numpy as np

from benchmarks.cost import simulated
from benchmarks.measure import Row, duration, timed
from transl2e import ModelWarning, TransL2EClassifier, TransL2ERegressor, summarise

_LEAD_ROWS = 500


def summaries(rows: int = 1_000_000) -> Iterator[Row]:
    warnings.simplefilter("ignore", ModelWarning)
    table = simulated(rows, 1, 20).drop("cohort")
    answers = table.with_columns(y=table["y"] > np.median(table["y"].to_numpy()))
    for noun, kind, own in (
        ("a quantity", TransL2ERegressor, table),
        ("a yes or no", TransL2EClassifier, answers),
    ):
        X, y = own.drop("y"), own["y"]
        plan = kind().fit(X[:_LEAD_ROWS], y[:_LEAD_ROWS]).plan()
        fitting = timed(partial(kind().fit, X, y))[0]
        seconds, made = timed(partial(summarise, plan, own, name="source"))
        what = f"Summarising {rows:,} rows of 20 columns over fitting them, for {noun}"
        size = f"{len(made.content) / 1e3:.0f} kB"
        yield Row(what, f"{seconds / fitting:.2f} × ({duration(seconds)}, {size})")
