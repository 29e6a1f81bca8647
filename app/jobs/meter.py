"""A job's progress, from what its process says of the fit and of compiling the solver."""

import math
import time
from typing import Any

COMPILING = "compiling the solver, once"
_COMPILE_SHARE, _COMPILE_SECONDS = 0.8, 40.0
"""The compiler cannot say how far it is. So its part of the bar fills ever more slowly, and two
thirds of it in about the time that it takes."""


class Meter:
    """Its fraction never goes back."""

    def __init__(self, fraction: float = 0.0) -> None:
        self._stage, self._done = "starting", 0.0
        self._start, self._compiled = fraction, 0.0
        self._compiling_since: float | None = None

    def note(self, message: dict[str, Any] | None) -> None:
        now = time.monotonic()
        if self._compiling_since is not None:
            self._compiled, self._compiling_since = (
                self._compiled + now - self._compiling_since,
                now,
            )
        if message and "compiling" in message:
            self._compiling_since = now
        elif message:
            self._compiling_since = None
            self._stage, self._done = message["stage"], max(message["fraction"], self._done)

    @property
    def compiling(self) -> bool:
        return self._compiling_since is not None

    @property
    def progress(self) -> tuple[str, float]:
        compiled = _COMPILE_SHARE * -math.expm1(-self._compiled / _COMPILE_SECONDS)
        before = self._start + (1 - self._start) * compiled
        return COMPILING if self.compiling else self._stage, min(
            before + (1 - before) * self._done, 1.0
        )
