"""Runs one attempt at a job and records how it ended. This happens in a child process."""

import pkgutil
import time
from collections.abc import Callable
from typing import TypeVar

from app.errors import Problem
from app.jobs import transitions
from app.jobs.handlers import HANDLERS, Handler, JobContext, Save
from app.jobs.memory import OUT_OF_MEMORY
from app.jobs.orm import JobPayload
from app.jobs.transitions import Attempt
from app.logs import fields, log
from app.settings import Settings
from app.storage.db import Database
from app.storage.outages import as_outage
from transl2e.engine.spec import FitError, Progress

Result = TypeVar("Result")
_LONGEST_PAUSE = 2.0


class _Superseded(Exception):
    """The job was cancelled, or given to another worker, while this attempt ran."""


def execute(db: Database, settings: Settings, attempt: Attempt, progress: Progress) -> None:
    started, db = time.monotonic(), db.within(attempt.project)

    def run() -> Save:
        with db.read() as session:
            stored = session.get(JobPayload, attempt.job_id)
        if stored is None:
            raise _Superseded
        handler: Handler = pkgutil.resolve_name(HANDLERS[attempt.kind])
        return handler(JobContext(attempt.job_id, stored.payload, db, settings, progress))

    def commit(save: Save) -> None:
        with db.write() as session:
            outcome = save(session)
            session.flush()
            # The fence comes last, so that a long save never keeps the job's row from a cancel.
            seconds = time.monotonic() - started
            if not transitions.succeed(session, attempt, outcome, seconds=seconds):
                raise _Superseded

    def fail(code: str, detail: str) -> None:
        with db.write() as session:
            transitions.fail(session, attempt, code=code, detail=detail)

    try:
        save = _outlasting_outages(run, progress)
        _outlasting_outages(lambda: commit(save), progress)
    except _Superseded:
        log.info("late result discarded")
    except Exception as error:
        code, detail = _explain(error)
        _outlasting_outages(lambda: fail(code, detail), progress)


def _outlasting_outages(step: Callable[[], Result], progress: Progress) -> Result:
    """Repeats the step until the database is back. The supervisor's time limit still applies."""
    pause = 0.1
    while True:
        try:
            return step()
        except Exception as error:
            outage = as_outage(error)
            if outage is None:
                raise
            if pause < _LONGEST_PAUSE:
                log.warning("waiting for the database", extra=fields(code=outage.code))
        progress("waiting for the database", 0.0)
        time.sleep(pause)
        pause = min(2 * pause, _LONGEST_PAUSE)


def _explain(error: Exception) -> tuple[str, str]:
    if isinstance(error, Problem):
        return error.code, error.detail
    if isinstance(error, FitError):
        return "fit_failed", str(error)
    if isinstance(error, MemoryError):
        return "out_of_memory", OUT_OF_MEMORY
    log.error("job raised an unexpected exception", exc_info=error)
    return "internal_error", (
        f"The job met an unexpected {type(error).__name__}, which is a fault in the service. "
        "The worker's log has the place, under this job's id."
    )
