"""The remainder's trees, as plain data. A row gets the same bits in any batch."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from transl2e.core.arrays import Floats, Ints
from transl2e.engine.shapes import Features

ETA, LEVEL = -1, -2
"""Stand for features: the sum of the other terms, and the cohort's level."""
_CELLS = 100_000


@dataclass(frozen=True)
class Trees:
    """Each array has a row for each tree. Node i leads to 2i + 1, or above its cut to 2i + 2."""

    features: Ints
    cuts: Floats
    leaves: Floats
    level: Floats | float = 0.0

    @cached_property
    def _places(self) -> tuple[list[int], Ints]:
        used, places = np.unique(self.features, return_inverse=True)
        return used.tolist(), places.ravel()

    @property
    def used(self) -> list[int]:
        return [j for j in self._places[0] if j >= 0]

    def at(self, features: Features, eta: Floats) -> Floats:
        (used, places), (count, nodes) = self._places, self.cuts.shape
        given = {ETA: eta, LEVEL: self.level + np.zeros(len(eta))}
        x = np.column_stack([given[j] if j < 0 else features(j) for j in used])
        trees, found, step = np.arange(count)[:, None], np.empty(len(eta)), _CELLS // count + 1
        for start in range(0, len(eta), step):
            rows = np.arange(start, min(start + step, len(eta))) * len(used)
            node = np.zeros((count, len(rows)), np.int64)
            for _ in range(nodes.bit_length()):
                at = trees * nodes + node
                node += node + 1 + (x.take(rows + places.take(at)) > self.cuts.take(at))
            # A running sum adds the trees in one order, however many rows there are.
            found[start : start + step] = self.leaves[trees, node - nodes].cumsum(axis=0)[-1]
        return found
