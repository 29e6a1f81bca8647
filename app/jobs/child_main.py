"""The child process itself. It ties its life to its parent's before it imports anything slow."""

import ctypes
import gc
import importlib
import math
import os
import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from multiprocessing.connection import Connection

import orjson

from app.bytecode import remembered

_PR_SET_PDEATHSIG = 1
_PROGRESS_SECONDS, _RESTING_SECONDS = 0.05, 1.0


class _Reporter:
    def __init__(self, channel: Connection) -> None:
        self._channel = channel
        self._lock = threading.Lock()
        self._stage: str | None = ""
        self._time = 0.0

    def progress(self, stage: str, fraction: float) -> None:
        now = time.monotonic()
        if stage != self._stage or now - self._time >= _PROGRESS_SECONDS:
            self._stage, self._time = stage, now
            bounded = min(max(float(fraction), 0.0), 1.0) if math.isfinite(fraction) else 0.0
            self.send({"stage": stage, "fraction": bounded})

    def compiling(self) -> None:
        """It lasts until the next word of progress, which must then not be held back."""
        if self._stage is not None:
            self._stage = None
            self.send({"compiling": True})

    def idle(self) -> None:
        self._stage = ""
        self.send({"idle": True})

    def send(self, message: dict[str, object]) -> None:
        with self._lock:
            self._channel.send_bytes(orjson.dumps(message))


def main(fd: int, parent: int, nice: int, warm: int) -> None:
    # Ctrl-C and service managers signal the whole group. The supervisor decides what then stops.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    # Before any thread starts, since on Linux each thread keeps the priority it was born with.
    os.nice(nice)
    _die_with(parent)
    with suppress(EOFError, ConnectionError):
        _serve(Connection(fd), warm=bool(warm))


def _die_with(parent: int) -> None:
    if sys.platform == "linux":
        # The kernel does it, so it works even while this process is stopped or holds the GIL.
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    if os.getppid() != parent:
        os._exit(1)

    def watch() -> None:
        # The parent never writes to standard input, so this returns only once it is gone.
        os.read(0, 1)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def _serve(channel: Connection, *, warm: bool) -> None:
    # Imports make little garbage, and looking for it takes a tenth of their time.
    gc.disable()
    # A failure is met again below, where it can be told.
    with remembered("child"), suppress(Exception):
        for module in "app.jobs.execution", "app.fits.handler", "transl2e.engine.methods.auto":
            importlib.import_module(module)
    from app import logs
    from app.jobs import allocator
    from app.jobs.execution import execute
    from app.jobs.handlers import HANDLERS
    from app.jobs.transitions import Attempt
    from app.settings import Settings
    from app.storage.db import Database

    settings = Settings(**orjson.loads(channel.recv_bytes()))
    logs.configure_logging(settings.log_level)
    sys.excepthook = lambda _, error, __: logs.log.error("worker crashed", exc_info=error)
    db, reporter = Database(settings), _Reporter(channel)
    if warm:
        with _only_logged():
            _report_compiling(reporter)
            importlib.import_module("transl2e.engine.fit").warm_up()
            for handler in HANDLERS.values():
                importlib.import_module(handler.partition(":")[0])
    # Otherwise every full collection during a fit walks all of Numba's objects.
    if warm:
        gc.collect()
    gc.freeze()
    gc.enable()
    allocator.reuse_blocks()

    reporter.idle()
    if not warm:
        with _only_logged():
            for _ in importlib.import_module("app.fits.handler").preparing():
                if channel.poll():
                    break
            # After the preparing, which stops where it would have to compile.
            _report_compiling(reporter)
    while True:
        attempt = Attempt(**orjson.loads(channel.recv_bytes()))
        logs.job_id.set(attempt.job_id)
        execute(db, settings, attempt, reporter.progress)
        reporter.idle()
        if not channel.poll(_RESTING_SECONDS):
            allocator.give_back()


def _report_compiling(reporter: _Reporter) -> None:
    importlib.import_module("transl2e.engine.compiled").on_compile(reporter.compiling)


@contextmanager
def _only_logged() -> Iterator[None]:
    """Jobs will meet the same fault and fail with a reason, which beats waiting for ever."""
    from app.logs import log

    try:
        yield
    except Exception:
        log.exception("the solver could not be warmed up")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
