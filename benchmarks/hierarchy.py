"""`auto` beside LightGBM on real tables, and how its time and memory grow."""

import os
import tracemalloc
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import lightgbm
import numpy as np

from app.studies.peers import splits, tables_in
from app.studies.real import read_file
from app.studies.simulation import Design, simulate
from benchmarks.measure import Row, duration, timed
from transl2e.design.arrays import Arrays
from transl2e.engine.fit import fit
from transl2e.engine.options import Options
from transl2e.models.running import fit_arrays

TREES = {
    "objective": "l2",
    "learning_rate": 0.04,
    "num_leaves": 15,
    "min_data_in_leaf": 10,
    "min_data_per_group": 10,
    "bagging_fraction": 0.8,
    "bagging_freq": 1,
    "feature_fraction": 0.6,
    "num_threads": 1,
    "verbose": -1,
}
_ROUNDS = 3


def _boost(arrays: Arrays) -> float:
    """The time of 300 trees, with the cohort and each text column as a category."""
    cohorts, encoding = [arrays.target, *arrays.sources], arrays.encoding
    x = np.vstack([cohort.x for cohort in cohorts])
    blocks = [x[:, encoding.outputs(item.name)] for item in encoding.inputs]
    columns = [block.argmax(axis=1) if block.shape[1] > 1 else block[:, 0] for block in blocks]
    columns.append(np.repeat(np.arange(len(cohorts)), [len(cohort.y) for cohort in cohorts]))
    kinds = [j for j, block in enumerate(blocks) if block.shape[1] > 1] + [len(blocks)]
    y = np.concatenate([cohort.y for cohort in cohorts])
    data = lightgbm.Dataset(np.column_stack(columns), y, categorical_feature=kinds)
    return timed(lambda: lightgbm.train(TREES, data, 300))[0]


def real_tables() -> Iterator[Row]:
    if not (folder := os.environ.get("TRANSL2E_TEST_DATA")):
        yield Row("`auto` over LightGBM", "needs TRANSL2E_TEST_DATA")
        return
    ratios = {}
    for path in tables_in(Path(folder) / "tables"):
        arrays = next(splits(read_file(path))).arrays
        ours = partial(fit_arrays, arrays, "auto", Options())
        own, theirs = np.min([(timed(ours)[0], _boost(arrays)) for _ in range(_ROUNDS)], axis=0)
        ratios[path.stem] = own / theirs
    mean, worst = np.exp(np.log([*ratios.values()]).mean()), max(ratios, key=ratios.__getitem__)
    figure = f"{mean:.2f} × (at most {ratios[worst]:.1f} ×, on {worst})"
    yield Row("`auto` over LightGBM, geometric mean", figure)


def _cost(design: Design) -> tuple[float, int]:
    sample = simulate(design, 0)
    run = partial(fit, sample.target, sample.sources, method="auto")
    seconds = min(timed(run)[0] for _ in range(_ROUNDS))
    tracemalloc.start()
    run()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return seconds, peak


def growth() -> Iterator[Row]:
    seconds, memory = _cost(Design())
    yield Row("`auto`, the default simulation", f"{duration(seconds)}, {memory / 1e6:.0f} MB")
    larger = {"rows": Design(target_rows=2000, source_rows=4000), "sources": Design(sources=50)}
    for name, design in larger.items():
        more, peak = _cost(design)
        figure = f"{more / seconds:.1f} × the time, {peak / memory:.1f} × the memory"
        yield Row(f"`auto`, ten times the {name}", figure)
