import io

import pytest
import xlsxwriter

from app.errors import Problem
from transl2e.tables.options import Limits, ReadOptions
from transl2e.tables.reader import read_columns, read_table
from transl2e.tables.rows import json_rows
from transl2e.tables.table import Part


def read(data, *, limits=Limits(), expected=None, **options):  # noqa: B008
    data = data.encode() if isinstance(data, str) else data
    return read_table(data, options=ReadOptions(**options), limits=limits, expected=expected)


def columns(reading):
    rows = json_rows(reading.table)
    return {name: [row[name] for row in rows] for name in rows[0]}


def codes(reading):
    return [warning.code for warning in reading.warnings]


def refusal(function, *args, **keywords):
    with pytest.raises(Problem) as raised:
        function(*args, **keywords)
    return raised.value


def part(name="t", /, **values):
    return Part.whole(read_columns(values, name=name).table)


def workbook(**sheets):
    out = io.BytesIO()
    with xlsxwriter.Workbook(out, {"default_date_format": "dd/mm/yy", "in_memory": True}) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for index, row in enumerate(rows):
                sheet.write_row(index, 0, row)
    return out.getvalue()


def parquet(frame, **keywords):
    out = io.BytesIO()
    frame.write_parquet(out, **keywords)
    return out.getvalue()


def predicted(predictor, table):
    warnings = []
    return predictor.predict(predictor.inputs.read(table, warnings), table.n_rows), warnings
