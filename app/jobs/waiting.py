"""Answers `wait` as soon as a job ends, without holding a thread or a connection meanwhile."""

import asyncio
from contextlib import suppress

from fastapi.concurrency import run_in_threadpool

from app.jobs.events import POLL_SECONDS, Listener
from app.jobs.orm import UNFINISHED
from app.jobs.service import get_job
from app.storage.db import Database
from transl2e.schemas.jobs import Job


class Waiters:
    def __init__(self, listener: Listener) -> None:
        self._listener = listener
        self._released = False

    async def wait_for(self, db: Database, job_id: str, *, seconds: float) -> Job:
        loop, ended = asyncio.get_running_loop(), asyncio.Event()
        deadline = loop.time() + seconds
        # Subscribed before the first look, so that an end between the two is not missed.
        with self._listener.subscribed(job_id, lambda: loop.call_soon_threadsafe(ended.set)):
            while True:
                ended.clear()
                job = await run_in_threadpool(get_job, db, job_id=job_id)
                left = deadline - loop.time()
                if job.status not in UNFINISHED or left <= 0 or self._released:
                    return job
                with suppress(TimeoutError):
                    await asyncio.wait_for(ended.wait(), min(left, POLL_SECONDS))

    def release(self) -> None:
        """Has every wait answer at its next look, with the job as it stands."""
        self._released = True
