"""Runs a study's replicates on all cores, and gathers their records into one table."""

import multiprocessing
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from functools import partial
from pathlib import Path
from typing import Literal

import polars as pl
from rich.console import Console
from rich.progress import track

from app.studies import peers, real
from app.studies.experiments import Experiment
from app.studies.replicates import Record, replicate
from transl2e.engine.fit import warm_up
from transl2e.engine.options import Options

Job = Callable[[], list[Record]]
Preset = Literal["default", "paper"]


def simulation_jobs(experiment: Experiment, seeds: range, preset: Preset) -> list[Job]:
    return [
        partial(replicate, setting, design, experiment.contenders, Options(preset, seed))
        for setting, design in experiment.settings.items()
        for seed in seeds
    ]


def covid_jobs(path: Path, seeds: range, preset: Preset) -> list[Job]:
    requests = (real.florida(splits=1, options={"seed": seed, "preset": preset}) for seed in seeds)
    return [partial(real.compare, "FL", path, request) for request in requests]


def real_jobs(folder: Path, seeds: range, preset: Preset) -> list[Job]:
    """Each small cohort of each table in turn as the target, with all the others as sources."""
    methods = ["target_lasso", "trans_l2e", "trans_l2e_plus", "auto"]
    return [
        partial(
            real.compare,
            f"{name} {target}",
            folder / table.file,
            table.request(
                target, None, methods=methods, splits=1, options={"seed": seed, "preset": preset}
            ),
        )
        for name, table in real.TABLES.items()
        for target in real.small_targets(table, folder / table.file)
        for seed in seeds
    ]


def table_jobs(folder: Path, *, spoil: bool) -> list[Job]:
    return [partial(peers.score, path, spoil=spoil) for path in peers.tables_in(folder)]


def run_jobs(title: str, jobs: Sequence[Job], processes: int) -> pl.DataFrame:
    """The records in the order of the jobs, whatever the number of processes."""
    progress = partial(track, description=title, total=len(jobs), console=Console(stderr=True))
    warm_up()  # Compiles once here, and not once in every process.
    if processes == 1:
        batches = [job() for job in progress(jobs)]
    else:
        pool = ProcessPoolExecutor(processes, multiprocessing.get_context("spawn"), warm_up)
        try:
            futures = [pool.submit(job) for job in jobs]
            for future in progress(as_completed(futures)):
                future.result()
            batches = [future.result() for future in futures]
        finally:
            pool.shutdown(cancel_futures=True)
    return pl.DataFrame([record for batch in batches for record in batch], infer_schema_length=None)
