"""Timing, and the rows of the printed table."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

from app.studies.simulation import Sample
from transl2e.core.arrays import Floats

Result = TypeVar("Result")


@dataclass(frozen=True)
class Row:
    what: str
    figure: str
    accuracy: str = ""
    """Relative error and F1."""


def timed(work: Callable[[], Result]) -> tuple[float, Result]:
    started = time.perf_counter()
    result = work()
    return time.perf_counter() - started, result


def accuracy(fits: list[tuple[Sample, Floats]]) -> str:
    count = len(fits)
    error = sum(sample.error(found) for sample, found in fits) / count
    return f"{error:.3f}, {sum(sample.f1(found) for sample, found in fits) / count:.2f}"


def duration(seconds: float) -> str:
    return f"{seconds:.1f} s" if seconds >= 1 else f"{1000 * seconds:.0f} ms"
