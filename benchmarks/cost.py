"""What a default fit of `auto` costs: its validation, many levels, and a million rows."""

import os
import re
import runpy
import time
import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import lightgbm
import numpy as np
import polars as pl

from benchmarks.hierarchy import TREES
from benchmarks.measure import Row, duration, timed
from benchmarks.service import running
from transl2e.estimators import TransL2ERegressor

_ROUNDS, _REST_SECONDS = 2, 3


def _fit(x: Any, y: Any, target: str | None = None, *, validate: bool = True) -> None:
    with warnings.catch_warnings(action="ignore"):
        TransL2ERegressor("cohort", target, options={"validate": validate}).fit(x, y)


def _cross_validated_trees(x: Any, y: Any) -> None:
    """Up to 1,000, as many as three folds like."""
    x = x.astype({name: "category" for name in x if x[name].dtype.kind not in "fiub"})
    rows = lightgbm.Dataset(x.set_axis(map("f{}".format, range(x.shape[1])), axis=1), y)
    options, stop = TREES | {"max_bin": 63}, lightgbm.early_stopping(30, verbose=False)
    rows.free_raw_data = False
    (losses, *_) = lightgbm.cv(
        options, rows, 1000, nfold=3, stratified=False, callbacks=[stop]
    ).values()
    lightgbm.train(options, rows, len(losses))


def _mean(ratios: dict[str, float]) -> str:
    worst = max(ratios, key=ratios.__getitem__)
    mean = np.exp(np.log([*ratios.values()]).mean())
    return f"{mean:.2f} × (at most {ratios[worst]:.1f} ×, on {worst})"


def validation() -> Iterator[Row]:
    if not (folder := os.environ.get("TRANSL2E_TEST_DATA")):
        yield Row("A default fit over LightGBM", "needs TRANSL2E_TEST_DATA")
        return
    every, one, trees = {}, {}, {}
    for case in runpy.run_path(f"{folder}/cohorts/score.py")["splits"](kinds=["continuous"]):
        name, x, y = case.about["name"], case.train.drop(columns="y"), case.train.y
        runs = [
            partial(_fit, x, y, target, validate=validate)
            for target in (None, x.cohort.mode()[0])
            for validate in (True, False)
        ]
        runs.append(partial(_cross_validated_trees, x, y))
        times = np.min([[timed(run)[0] for run in runs] for _ in range(_ROUNDS)], axis=0)
        every[name], one[name], trees[name] = times[[0, 2, 0]] / times[[1, 3, 4]]
    yield Row("A default fit over one without validation, for every cohort", _mean(every))
    yield Row("The same for one target", _mean(one))
    yield Row("A default fit over LightGBM with cross-validation", _mean(trees))


def simulated(rows: int, cohorts: int, columns: int, levels: int = 0) -> pl.DataFrame:
    """With curves, a pair, each cohort's own slope and 5% of wild responses."""
    rng = np.random.default_rng(0)
    site, x = rng.integers(0, cohorts, rows), rng.standard_normal((columns, rows))
    level, slope = rng.normal(0, [[1], [0.3]], (2, cohorts))[:, site]
    y = level + (1 + slope) * x[0] + np.tanh(2 * x[1]) + x[2] * x[3] / 2 + np.abs(x[4]) + x[5] / 4
    y += rng.standard_normal(rows) + 15 * (rng.random(rows) < 0.05)
    table = pl.DataFrame({"cohort": site, **{f"x{j}": each for j, each in enumerate(x)}, "y": y})
    if levels:
        kind = rng.integers(0, levels, rows)
        names, y = pl.Series([f"k{each}" for each in kind]), y + rng.standard_normal(levels)[kind]
        table = table.with_columns(kind=names, y=y)
    return table


def _on_a_worker(table: pl.DataFrame) -> tuple[float, int, int, int]:
    """The job's time, and the worker's memory before it, at its peak and once it has rested."""

    def memory(name: str) -> int:
        status = Path(f"/proc/{service.child}/status").read_text()
        return 1024 * int(re.findall(rf"{name}:\s*(\d+)", status)[0])

    with running(threads=1) as service:
        table.write_csv(path := service.folder / "table.csv", float_precision=6)
        cohorts = {"dataset": service.send("/v1/datasets", path).json()["id"], "split_by": "cohort"}
        idle, job = (
            memory("VmRSS"),
            service.http.post("/v1/fits", json={"cohorts": cohorts, "response": "y"}),
        )
        while (found := service.http.get(job.headers["location"], params={"wait": 20}).json())[
            "status"
        ] in ("queued", "running"):
            pass
        time.sleep(_REST_SECONDS)
        return found["job_seconds"], idle, memory("VmHWM"), memory("VmRSS")


def levels() -> Iterator[Row]:
    tables = [simulated(3000, 30, 6, count) for count in (75, 300)]
    runs = [partial(_fit, each.drop("y"), each["y"]) for each in tables]
    few, many = np.min([[timed(run)[0] for run in runs] for _ in range(_ROUNDS)], axis=0)
    yield Row("A column of 300 levels over one of 75", f"{many / few:.2f} × ({duration(many)})")
    seconds, idle, peak, _ = _on_a_worker(simulated(5000, 200, 6, 500))
    figure = f"{peak / 1e9:.2f} GB, of which {idle / 1e9:.2f} when idle ({duration(seconds)})"
    yield Row("The worker's peak memory, 5,000 rows in 200 cohorts with 500 levels", figure)


def million() -> Iterator[Row]:
    table = simulated(1_000_000, 1000, 20)
    rows = lightgbm.Dataset(
        table.drop("y").to_numpy(), table["y"].to_numpy(), categorical_feature=[0]
    )
    theirs, matrix = timed(lambda: lightgbm.train(TREES, rows, 300))[0], 8 * 20 * len(table)
    seconds, idle, peak, after = _on_a_worker(table)
    what = "A million rows, 20 columns and 1,000 cohorts"
    yield Row(
        f"{what}, over LightGBM's 300 trees", f"{seconds / theirs:.2f} × ({duration(seconds)})"
    )
    figure = f"{peak / matrix:.2f} ×, or {(peak - idle) / matrix:.2f} × beyond the idle worker"
    yield Row("The worker's peak memory over that matrix", f"{figure} ({peak / 1e9:.2f} GB)")
    yield Row("Its memory afterwards, over that before", f"{after / idle:.2f} ×")
