"""Delivers the callbacks that are due, on a thread of its own so that no fit waits for one."""

import asyncio
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from app.jobs.callbacks import outbox
from app.jobs.events import ENDED, POLL_SECONDS, Listener
from app.logs import log
from app.settings import Settings
from app.storage.db import Database

_ANSWER_SECONDS = 10.0
_SETTLE_SECONDS = 5.0
_AT_ONCE = 64


@contextmanager
def delivering_callbacks(settings: Settings, db: Database, listener: Listener) -> Iterator[None]:
    """Any number of processes may do this at once. One that could send none leaves them alone."""
    if not settings.callback_hosts or settings.callback_secret is None:
        yield
        return
    courier = _Courier(settings, db, listener)
    thread = threading.Thread(target=asyncio.run, args=(courier.run(),), daemon=True)
    thread.start()
    try:
        yield
    finally:
        courier.stop()
        thread.join()


class _Courier:
    def __init__(self, settings: Settings, db: Database, listener: Listener) -> None:
        self._settings, self._db, self._listener = settings, db, listener
        self._stopping, self._woken = threading.Event(), threading.Event()
        self._sending: set[asyncio.Task[None]] = set()
        self._failing = False

    def stop(self) -> None:
        self._stopping.set()
        self._woken.set()

    async def run(self) -> None:
        with self._listener.subscribed(ENDED, self._woken.set):
            while not self._stopping.is_set():
                await self._start_due()
                await asyncio.to_thread(self._woken.wait, POLL_SECONDS)
                self._woken.clear()
        patience = min(self._settings.shutdown_seconds, _ANSWER_SECONDS)
        if self._db.origin:
            # After a command there may be no server to deliver its job's callback.
            await self._start_due()
            patience = _ANSWER_SECONDS + _SETTLE_SECONDS
        # What is cut short here is repeated, by whichever process finds it due.
        with suppress(TimeoutError):
            await asyncio.wait_for(asyncio.gather(*self._sending), patience)

    async def _start_due(self) -> None:
        room, seconds = _AT_ONCE - len(self._sending), _ANSWER_SECONDS + _SETTLE_SECONDS
        try:
            due = await asyncio.to_thread(outbox.take_due, self._db, most=room, seconds=seconds)
        except Exception:
            if not self._failing:
                log.warning("cannot look for callbacks; trying again", exc_info=True)
            self._failing = True
            return
        self._failing = False
        for delivery in due:
            self._sending.add(task := asyncio.create_task(self._deliver(delivery)))
            task.add_done_callback(self._sending.discard)

    async def _deliver(self, delivery: outbox.Delivery) -> None:
        from app.jobs.callbacks.sending import Undelivered, send

        error, final = None, False
        try:
            await send(self._settings, delivery, seconds=_ANSWER_SECONDS)
        except Undelivered as failure:
            error, final = str(failure), failure.final
        except Exception:
            log.exception("a callback raised an unexpected exception")
            error = "The service met a fault of its own, which is in its log."
        try:
            await asyncio.to_thread(outbox.settle, self._db, delivery, error=error, final=final)
        except Exception:
            log.warning("a callback's outcome was lost, so it will be repeated", exc_info=True)
