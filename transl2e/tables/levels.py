"""A column's cells as its distinct spellings, whatever its type."""

from dataclasses import dataclass

import numpy as np

from transl2e.core.arrays import Ints
from transl2e.core.names import spell
from transl2e.tables.cells.lexicon import factorize
from transl2e.tables.table import Cells, Column, Table


@dataclass(frozen=True)
class Absent(Column):
    """A column that a source's table does not have, which is read as though it were blank."""


def cells_of(table: Table, column: Column) -> Cells:
    if isinstance(column, Absent):
        return Cells(np.full(table.n_rows, np.nan))
    return table.cells(column)


def as_levels(table: Table, column: Column, rows: Ints | None = None) -> tuple[list[str], Ints]:
    """The distinct spellings in `rows`, and each row's position among them: -1 if it is empty."""
    cells = cells_of(table, column)
    if cells.text is not None:
        distinct, codes = factorize(cells.text if rows is None else cells.text.gather(rows))
        return distinct.to_list(), codes
    assert cells.numbers is not None
    numbers = cells.numbers if rows is None else cells.numbers[rows]
    values, codes = np.unique(numbers, return_inverse=True)
    names = [spell(value) for value in values[~np.isnan(values)].tolist()]
    return names, np.where(np.isnan(numbers), -1, codes)
