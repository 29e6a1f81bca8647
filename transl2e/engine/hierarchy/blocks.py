"""Cohorts of like size side by side, so that thousands of small ones are solved in one call."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from transl2e.core.arrays import Bools, Floats, Ints
from transl2e.engine.pool import Pool

_CELLS = 200_000
"""A block's rows then stay in the processor's cache."""
_FEWEST_ROWS = 1024
_PADDING = 1.3
"""A block's largest cohort has at most this many times the rows of its smallest, and two more."""


@dataclass(frozen=True)
class Piece:
    """A run of the pool's rows, as (cohorts, rows) padded with zeros."""

    rows: slice
    sizes: Ints

    @cached_property
    def _real(self) -> Bools:
        return np.arange(self.sizes.max()) < self.sizes[:, None]

    def padded(self, values: Any) -> Any:
        """It may share its memory with `values`."""
        shape = *self._real.shape, *values.shape[1:]
        if self._real.all():
            return values.reshape(shape)
        padded = np.zeros(shape, values.dtype)
        padded[self._real] = values
        return padded

    def flat(self, padded: Floats) -> Floats:
        return np.asarray(padded[self._real])


@dataclass(frozen=True)
class Block:
    cohorts: slice
    pieces: tuple[Piece, ...]
    """Several only for one cohort that is too large to be held at once."""
    most_rows: int

    @classmethod
    def of(cls, pool: Pool, k: int, width: int) -> "Block":
        first, last, room = pool.spans[k].start, pool.spans[k].stop, _room(width)
        runs = ((at, min(at + room, last)) for at in range(first, last, room))
        pieces = tuple(Piece(slice(a, b), np.array([b - a])) for a, b in runs)
        return cls(slice(k, k + 1), pieces, last - first)


def _room(width: int) -> int:
    return max(_CELLS // width, _FEWEST_ROWS)


def blocks(pool: Pool, width: int) -> Iterator[Block]:
    """Runs of consecutive cohorts, which are long if the pool has them in order of size."""
    room, start, sizes = _room(width), 0, pool.sizes.tolist()
    while start < len(sizes):
        stop, least, most = start + 1, sizes[start], sizes[start]
        while stop < len(sizes):
            low, high = min(least, sizes[stop]), max(most, sizes[stop])
            if high > _PADDING * low + 2 or high * (stop + 1 - start) > room:
                break
            stop, least, most = stop + 1, low, high
        piece = Piece(
            slice(pool.spans[start].start, pool.spans[stop - 1].stop), pool.sizes[start:stop]
        )
        yield (
            Block.of(pool, start, width)
            if most > room
            else Block(slice(start, stop), (piece,), most)
        )
        start = stop
