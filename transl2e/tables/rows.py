"""A table's cells as JSON values, to show how they were read."""

import numpy as np

from transl2e.core.names import Value, spell
from transl2e.tables.cells.dates import spell_date
from transl2e.tables.table import Cells, Column, Table


def _json_values(column: Column, cells: Cells) -> list[Value | None]:
    if cells.numbers is None:
        assert cells.text is not None
        return cells.text.to_list()
    numbers = cells.numbers
    values: list[Value | None] = numbers.tolist()
    if column.type != "number":
        show = bool if column.type == "boolean" else spell_date
        for row in np.flatnonzero(np.isfinite(numbers)).tolist():
            values[row] = show(float(numbers[row]))
    for row in np.flatnonzero(np.isnan(numbers)).tolist():
        values[row] = None
    # What a float cannot hold is shown as it was written: a stray word, or a very long code.
    written = np.isinf(numbers) if cells.text is None else np.abs(numbers) >= 2**53
    for row in np.flatnonzero(written).tolist():
        text = spell(float(numbers[row])) if cells.text is None else cells.text[row]
        if np.isinf(numbers[row]) or text.isdigit():
            values[row] = text
    return values


def json_rows(table: Table) -> list[dict[str, Value | None]]:
    names = [column.name for column in table.columns]
    columns = [_json_values(column, table.cells(column)) for column in table.columns]
    return [dict(zip(names, row, strict=True)) for row in zip(*columns, strict=True)]
