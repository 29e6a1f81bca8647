"""One child process and its supervision: the lease, progress, cancelling and the time limit."""

import math
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from sqlalchemy import select

from app import logs
from app.jobs import transitions, turns
from app.jobs.child import Child, ChildDied
from app.jobs.memory import OUT_OF_MEMORY, MemoryWatch
from app.jobs.meter import COMPILING, Meter
from app.jobs.orm import Job
from app.jobs.transitions import Attempt
from app.logs import fields, log
from app.settings import Settings
from app.storage.db import Database
from app.storage.outages import as_outage

_TICK_SECONDS = 0.25
_WAIT_SECONDS = 1.0
_RENEWALS_A_LEASE = 10


class Slot:
    """Both ways of dispatching end in `run`. All but `stop` belong to one thread."""

    def __init__(self, settings: Settings, db: Database, starting: Child | None = None) -> None:
        """The first child may be one that is `starting` already."""
        self.stopping = threading.Event()
        self._settings = settings
        self._db = db
        self._child: Child | None = None
        self._starting = starting
        self._hand_back_at = math.inf

    def stop(self, grace_seconds: float) -> None:
        self._hand_back_at = min(self._hand_back_at, time.monotonic() + grace_seconds)
        self.stopping.set()

    def close(self) -> None:
        if self._child is not None:
            self._child.kill()
            self._child = None

    def get_ready(self) -> bool:
        """Waits until there is a warm, idle child. False once the slot is stopping."""
        pause = 0.5
        while not self.stopping.is_set():
            if self._child is not None and self._child.alive:
                return True
            self.close()
            try:
                child, self._starting = self._starting or Child(self._settings), None
                self._child = child
                self._await_warmth(child)
            except (ChildDied, OSError) as error:
                log.error("worker failed to start", extra=fields(reason=str(error)))
                self.stopping.wait(pause)
                pause = min(2 * pause, 30)
        return False

    def _await_warmth(self, child: Child) -> None:
        meter, shown = Meter(), 0.0
        while not self.stopping.is_set():
            if "idle" in (message := child.receive(_TICK_SECONDS) or {}):
                log.info("worker ready", extra=fields(child_pid=child.pid))
                break
            meter.note(message)
            if meter.compiling and time.monotonic() - shown >= _WAIT_SECONDS:
                shown = time.monotonic()
                self._tell_queue(turns.show_wait, fraction=meter.progress[1])
        if shown:
            self._tell_queue(turns.end_wait)

    def _tell_queue(self, tell: Callable[..., None], **details: float) -> None:
        """Only for show, so it must not keep the child from getting ready."""
        with suppress(Exception), self._db.write() as session:
            tell(session, stage=COMPILING, **details)

    def run(self, job_id: str) -> None:
        """Makes an attempt at the job, or at one whose turn comes before it."""
        if not self.get_ready() or (child := self._child) is None:
            return
        with self._db.write() as session:
            lease_seconds = self._settings.lease_seconds
            attempt = turns.claim_next(session, offered=job_id, lease_seconds=lease_seconds)
        if attempt is None:
            return
        token, memory = logs.job_id.set(attempt.job_id), MemoryWatch(child.pid)
        try:
            child.assign(attempt)
            log.info("job started", extra=fields(attempt=attempt.number, child_pid=child.pid))
            self._supervise(child, attempt, memory)
        except ChildDied as death:
            if death.killed and memory.explains_kill():
                # Another attempt would need as much, and put other fits at risk again.
                self._end(transitions.fail, attempt, code="out_of_memory", detail=OUT_OF_MEMORY)
            else:
                limit = self._settings.max_attempts
                self._end(transitions.abandon, attempt, max_attempts=limit, reason=str(death))
        except BaseException:
            self.close()
            raise
        finally:
            logs.job_id.reset(token)

    def _supervise(self, child: Child, attempt: Attempt, memory: MemoryWatch) -> None:
        started = checked = renewed = time.monotonic()
        meter = Meter(attempt.fraction)
        recorded = meter.progress
        while True:
            message = child.receive(_TICK_SECONDS)
            if message and "idle" in message:
                return
            meter.note(message)
            memory.look()
            progress, now = meter.progress, time.monotonic()
            if now - started > self._settings.max_job_seconds:
                detail = (
                    f"The job ran for more than {self._settings.max_job_seconds:g} seconds. "
                    "Ask for less work, or raise TRANSL2E_MAX_JOB_SECONDS."
                )
                return self._end(transitions.fail, attempt, code="time_limit", detail=detail)
            if now >= self._hand_back_at:
                return self._end(transitions.hand_back, attempt)
            if now - checked < _TICK_SECONDS:
                continue
            checked = now
            due = now - renewed > self._settings.lease_seconds / _RENEWALS_A_LEASE
            # A frozen child's lease is left to run out, like that of a frozen machine.
            renewing = (due or progress != recorded) and not child.frozen
            current = self._check(attempt, progress if renewing else None)
            if current is False:
                return self._dismiss(child)
            if current and renewing:
                renewed, recorded = now, progress

    def _check(self, attempt: Attempt, progress: tuple[str, float] | None) -> bool | None:
        """Whether the attempt is current, renewing it if given progress. None in an outage."""
        try:
            if progress is None:
                with self._db.read() as session:
                    return session.scalar(select(Job.id).where(attempt.is_current)) is not None
            with self._db.write() as session:
                return transitions.renew(
                    session,
                    attempt,
                    lease_seconds=self._settings.lease_seconds,
                    stage=progress[0],
                    fraction=progress[1],
                )
        except Exception as error:
            if as_outage(error):
                return None
            raise

    def _dismiss(self, child: Child) -> None:
        # The child itself may just have ended the job, and a warm one is worth a short wait.
        deadline = time.monotonic() + _TICK_SECONDS
        while (left := deadline - time.monotonic()) > 0:
            if "idle" in (child.receive(left) or ()):
                return
        self.close()
        log.info("fit stopped: the job was cancelled or given to another worker")

    def _end(self, transition: Callable[..., None], attempt: Attempt, **details: Any) -> None:
        """Kills the child, then records why. Failing that, the lease runs out by itself."""
        self.close()
        while True:
            try:
                with self._db.write() as session:
                    return transition(session, attempt, **details)
            except Exception as error:
                if not as_outage(error):
                    raise
                if self.stopping.wait(1):
                    return
