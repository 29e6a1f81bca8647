"""Says where rows are, so that a person finds them again: by the file's numbers, and by id."""

import re
from collections.abc import Sequence

import numpy as np

from transl2e.core.names import name_words, quote
from transl2e.tables.levels import as_levels
from transl2e.tables.table import Column, Table

_ID = re.compile(
    r"(.* )?(id|identifier|mrn|uuid|seqn)|id .*|(patient|subject|user|customer)id"
    r"|(patient|subject|participant|case|record|sample|serial|study)( (no|nr|number|code|#))?"
)
_COLUMNS_TRIED, _ROWS_AN_ID = 5, 12


def may_be_ids(names: Sequence[str]) -> list[int]:
    """The positions of the columns that `id_column` looks at."""
    named = [i for i, name in enumerate(names) if _ID.fullmatch(name_words(name))]
    return sorted({0, *named[:_COLUMNS_TRIED]})


def id_column(table: Table) -> Column | None:
    """The column that tells the rows apart best, of those that are named or placed as an id is."""
    named = [each for each in table.columns if _ID.fullmatch(name_words(each.name))]
    labels = [each for each in table.columns[:1] if each.type == "text" and each not in named]
    top, best, found = table.top, 0.0, None
    for column in [*named[:_COLUMNS_TRIED], *labels]:
        share = len(as_levels(top, column)[0]) / top.n_rows
        if share > best and share >= (1 / _ROWS_AN_ID if column in named else 1):
            best, found = share, column
    return found


def ids_of(table: Table, rows: Sequence[int]) -> list[str | None]:
    if not rows or (column := id_column(table)) is None:
        return [None] * len(rows)
    names, codes = as_levels(table, column, np.array(rows))
    return [None if code < 0 else names[code] for code in codes.tolist()]


def _in_file(table: Table, rows: Sequence[int]) -> str:
    assert table.numbering is not None
    numbers, ids = map(table.numbering.of, rows), ids_of(table, rows)
    each = (
        f"{n}" if i is None else f"{n} (id {quote(i)})" for n, i in zip(numbers, ids, strict=True)
    )
    return f"row{'s' * (len(rows) > 1)} {', '.join(each)}"


def where(table: Table, *rows: int) -> str:
    """As "row 7" or "rows 7, 9", in the numbers that the table's reader asked for."""
    if table.numbering and table.numbering.shown:
        return _in_file(table, rows)
    return f"row{'s' * (len(rows) > 1)} {', '.join(map(str, rows))}"


def aside(table: Table, *rows: int) -> str:
    """A sentence to end a message in which `where` gave positions."""
    if not table.numbering or table.numbering.shown:
        return ""
    return (
        f" As the file is shown, {where(table, *rows)} {'are' if rows[1:] else 'is'} "
        f"{_in_file(table, rows)}."
    )
