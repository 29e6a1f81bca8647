"""One regression tree on binned features, grown a level at a time."""

import numpy as np
from numpy.typing import NDArray

from transl2e.core.arrays import Floats, Ints
from transl2e.engine.compiled import kernel

BINS = 64


@kernel
def grow(
    bins: NDArray[np.uint8],
    rows: Ints,
    columns: Ints,
    score: Floats,
    weight: Floats,
    fewest: int,
    ridge: float,
    splits: Ints,
    leaves: Floats,
    nodes: Ints,
    sums: Floats,
) -> None:
    """Fills each node's column and last bin into `splits`, and every row's leaf into `nodes`.

    It learns from `rows` and `columns` alone. A leaf is Σ score / (Σ weight + ridge).
    `sums` is room to work in, (leaves, columns, `BINS`, 3). Nothing here makes or fills an array,
    since loading such a kernel imports much of Numba.
    """
    for i in range(len(nodes)):
        nodes[i] = 0
    count = 1
    while count < len(leaves):
        for node in range(count):
            for c in range(len(columns)):
                for b in range(BINS):
                    sums[node, c, b, 0] = sums[node, c, b, 1] = sums[node, c, b, 2] = 0.0
        for i in rows:
            own, pull, mass = sums[nodes[i]], score[i], weight[i]
            for c in range(len(columns)):
                b = bins[i, columns[c]]
                own[c, b, 0] += pull
                own[c, b, 1] += mass
                own[c, b, 2] += 1.0
        for node in range(count):
            own = sums[node]
            all_pull = all_mass = all_rows = 0.0
            for b in range(BINS):
                all_pull += own[0, b, 0]
                all_mass += own[0, b, 1]
                all_rows += own[0, b, 2]
            best, column, last = all_pull**2 / (all_mass + ridge), columns[0], BINS - 1
            for c in range(len(columns) if all_rows >= 2 * fewest else 0):
                pull = mass = seen = 0.0
                for b in range(BINS - 1):
                    pull += own[c, b, 0]
                    mass += own[c, b, 1]
                    seen += own[c, b, 2]
                    if all_rows - seen < fewest:
                        break
                    if own[c, b, 2] and seen >= fewest:
                        gain = pull**2 / (mass + ridge)
                        gain += (all_pull - pull) ** 2 / (all_mass - mass + ridge)
                        # Rounding must not choose between splits that are equally good.
                        if gain > best * (1 + 1e-7):
                            best, column, last = gain, columns[c], b
            splits[0, count - 1 + node], splits[1, count - 1 + node] = column, last
        for i in range(len(nodes)):
            at = count - 1 + nodes[i]
            nodes[i] = 2 * nodes[i] + (bins[i, splits[0, at]] > splits[1, at])
        count *= 2
    masses = sums[:, 0, 0, 0]
    for leaf in range(len(leaves)):
        leaves[leaf] = masses[leaf] = 0.0
    for i in rows:
        leaves[nodes[i]] += score[i]
        masses[nodes[i]] += weight[i]
    for leaf in range(len(leaves)):
        leaves[leaf] /= masses[leaf] + ridge


def load() -> None:
    one, place, room = np.ones(1), np.zeros(1, np.int64), np.empty((1, 1, BINS, 3))
    found = np.zeros((2, 1), np.int64), np.ones(1), place.copy()
    grow(np.zeros((1, 1), np.uint8), place, place, one, one, 1, 1.0, *found, room)
