"""Files and frames that a library would hand over changed, and the rows' own numbers."""

import io
import zipfile
from datetime import datetime, time, timedelta

import numpy as np
import pandas as pd
import polars as pl
import pytest
import xlsxwriter

from tests.reading.writers import archive, ods, statistical
from tests.reference import shared_file
from tests.tables import codes, columns, read, refusal, workbook
from transl2e.core.json import plain
from transl2e.estimators.frames import as_frame, read_frame
from transl2e.tables.places import where

pytestmark = pytest.mark.usefixtures("in_process")

DAY = 86_400


def field_file(name):
    return shared_file(f"field/more-files/{name}").read_bytes()


@pytest.mark.parametrize(
    ("name", "column", "first", "warnings"),
    [
        ("own-stay-in-days.rds", "stay", [2 * DAY, 3 * DAY], []),
        ("own-stay-in-hours.rds", "stay", [2 * DAY, 3 * DAY], []),
        ("own-period.rds", "run", [5405], []),
        ("own-times.ods", "duration", [5400, 9000], ["duration_column"]),
        ("own-times.xlsx", "hours", [37_800, 73_800, 109_800], ["duration_column"] * 2),
        ("own-times.xlsx", "lap", [60.5], ["duration_column"] * 2),
        ("own-utf8-stata13.dta", "city", ["Zürich"], []),
        ("own-cp1251.dta", "city", ["Москва"], ["guessed_encoding"]),
        ("readxl-mtcars.xls", "mpg", [21], []),
        ("parso-charset_wvie.sas7bdat", "Species", ["Iris-setosa"] * 50, []),
        ("own-checkpoint.zip", "a", [1, 3], []),
    ],
)
def test_files_from_the_field(name, column, first, warnings):
    reading = read(field_file(name))
    assert columns(reading)[column][: len(first)] == first
    assert codes(reading) == warnings


def test_files_from_the_field_that_hold_no_table_to_read():
    assert "saveRDS" in refusal(read, field_file("own-table-and-glm.RData")).detail
    assert refusal(read, field_file("calamine-capitalized_wbook_stream.xls")).code == "empty_table"


def test_a_zip_may_spell_its_own_folder():
    assert columns(read(archive({"./data.csv": b"a,b\n1,2\n"}))) == {"a": [1], "b": [2]}
    windows = {"d\\.ipynb_checkpoints\\a.csv": b"old,b\n1,2\n", "d\\data.csv": b"a,b\n1,2\n"}
    assert columns(read(archive(windows))) == {"a": [1], "b": [2]}


def test_a_refused_workbook_in_an_archive_lists_its_sheets():
    data = archive({"a.xlsx": workbook(bad=[["x", "x"], [1, 2], [3, 4]], good=[]), "b.csv": "x"})
    sheets = ["a.xlsx", "b.csv", "a.xlsx/bad", "a.xlsx/good"]
    assert refusal(read, data).facts == {"sheet": "a.xlsx/bad", "sheets": sheets}
    assert "'good' is empty" in refusal(read, data, sheet="a.xlsx/good").detail


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("name,x\nAnn,1\nBo,2\n", "row 3 (id 'Bo')"),
        ("dose,x,Patient ID\n5,1,71\n6,2,72\n", "row 3 (id '72')"),
        ("dose,x,arm\n<5,1,a\n6,2,b\n", "row 3"),
    ],
)
def test_new_rows_have_their_ids_though_the_model_does_not_read_them(text, expected):
    reading = read(text, expected={"x": "number", "arm": "text"}, row_numbers="file")
    assert (where(reading.table, 1), codes(reading)) == (expected, [])


@pytest.mark.parametrize("unit", ["s", "ms", "ns"])
def test_dates_and_durations_of_every_library_agree(unit):
    day, stay = np.array(["2024-01-31", "NaT"], f"M8[{unit}]"), np.array([90, "NaT"], "m8[s]")
    stay = stay.astype(f"m8[{unit}]")
    for X in (
        pd.DataFrame({"day": day, "stay": stay}),
        pd.DataFrame({"day": day, "stay": stay}).astype(object),
        pl.DataFrame({"day": [datetime(2024, 1, 31), None], "stay": [timedelta(seconds=90), None]}),
        [{"day": each, "stay": other} for each, other in zip(day, stay, strict=True)],
    ):
        assert columns(read_frame(as_frame(X)[0])) == {
            "day": ["2024-01-31", None],
            "stay": [90, None],
        }
    assert columns(read_frame(as_frame(stay[:1, None])[0])) == {"x0": [90]}
    assert plain([stay[0], pd.Timedelta(minutes=2)]) == [90, 120]


@pytest.mark.parametrize("units", [False, True])
def test_a_merged_cell_is_in_all_of_its_rows(units):
    with xlsxwriter.Workbook(out := io.BytesIO()) as book:
        sheet = book.add_worksheet()
        sheet.merge_range("B1:B2", "site")
        sheet.write_row("C1", ["dose", "y"] if units else ["measured"])
        sheet.write_row("C2", ["mg", "kg"] if units else ["dose", "y"])
        for row, site in ((2, "north"), (5, "east")):
            sheet.merge_range(row, 1, row + 2, 1, site)
        for row in range(2, 8):
            sheet.write_row(row, 2, [row, row / 2])
    found = columns(read(out.getvalue()))
    assert ([*found], found["site"]) == (["site", "dose", "y"], ["north"] * 3 + ["east"] * 3)


def test_a_few_times_of_day_read_as_they_do_from_text():
    with xlsxwriter.Workbook(out := io.BytesIO()) as book:
        sheet, clock = book.add_worksheet(), book.add_format({"num_format": "hh:mm"})
        sheet.write_row(0, 0, ["shift", "y"])
        for row in range(1, 5):
            sheet.write_datetime(row, 0, time(6 + 8 * (row % 2), 30), clock)
            sheet.write(row, 1, row)
    assert columns(read(out.getvalue()))["shift"][:2] == ["14:30:00", "06:30:00"]


def test_codes_for_no_value_may_be_one_columns_own():
    text = "smokes,kg,note\n1,99,a\n98,70,99\n99.0,98,b\n2,1,c\n"
    assert columns(read(text, missing_value=["Smokes:98", "smokes:99", "note:a"])) == {
        "smokes": [1, None, None, 2],
        "kg": [99, 70, 98, 1],
        "note": [None, "99", "b", "c"],
    }
    assert codes(read(text, missing_value=["smoke:98"]))[0] == "unknown_column"


def test_labels_of_variables_and_of_values():
    table = pd.DataFrame({"v1": [30.0, 98, 99], "v2": [0.0, 1, 2]})
    values = {"v1": {98: "Don't know", 99: "Refused"}, "v2": {0: "None", 1: "Yes", 2: "No"}}
    data = statistical(
        "sav", table, column_labels=["Age in years", None], variable_value_labels=values
    )
    reading = read(data, missing_value=["v1:98", "v1:Refused"])
    assert columns(reading) == {"v1": [30, None, None], "v2": ["None", "Yes", "No"]}
    assert [column.label for column in reading.table.columns] == ["Age in years", None]


@pytest.mark.parametrize(
    ("data", "expected"),
    [
        ("id,y\na,1\nb,2\nc,3\n", "rows 2 (id 'a'), 4 (id 'c')"),
        ('sep=;\nTrial\n\n"x\n(mg)";y\n1;2\n\n"3";4\n;\n5;6\n', "rows 4, 8"),
        (workbook(one=[["Trial"], [], ["x", "y"], [1, 2], [], [3, 4], [5, 6]]), "rows 4, 7"),
        (statistical("dta", pd.DataFrame({"x": [1.0, 2, 3]})), "rows 1, 3"),
        ('[{"x": 1}, {"x": 2}, {"x": 3}]', "rows 0, 2"),
    ],
    ids=["csv", "untidy", "xlsx", "dta", "json"],
)
def test_rows_are_numbered_as_their_file_is_shown(data, expected):
    assert where(read(data, row_numbers="file").table, 0, 2) == expected
    assert where(read(data).table, 0, 2) == "rows 0, 2"


def test_opendocument_has_its_own_merges_and_long_durations():
    def cell(attributes, text=""):
        return f"<table:table-cell {attributes}><text:p>{text}</text:p></table:table-cell>"

    def lasting(hours):
        return cell(f'office:value-type="time" office:time-value="PT{hours}H30M00S"')

    merged = cell('office:value-type="string" table:number-rows-spanned="2"', "north")
    rows = merged + lasting(30), "<table:covered-table-cell/>" + lasting(45)
    with zipfile.ZipFile(io.BytesIO(ods([["site", "stay"]]))) as book:
        members = {name: book.read(name) for name in book.namelist()}
    more = "".join(f"<table:table-row>{row}</table:table-row>" for row in rows).encode()
    members["content.xml"] = members["content.xml"].replace(
        b"</table:table>", more + b"</table:table>"
    )
    assert columns(read(archive(members))) == {"site": ["north"] * 2, "stay": [109_800, 163_800]}
