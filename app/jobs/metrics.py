"""Queue depth and fit time, read from the jobs table so that they cover every machine."""

from collections.abc import Iterator
from typing import get_args

from prometheus_client.core import GaugeMetricFamily, HistogramMetricFamily, Metric
from prometheus_client.registry import Collector
from sqlalchemy import case, func, select

from app.jobs.handlers import HANDLERS
from app.jobs.orm import Job
from app.storage.db import Database
from app.storage.outages import as_outage
from transl2e.schemas.jobs import Status

_BUCKETS = (0.1, 0.25, 1.0, 2.5, 10.0, 30.0, 120.0, 600.0, 3600.0)


class JobCollector(Collector):
    def __init__(self, db: Database | None) -> None:
        """With None, it reports an outage without waiting to meet it again."""
        self._db = db

    def collect(self) -> Iterator[Metric]:
        # In an outage the request metrics matter most, so the scrape must still succeed.
        try:
            metrics = list(self._read(self._db)) if self._db else []
        except Exception as error:
            if not as_outage(error):
                raise
            metrics = []
        yield GaugeMetricFamily("transl2e_database_up", "1 if it answered.", int(bool(metrics)))
        yield from metrics

    def _read(self, db: Database) -> Iterator[Metric]:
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
