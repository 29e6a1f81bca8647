"""A warm process that runs jobs one at a time, as its supervisor sees it."""

import os
import signal
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict
from multiprocessing import Pipe
from typing import TYPE_CHECKING, Any

import orjson

if TYPE_CHECKING:
    from app.jobs.transitions import Attempt
    from app.settings import Settings


class ChildDied(Exception):
    """Says how, in words fit for a job's error."""

    def __init__(self, status: int) -> None:
        super().__init__(_cause(status))
        self.killed = status == -signal.SIGKILL


class Child:
    """Create it on a thread that outlives it: Linux ties a child's life to that thread's."""

    def __init__(self, settings: "Settings | None", *, warm: bool = True) -> None:
        """Unless `warm`, it loads or compiles only the kernels that its jobs turn out to need.
        Without `settings`, it does its imports and waits for them."""
        self._channel, theirs = Pipe()
        nice = settings.worker_nice if settings else 0
        arguments = (theirs.fileno(), os.getpid(), nice, int(warm))
        with theirs:
            self._process = subprocess.Popen(
                # -P keeps a user's own `app` in the working directory from being taken for ours.
                [sys.executable, "-P", "-m", "app.jobs.child_main", *map(str, arguments)],
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                pass_fds=[theirs.fileno()],
            )
        if settings:
            self._configure(settings)

    @classmethod
    def for_one_command(cls, settings: "Settings") -> "Child":
        """The one that has had a `head_start`, if there is one."""
        if not _early:
            return cls(settings, warm=False)
        child = _early.pop()
        with suppress(OSError):
            os.setpriority(os.PRIO_PROCESS, child.pid, os.nice(0) + settings.worker_nice)
        child._configure(settings)
        return child

    def _configure(self, settings: "Settings") -> None:
        self._send(settings.model_dump(exclude={"api_key", "callback_secret"}))

    @property
    def pid(self) -> int:
        return self._process.pid

    @property
    def alive(self) -> bool:
        return self._process.poll() is None

    @property
    def frozen(self) -> bool:
        """Whether a signal has stopped it. Python cannot ask this on macOS before 3.13."""
        if not hasattr(os, "waitid") or not self.alive:
            return False
        try:
            return os.waitid(os.P_PID, self.pid, os.WSTOPPED | os.WNOHANG | os.WNOWAIT) is not None
        except ChildProcessError:
            return False

    def assign(self, attempt: "Attempt") -> None:
        self._send(asdict(attempt))

    def receive(self, timeout: float) -> dict[str, Any] | None:
        """`{"idle": true}`, a message for a `Meter`, or None if it has said nothing in time."""
        try:
            if not self._channel.poll(timeout):
                return None
            message: dict[str, Any] = orjson.loads(self._channel.recv_bytes())
        except (EOFError, OSError):
            with suppress(subprocess.TimeoutExpired):
                self._process.wait(1)
            self.kill()
            raise ChildDied(self._process.returncode) from None
        return message

    def kill(self) -> None:
        self._process.kill()
        self._process.wait()
        if self._process.stdin:
            self._process.stdin.close()
        self._channel.close()

    def _send(self, message: dict[str, Any]) -> None:
        # If it has died, `receive` will say so.
        with suppress(OSError):
            self._channel.send_bytes(orjson.dumps(message))


_early: list[Child] = []


@contextmanager
def head_start() -> Iterator[None]:
    """A fit waits for its process's imports, so they begin before the command reads its flags."""
    _early.append(Child(None, warm=False))
    try:
        yield
    finally:
        while _early:
            _early.pop().kill()


def _cause(status: int) -> str:
    if status >= 0:
        return f"its worker process exited with status {status}"
    return f"its worker process was ended by signal {-status} ({signal.strsignal(-status)})"
