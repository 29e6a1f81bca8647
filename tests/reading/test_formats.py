"""JSON, xlsx and Parquet, as other libraries write them."""

import io
import json
import zipfile
from datetime import date
from decimal import Decimal

import pandas as pd
import polars as pl
import pytest
import xlsxwriter

from tests.tables import codes, columns, parquet, read, refusal, workbook
from transl2e.tables.options import Limits

TABLE = {
    "site": ["Oslo", "NA", None],
    "x": [0.1234567890123456, 1e-15, None],
    "ok": [True, False, True],
    "seen": ["2024-01-31", "2024-02-01", "2024-02-02"],
}
DATED = TABLE | {"seen": [date.fromisoformat(day) for day in TABLE["seen"]]}
ROWS = [list(DATED), *zip(*DATED.values(), strict=True)]
RECORDS = [dict(zip(TABLE, row, strict=True)) for row in zip(*TABLE.values(), strict=True)]


@pytest.mark.parametrize("orient", ["records", "columns", "index", "split", "table"])
def test_json_as_pandas_writes_it(orient):
    table = {"site": ["Oslo", "NA", None], "x": [0.5, 2, None]}
    found = columns(read(pd.DataFrame(table).to_json(orient=orient)))
    assert {name: found[name] for name in table} == table


def test_other_shapes_of_json():
    lines = "\r\n\n".join(map(json.dumps, RECORDS))
    for text in (
        json.dumps(TABLE),
        json.dumps({"count": 3, "results": RECORDS}, indent=2).encode("utf-16"),
        json.dumps([list(TABLE), *(list(row.values()) for row in RECORDS)]),
        json.dumps(RECORDS).replace("null", "NaN"),
        json.dumps([{k: v for k, v in row.items() if v is not None} for row in RECORDS]),
        lines,
        f"```json\n{lines}\n```\n",
    ):
        assert columns(read(text)) == TABLE
    assert (read(lines).detected.format, read(json.dumps(RECORDS[0])).table.n_rows) == ("jsonl", 1)


def test_json_numbers_keep_their_value_among_strings():
    assert columns(read('[{"a": 1.234}, {"a": "2,5"}]', decimal=",")) == {"a": [1.234, 2.5]}


@pytest.mark.parametrize(
    ("text", "code", "cause"),
    [
        ('[{"a": 1, "a": 2}]', "duplicate_column", "'a'"),
        ('[{"a": 1}, {"a": {"b": 2}}]', "nested_value", "row 1"),
        ('{"a": 1}\n{"a": }', "malformed_json", "line 2"),
        ('{"a": [1], "b": [1, 2]}', "malformed_rows", "'b'"),
        ("[[1, 2], [3, 4]]", "malformed_rows", "list of objects"),
        (r'[{"a": "\ud800"}]', "undecodable_text", "'a'"),
        ("[" * 100_000, "json_too_deep", "32"),
        ('[{"a": ' + "9" * 5000 + "}]", "malformed_json", "too long"),
        (json.dumps([{f"c{i}": 1} for i in range(2000)]), "malformed_rows", "2,000"),
    ],
    ids=lambda value: value[:20],
)
def test_bad_json(text, code, cause):
    problem = refusal(read, text)
    assert (problem.code, cause in problem.detail) == (code, True)


def test_a_workbook_is_read_exactly_from_the_sheet_that_holds_a_table():
    titled = [["Trial"], [], *ROWS]
    data = workbook(notes=[["Read me"], ["Version", 2]], trial=titled, other=[["z", "w"], [1, 2]])
    reading = read(data)
    assert columns(reading) == TABLE
    assert (reading.detected.sheet, reading.detected.skip_rows) == ("trial", 2)
    assert codes(reading) == ["guessed_sheet", "skipped_rows"]
    assert (
        columns(read(data, sheet="Other")) == columns(read(data, sheet="2")) == {"z": [1], "w": [2]}
    )
    assert "'notes', 'trial', 'other'" in refusal(read, data, sheet="nope").detail


def test_a_workbooks_numbers_texts_and_errors_stay_apart():
    out = io.BytesIO()
    with xlsxwriter.Workbook(out) as book:
        sheet = book.add_worksheet()
        for index, row in enumerate([["a", "b", "c"], [1.234, "1.234", 1], [2.5, "2,5", 2]], 1):
            sheet.write_row(index, 1, row)
        sheet.write_formula("D4", "=1/0", None, "#DIV/0!")
    reading = read(out.getvalue(), decimal=",")
    assert columns(reading) == {"a": [1.234, 2.5], "b": [1234, 2.5], "c": [1, None]}
    assert "'c' (1 cell, '#DIV/0!')" in reading.warnings[-1].message


def test_parquet():
    frame = pl.DataFrame(
        DATED
        | {"^id$": [2**60 + 1, 2, 3], "price": [Decimal("0.1")] * 3, "tags": [[1], [2], [3]]}
        | {"__index_level_0__": [7, 8, 9]}
    ).with_columns(pl.col("site").cast(pl.Categorical))
    reading = read(parquet(frame))
    found = columns(reading)
    assert {name: found[name] for name in TABLE} == TABLE
    assert (found["^id$"][0], found["price"][0]) == (str(2**60 + 1), 0.1)
    assert (codes(reading), reading.table.columns[-1].row_labels) == (["nested_column"], True)


def test_bombs_are_refused():
    limits = Limits(max_bytes=1_000_000, max_rows=100_000)
    repeated = pl.DataFrame({"a": pl.repeat("x" * 10_000, 1000, eager=True)})
    for data, code in (
        (parquet(pl.DataFrame({"a": pl.zeros(200_000, eager=True)})), "too_many_rows"),
        (parquet(repeated), "upload_too_large"),
        (workbook(s=[["a"], *[["x" * 30_000]] * 100]), "upload_too_large"),
    ):
        assert len(data) < 100_000
        assert refusal(read, data, limits=limits).code == code

    padded = io.BytesIO(workbook(s=ROWS))
    with zipfile.ZipFile(padded, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/padding.xml", bytes(2_000_000))
    assert refusal(read, padded.getvalue(), limits=limits).code == "upload_too_large"


def test_a_sheet_with_one_far_cell_cannot_take_the_process_down():
    out = io.BytesIO()
    with xlsxwriter.Workbook(out) as book:
        sheet = book.add_worksheet()
        sheet.write("A1", "a")
        sheet.write("XFD100000", 1)
    assert refusal(read, out.getvalue()).code == "malformed_file"
