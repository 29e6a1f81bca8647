"""One column's cells from several uploads, end to end."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from transl2e.core.names import ColumnType
from transl2e.tables.cells.typist import spell_numbers
from transl2e.tables.table import Cells


def stacked(kind: ColumnType, pieces: Sequence[Cells]) -> Cells:
    """Each piece is of that `kind`, or is empty. In a text column it may be of any."""
    if kind == "text":
        return Cells(text=pl.concat(map(_as_text, pieces)))
    numbers = np.concatenate([_as_numbers(each) for each in pieces])
    filled = (each for each in pieces if not np.isnan(_as_numbers(each)).all())
    if kind == "number" and all(each.text is None for each in filled):
        return Cells(numbers)
    return Cells(numbers, pl.concat(map(_as_text, pieces)))


def _as_numbers(cells: Cells) -> np.typing.NDArray[np.float64]:
    if cells.numbers is not None:
        return cells.numbers
    assert cells.text is not None
    return np.full(len(cells.text), np.nan)


def _as_text(cells: Cells) -> pl.Series:
    if cells.text is None:
        return spell_numbers(pl.Series(cells.numbers))
    if cells.numbers is None:
        return cells.text
    # `NA` among numbers was a missing cell, and stays one.
    return cells.text.clone().scatter(np.flatnonzero(np.isnan(cells.numbers)), None)
