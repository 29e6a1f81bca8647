"""Queue depth and fit time, read from the jobs table so that they cover every machine."""

import asyncio
import os
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import get_args

from prometheus_client.core import GaugeMetricFamily, HistogramMetricFamily, Metric
from prometheus_client.registry import Collector
from sqlalchemy import case, func, select

from app.errors import Unavailable
from app.jobs.handlers import HANDLERS
from app.jobs.orm import Job
from app.storage.db import Database
from app.storage.outages import as_outage, promptly
from transl2e.schemas.access import DEFAULT_PROJECT
from transl2e.schemas.jobs import Status

_BUCKETS = (0.1, 0.25, 1.0, 2.5, 10.0, 30.0, 120.0, 600.0, 3600.0)


@dataclass(frozen=True)
class _Scrape(Collector):
    metrics: list[Metric]

    def collect(self) -> Iterator[Metric]:
        up = int(bool(self.metrics))
        yield GaugeMetricFamily("transl2e_database_up", "1 if it answered in time.", up)
        yield from self.metrics


class JobMetrics:
    def __init__(self, everything: Database, more: Callable[[Database], Iterable[Metric]]) -> None:
        """`more` reads a project's other metrics, under the same care for an outage."""
        self._everything, self._more = everything, more
        self._reading: dict[str | None, asyncio.Future[list[Metric]]] = {}

    async def scrape(self, db: Database | None) -> Collector:
        """With None, it reports an outage without waiting to meet it again."""
        if db is None:
            return _Scrape([])
        # Scrapes share a read that is under way, or a frozen database would cost each a thread.
        reading = self._reading.get(db.project)
        if reading is None or reading.done():
            reading = asyncio.ensure_future(asyncio.to_thread(self._read, db))
            self._reading[db.project] = reading
        # In an outage the request metrics matter most, so the scrape must still succeed.
        try:
            return _Scrape(await promptly(asyncio.shield(reading)))
        except Unavailable:
            return _Scrape([])

    def _read(self, db: Database) -> list[Metric]:
        # Whoever runs the service sizes it by all the jobs, and has a key of the default project.
        counted = self._everything if db.project == DEFAULT_PROJECT else db
        try:
            return [*_of_jobs(counted), _read_only(db), *self._more(db)]
        except Exception as error:
            if not as_outage(error):
                raise
            return []


def _read_only(db: Database) -> Metric:
    if db.postgres:
        with db.read() as session:
            refuses = session.scalar(select(func.current_setting("transaction_read_only"))) == "on"
    else:
        refuses = not os.access(db.path, os.W_OK)
    return GaugeMetricFamily("transl2e_database_read_only", "1 if it refuses writes.", int(refuses))


def _of_jobs(db: Database) -> Iterator[Metric]:
    by_status = select(Job.status, func.count()).group_by(Job.status)
    buckets = [func.count(case((Job.run_seconds <= bound, 1))) for bound in _BUCKETS]
    by_kind = (
        select(Job.kind, func.sum(Job.run_seconds), *buckets, func.count())
        .where(Job.status == "succeeded")
        .group_by(Job.kind)
    )
    with db.read() as session:
        counts = dict(session.execute(by_status).all())
        times = {row[0]: row[1:] for row in session.execute(by_kind)}

    yield GaugeMetricFamily("transl2e_queue_depth", "Jobs waiting.", counts.get("queued", 0))
    jobs = GaugeMetricFamily("transl2e_jobs", "Jobs in each status.", labels=["status"])
    for status in get_args(Status):
        jobs.add_metric([status], counts.get(status, 0))
    yield jobs

    seconds = HistogramMetricFamily(
        "transl2e_fit_seconds", "The running time of jobs that succeeded.", labels=["kind"]
    )
    bounds = [*map(str, _BUCKETS), "+Inf"]
    for kind in HANDLERS:
        total, *cumulative = times.get(kind, [0] * (len(bounds) + 1))
        seconds.add_metric([kind], list(zip(bounds, cumulative, strict=True)), total)
    yield seconds
