"""Copies rows from several cohorts into one transposed, centred and scaled matrix."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import numpy as np
from numpy.typing import NDArray

from transl2e.core.arrays import Floats, Ints
from transl2e.engine.compiled import kernel
from transl2e.engine.paper.solver.passes import LANES
from transl2e.engine.task import Rows, Task

Number = TypeVar("Number", np.float32, np.float64)

_FEW_CELLS = 2_000
"""Fewer are not worth the time that aligning them takes."""
_BLOCK_CELLS = 200_000
"""A block of features this size is still in the cache when it is standardised."""


@dataclass(frozen=True)
class Stack(Generic[Number]):
    xt: NDArray[Number]
    """(features, padded rows), and one spare row at the end."""
    n: int
    """The number of rows before padding."""
    means: Floats
    spreads: Floats


@kernel
def _gather(source: Floats, index: Ints, start: int, xt: Floats) -> None:
    first = np.uint64(start)
    for j in range(len(source)):
        if len(index) == source.shape[1]:
            for i in range(np.uint64(len(index))):
                xt[j, first + i] = source[j, i]
        else:
            for i in range(np.uint64(len(index))):
                xt[j, first + i] = source[j, np.uint64(index[i])]


@kernel
def _standardise(xt: Floats, n: int, centre: bool, scale: bool) -> tuple[Floats, Floats]:
    """Centre and scale the first n entries of each row in place. Returns the means and spreads.

    A row that varies only by rounding error becomes zero, and has no spread.
    """
    means, spreads = np.zeros(len(xt)), np.zeros(len(xt))
    for j in range(len(xt)):
        total = size = 0.0
        for i in range(n):
            total += xt[j, i]
            size += abs(xt[j, i])
        mean, size = total / n if centre else 0.0, size / n
        inverse, squares = 1 / size if size > 1e-300 else 0.0, 0.0
        for i in range(n):
            squares += ((xt[j, i] - mean) * inverse) ** 2
        spread = size * np.sqrt(squares / n) if squares > 1e-26 * n else 0.0
        factor = 0.0 if spread == 0 else 1 / spread if scale else 1.0
        for i in range(n):
            xt[j, i] = (xt[j, i] - mean) * factor
        means[j], spreads[j] = mean, spread
    return means, spreads


def aligned(rows: int, width: int, kind: type[Number]) -> NDArray[Number]:
    """An empty matrix that starts on a cache line: a load that straddles two costs double."""
    if rows * width < _FEW_CELLS:
        return np.empty((rows, width), kind)
    size = rows * width * np.dtype(kind).itemsize
    buffer = np.empty(size + 64, np.uint8)
    skip = -buffer.ctypes.data % 64
    return buffer[skip : skip + size].view(kind).reshape(rows, width)


def _blocks(features: int, width: int) -> list[slice]:
    step = max(_BLOCK_CELLS // width, 1)
    return [slice(j, min(j + step, features)) for j in range(0, features, step)]


def stack(task: Task, parts: Sequence[Rows], *, centre: bool, scale: bool) -> Stack[np.float64]:
    return stack_as(np.float64, task, parts, centre=centre, scale=scale)


def stack_as(
    kind: type[Number], task: Task, parts: Sequence[Rows], *, centre: bool, scale: bool
) -> Stack[Number]:
    """Single precision is rounded to last, a block of features at a time."""
    n, p = sum(len(part.index) for part in parts), parts[0].cohort.x.shape[1]
    xt = aligned(p + 1, -(-n // LANES) * LANES, kind)
    means, spreads = np.empty(p), np.empty(p)

    def fill(block: slice) -> None:
        start, final = 0, xt[block]
        doubles: Any = final if kind is np.float64 else np.empty(final.shape)
        for part in parts:
            _gather(part.cohort.x.T[block], part.index, start, doubles)
            start += len(part.index)
        doubles[:, n:] = 0
        means[block], spreads[block] = _standardise(doubles, n, centre, scale)
        if doubles is not final:
            final[:] = doubles

    task.workers.map(fill, _blocks(p, xt.shape[1]))
    xt[p, n:] = 0
    return Stack(xt, n, means, spreads)


def single_precision(task: Task, xt: Floats) -> NDArray[np.float32]:
    rounded = aligned(len(xt), xt.shape[1], np.float32)
    blocks = _blocks(len(xt), xt.shape[1])
    task.workers.map(lambda block: np.copyto(rounded[block], xt[block], "same_kind"), blocks)
    return rounded
