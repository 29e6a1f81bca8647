"""A real `transl2e serve` on SQLite, measured over HTTP."""

import re
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numba
import numpy as np
import orjson
import polars as pl

from app.studies.simulation import Design, Sample, simulate
from benchmarks import peers
from benchmarks.engine import DEFAULT, ROUNDS
from benchmarks.load import latencies
from benchmarks.measure import Row, accuracy, duration, timed
from tests.processes import Process
from transl2e import engine
from transl2e.core.arrays import Floats
from transl2e.engine.spec import Cohort

_LOAD_SECONDS = 2.0


class Service:
    def __init__(self, folder: Path, **settings: Any) -> None:
        self.folder = folder
        url = f"sqlite:///{folder}/bench.sqlite3"
        self.process = Process("serve", "--port=0", "--workers=1", database_url=url, **settings)
        self.http = self.process.http
        self.child = self.process.await_event("worker ready")["child_pid"]

    def write(self, cohorts: list[Cohort]) -> Path:
        path = self.folder / "table.csv"
        with path.open("wb") as file:
            for cohort in cohorts:
                frame = pl.DataFrame(cohort.x, [f"x{j:03}" for j in range(cohort.x.shape[1])])
                frame = frame.with_columns(y=cohort.y, site=pl.lit(cohort.name))
                frame.write_csv(file, include_header=cohort is cohorts[0], float_precision=6)
        return path

    def send(self, route: str, path: Path) -> Any:
        with path.open("rb") as file:
            pieces = iter(lambda: file.read(1 << 20), b"")
            headers = {"Content-Length": str(path.stat().st_size), "Content-Type": "text/csv"}
            return self.http.post(route, content=pieces, headers=headers).raise_for_status()

    def request(self, sample: Sample) -> dict[str, Any]:
        path = self.write([sample.target, *sample.sources])
        dataset = self.send("/v1/datasets", path).json()["id"]
        return {
            "target": {"dataset": dataset, "where": {"site": "target"}},
            "sources": [{"dataset": dataset, "split_by": "site"}],
            "response": "y",
        }

    def fit(self, request: dict[str, Any]) -> tuple[float, dict[str, Any]]:
        """The time from submitting to seeing the end, and the model."""
        seconds, job = timed(lambda: self.http.finish(self.http.post("/v1/fits", json=request)))
        return seconds, self.http.get(f"/v1/models/{job['model_id']}").raise_for_status().json()


@contextmanager
def running(**settings: Any) -> Iterator[Service]:
    with tempfile.TemporaryDirectory() as folder:
        service = Service(Path(folder), **settings)
        try:
            yield service
        finally:
            service.process.close()


def _scored(sample: Sample, model: dict[str, Any]) -> str:
    return accuracy([(sample, np.array(list(model["coefficients"].values())))])


def _cached_kernels() -> set[tuple[Path, int]]:
    """Numba writes one of these files for every kernel that it compiles."""
    folder = Path(numba.config.CACHE_DIR or Path(engine.__file__).parent)
    return {(path, path.stat().st_mtime_ns) for path in folder.rglob("*.nbc")}


def latency() -> Iterator[Row]:
    sample, before = simulate(DEFAULT, 0), _cached_kernels()
    with running(threads=1) as service:
        request, runs, ys = service.request(sample), [], []
        for _ in range(21):
            runs.append(service.fit(request))
            ys.append(peers.solve_all(peers.least_squares, sample)[0])
    compiled, y = len(_cached_kernels() - before), float(np.median(ys))
    beyond = float(np.median([seconds - model["fit_seconds"] for seconds, model in runs]))
    figure = f"{beyond / y:.2f} Y ({duration(beyond)})"
    scored = _scored(sample, runs[0][1])
    yield Row("From submitting to `succeeded`, beyond the fit", figure, scored)
    figure = f"compiles {compiled} of {len(before)} kernels ({duration(runs[0][0])})"
    yield Row("The first fit after a restart", figure)


def _during_fit(service: Service, request: dict[str, Any], load: Callable[[], Floats]) -> Floats:
    job = f"/v1/jobs/{service.http.post('/v1/fits', json=request).json()['id']}"
    while service.http.get(job, params={"wait": 0.05}).json()["progress"]["stage"] != "detect":
        pass
    waits = load()
    if service.http.get(job).json()["status"] != "running":
        raise RuntimeError("The large fit ended before the load did.")
    service.http.get(job, params={"wait": 60})
    return waits


def predictions() -> Iterator[Row]:
    sample = simulate(DEFAULT, 0)
    with running() as service:
        _, model = service.fit(service.request(sample))
        row = dict(zip(model["coefficients"], sample.target.x[0].round(6).tolist(), strict=True))
        url, body = service.process.url, orjson.dumps({"rows": [row]})

        def predict() -> Floats:
            return latencies(f"{url}/v1/models/{model['id']}/predict", body, seconds=_LOAD_SECONDS)

        pairs = [
            (latencies(f"{url}/health/live", None, seconds=_LOAD_SECONDS), predict())
            for _ in range(3)
        ]
        health, idle = (np.concatenate(each) for each in zip(*pairs, strict=True))
        figure = f"{len(idle) / len(health):.2f} × ({len(idle) / 3 / _LOAD_SECONDS:,.0f} a second)"
        yield Row("One-row predictions over `/health/live`", figure)

        large = service.request(simulate(Design(source_rows=100_000), 0))
        busy = np.concatenate([_during_fit(service, large, predict) for _ in range(3)])
        before, during = np.quantile(idle, 0.99), np.quantile(busy, 0.99)
        figure = f"{during / before:.2f} × ({1000 * during:.1f} ms)"
        yield Row("Their p99 latency during a large fit, over idle", figure)


def files() -> Iterator[Row]:
    with running() as service:
        _, model = service.fit(service.request(simulate(DEFAULT, 0)))
        path = service.write(simulate(Design(sources=1, source_rows=104_000), 0).sources)
        size, predict = path.stat().st_size / 1e6, f"/v1/models/{model['id']}/predict"
        works = {
            "bare": lambda: pl.read_csv(path),
            "Uploading": lambda: service.send("/v1/datasets", path),
            "Predicting on": lambda: service.send(predict, path),
        }
        best = dict.fromkeys(works, np.inf)
        for _ in range(ROUNDS):
            for name, work in works.items():
                time.sleep(1)  # Lets the last upload's checkpoint finish.
                best[name] = min(best[name], timed(work)[0])
    bare = best.pop("bare")
    for verb, seconds in best.items():
        figure = f"{seconds / bare:.2f} × ({duration(seconds)})"
        yield Row(f"{verb} a {size:.0f} MB CSV, over a bare Polars read", figure)


def million() -> Iterator[Row]:
    sample = simulate(Design(source_rows=200_000), 0)
    y, coefficients = peers.solve_all(peers.least_squares, sample)
    yield Row(
        "The yardstick at a million rows", duration(y), accuracy=accuracy([(sample, coefficients)])
    )
    matrix = sum(cohort.x.nbytes for cohort in [sample.target, *sample.sources])
    for threads in (1, 2):
        with running(threads=threads) as service:
            seconds, model = service.fit(service.request(sample))
            status = Path(f"/proc/{service.child}/status").read_text()
        peak = 1024 * int(re.findall(r"VmHWM:\s*(\d+)", status)[0])
        what = f"A million source rows through the API, {threads} thread{'s' * (threads > 1)}"
        figure = (
            f"{seconds / y:.2f} Y ({duration(seconds)}, the fit {duration(model['fit_seconds'])})"
        )
        yield Row(what, figure, _scored(sample, model))
        figure = f"{peak / matrix:.2f} × ({peak / 1e9:.2f} GB)"
        yield Row("The worker's peak memory over the matrix", figure)
