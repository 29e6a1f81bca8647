"""Whether a process that was killed was killed for its memory. SIGKILL itself does not say."""

import os
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from app.settings import control_groups

OUT_OF_MEMORY = "The worker ran out of memory. Give it more, or fit fewer rows or features."
_PROC = Path("/proc")
_HOARDING = 0.5
"""The share of all memory at which a process is the likely choice of any killer."""


class MemoryWatch:
    """Follows one process through one job."""

    def __init__(self, pid: int) -> None:
        self._pid, self._kills, self._resident = pid, _kills_for_memory(), 0

    def look(self) -> None:
        with suppress(OSError, ValueError, IndexError):
            pages = int((_PROC / str(self._pid) / "statm").read_text().split()[1])
            # A process that has died has none.
            self._resident = pages * os.sysconf("SC_PAGE_SIZE") or self._resident

    def explains_kill(self) -> bool:
        # The kernel counts its own kills, but not those of a daemon such as earlyoom.
        return _kills_for_memory() > self._kills or self._resident > _HOARDING * memory_limit()


def memory_limit() -> int:
    """In bytes: the machine's memory, or a container's limit."""
    return min([os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"), *_group_limits()])


def _group_limits() -> Iterator[int]:
    for group in control_groups("memory"):
        for name in ("memory.max", "memory.limit_in_bytes"):
            with suppress(OSError, ValueError):
                yield int((group / name).read_text())


def _kills_for_memory() -> int:
    """The count of the nearest control group that keeps one, or else the machine's."""
    names = "memory.events", "memory.oom_control"
    files = (group / name for group in control_groups("memory") for name in names)
    for file in (*files, _PROC / "vmstat"):
        with suppress(OSError):
            if found := re.search(r"^oom_kill (\d+)$", file.read_text(), re.MULTILINE):
                return int(found[1])
    return 0
