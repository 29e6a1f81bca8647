"""Which rows a fold trains on. Many rows are stacked fold by fold, so that passes can skip one."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from transl2e.core.arrays import Ints
from transl2e.engine.paper.solver.passes import LANES, Spans, Subset, spans_of
from transl2e.engine.task import Rows

TALL = 2_000
"""With fewer rows, a pass over all of them costs less than the bookkeeping."""
Split = tuple[Subset, Subset, Spans]
"""The training rows, the held-out rows, and the stretches that the training passes skip."""
_NO_SPANS = spans_of()


def by_fold(parts: Sequence[Rows], count: int) -> tuple[Sequence[Rows], Ints | None]:
    """The parts to stack and, if their rows have moved, where each came from."""
    if sum(len(part.index) for part in parts) < TALL:
        return parts, None
    folds = [part.folds[part.index] for part in parts]
    pieces = [
        part.keep(part.index[own == fold])
        for fold in range(count)
        for part, own in zip(parts, folds, strict=True)
    ]
    return pieces, np.argsort(np.concatenate(folds), kind="stable")


def split(folds: NDArray[np.int32], every: Spans, fold: int | None) -> Split:
    """`folds` is −1 in the padding, and `every` spans it all. None holds nothing out."""
    if fold is None:
        return (folds >= 0, every), (np.zeros(len(folds), np.bool_), _NO_SPANS), _NO_SPANS
    held = folds == fold
    train = (folds >= 0) ^ held
    if len(folds) >= TALL:
        start = int(held.argmax())
        stop = start + int(np.count_nonzero(held))
        if held[start:stop].all():
            around = spans_of((0, start), (stop, len(folds)))
            skipped = spans_of((-(-start // LANES) * LANES, stop // LANES * LANES))
            return (train, around), (held, spans_of((start, stop))), skipped
    return (train, every), (held, every), _NO_SPANS
