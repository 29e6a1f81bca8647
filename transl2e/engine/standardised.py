"""A large pool's standardised matrix, which is worked out from the cohorts' own as it is read."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from transl2e.core.arrays import Floats, Ints

Limits = dict[int, tuple[float, float]]
"""By feature, the values between which it is kept, in the user's units."""


@dataclass(frozen=True)
class Standardised:
    """It is indexed as an array is, by rows in rising order and then by any columns."""

    matrices: Sequence[Floats]
    edges: Ints
    """Where each one's rows start, and where the last one's end."""
    steps: Floats
    """As `standardise` takes them."""

    def __len__(self) -> int:
        return int(self.edges[-1])

    @property
    def shape(self) -> tuple[int, int]:
        return len(self), self.steps.shape[1]

    def __getitem__(self, key: Any) -> Floats:
        rows, columns = key if isinstance(key, tuple) else (key, slice(None))
        columns = list(columns) if isinstance(columns, tuple) else columns
        pieces = [self.matrices[k][own][:, columns] for k, own in self._own_rows(rows)]
        cells = np.concatenate(pieces or [self.matrices[0][:0, columns]])
        return standardise(cells, self.steps[:, columns])

    def _own_rows(self, rows: Any) -> list[tuple[int, Any]]:
        """The matrices that have some of the rows, each with their places in it."""
        if isinstance(rows, slice):
            start, stop, step = rows.indices(len(self))
            cuts = -((start - self.edges.clip(start, stop)) // step)
            firsts, counts = start + step * cuts[:-1] - self.edges[:-1], np.diff(cuts)
            ends = firsts + step * counts
            return [(k, slice(firsts[k], ends[k], step)) for k in np.flatnonzero(counts).tolist()]
        places = np.flatnonzero(rows) if rows.dtype == np.bool_ else rows
        cuts = places.searchsorted(self.edges)
        having = np.flatnonzero(np.diff(cuts)).tolist()
        return [(k, places[cuts[k] : cuts[k + 1]] - self.edges[k]) for k in having]


Matrix = Floats | Standardised


def standardise(cells: Floats, steps: Floats) -> Floats:
    """In place. `steps` are each feature's limits, its size, and its mean and spread over that."""
    lows, highs, sizes, means, spreads = steps
    if np.isfinite(steps[:2]).any():
        cells.clip(lows, highs, out=cells)
    cells /= sizes
    cells -= means
    cells /= spreads
    return cells
