"""Says why a cell cannot be read as its column's type, and what to do about it."""

import numpy as np
import polars as pl

from transl2e.core.names import ColumnType, quote, spell
from transl2e.core.problems import Invalid
from transl2e.tables.cells.numerals import read_numerals
from transl2e.tables.places import aside, where
from transl2e.tables.table import Column, Table

_NOUNS = {"number": "a number", "boolean": "yes or no", "date": "a date"}


def describe_invalid(table: Table, column: Column, kind: ColumnType, row: int) -> Invalid:
    """Why the cell in `row` cannot be used as a `kind`."""
    cells = table.cells(column)
    if cells.text is not None:
        text = cells.text[row]
    else:
        assert cells.numbers is not None
        text = spell(float(cells.numbers[row]))
    holds = f"Column {quote(column.name)} of {table.label} has {quote(text)} in {where(table, row)}"
    end = aside(table, row)
    if column.ambiguous:
        return Invalid(
            "ambiguous_date",
            f"{holds}, whose day and month could be either way round. Send the file with the "
            f"option date_order=dmy or date_order=mdy.{end}",
        )
    if np.isinf(read_numerals(pl.Series([text]), percent_as_fraction=False).point[0]):
        return Invalid(
            "infinite_value", f"{holds}, which is infinite. Correct or empty the cell.{end}"
        )
    return Invalid(
        "invalid_value",
        f"{holds}, which is not {_NOUNS[kind]} like the rest of the column. Correct the cell, or "
        f"send the file with the option {quote('missing_value=' + text)} if it means no value, or "
        f"{quote(f'column_type={column.name}:text')} if the column holds categories.{end}",
    )
