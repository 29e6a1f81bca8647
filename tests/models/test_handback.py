"""A prediction's file comes back as it was given, and models are found again."""

import csv
import io
import zipfile
from datetime import date, time

import numpy as np
import pandas as pd
import pytest
import xlsxwriter
from python_calamine import CalamineWorkbook

from tests.clinics import QUICK
from tests.fitting import assert_refused, by_site, cohort, fit, get, predict, sites, upload, warned
from tests.reading.writers import ods, statistical, xls

CELLS = [
    "03/04/55",
    "1.1",
    "1.10",
    "12E3",
    "NA",
    "02134",
    "10:30",
    "2024-01-31T10:00+02:00",
    "-1e-5",
    "-5 kg",
    "+44 20 7946",
    "-Inf",
    "--",
    "  indented",
]


@pytest.fixture
def backend():
    return "sqlite"


@pytest.fixture
def model(client):
    return fit(client, by_site(upload(client, sites()), method="auto", options=QUICK))


def returned(client, model, data, **query):
    path = f"/v1/models/{model['id']}/predict"
    answer = client.post(path, files={"file": data}, params={"output": "file", **query})
    assert answer.status_code == 200, answer.text
    return answer.content


def records(data, delimiter=","):
    return [*csv.reader(io.StringIO(data.decode("utf-8-sig"), newline=""), delimiter=delimiter)]


def sheets(data):
    book = CalamineWorkbook.from_filelike(io.BytesIO(data))
    return {name: book.get_sheet_by_name(name).to_python(False) for name in book.sheet_names}


def test_text_comes_back_cell_for_cell(client, model):
    head = ["x1", "x2", "x3", *(f"c{j}" for j in range(len(CELLS)))]
    given = [["Export"], head, *[["0.50", "1", "0", *["1"] * len(CELLS)]] * 3000, []]
    given += [["1", "", "0", *CELLS]]
    found = records(returned(client, model, "\n".join(map(",".join, given)).encode(), level=0.8))
    assert [row[: len(head)] for row in found] == given
    assert found[1][len(head) :] == ["Warnings", "Predicted y", "Low (80%)", "High (80%)"]
    assert found[-1][len(head)] == "imputed_values"
    (expected,) = predict(client, model, [{"x1": 0.5, "x2": 1, "x3": 0}])["predictions"]
    assert float(found[2][-3]) == expected

    again = returned(client, model, returned(client, model, b"x1;x2;x3\n1;2;0\n"))
    names, row = records(again, ";")
    assert names[3:] == ["Predicted y", "Predicted y (new)"]
    assert "," in row[3] == row[4]
    other = statistical("sav", pd.DataFrame({"x1": [0.25], "x2": [1.0], "x3": [0.0]}))
    assert records(returned(client, model, other, output_decimal=","), ";")[1][:2] == ["0,25", "1"]


def test_a_workbook_comes_back_as_one(client, model):
    with xlsxwriter.Workbook(out := io.BytesIO()) as book:
        book.add_worksheet("notes").write("A1", "Read me")
        sheet, bold = book.add_worksheet("new"), book.add_format({"bold": True})
        sheet.write_row("B3", ["x1", "x2", "x3", "id", "seen", "at"], bold)
        sheet.write_row("B4", [1, 2, 0, "1.10"])
        sheet.write_formula("D4", "=1-1", None, 0)
        sheet.write_datetime("F4", date(1955, 4, 3), book.add_format({"num_format": "dd/mm/yy"}))
        sheet.write_datetime("G4", time(10, 30), book.add_format({"num_format": "hh:mm"}))
        sheet.write_blank("H4", None, bold)
    back = returned(client, model, out.getvalue(), sheet="new")
    *_, head, row = sheets(back)["new"]
    assert (head[7:], row[:7]) == (["Predicted y"], sheets(out.getvalue())["new"][-1])
    assert row[7] == pytest.approx(1, abs=0.2)
    before, after = (zipfile.ZipFile(io.BytesIO(each)) for each in (out.getvalue(), back))
    changed = [name for name in before.namelist() if before.read(name) != after.read(name)]
    assert changed == ["xl/worksheets/sheet2.xml"]
    assert b"<f>1-1</f>" in after.read(changed[0])

    rows = [["x1", "x2", "x3", "id", "note"], [1, 2, 0, "1.10", "=1+1"]]
    for write in (xls, ods):
        (found,) = sheets(returned(client, model, write(rows))).values()
        assert [each[:5] for each in found] == rows
        assert found[1][5] == row[7]


def test_rows_are_named_as_the_file_shows_them_and_columns_by_their_labels(client):
    table = cohort(40).assign(pid=np.arange(100, 140)).rename(columns={"pid": "patient_no"})
    table.loc[5, "y"], table.loc[8, "x3"] = 99, 9999
    data = statistical("sav", table, column_labels={"x1": "Dose <mg>", "y": "Pressure"})
    request = {"target": {"dataset": upload(client, data, "t.sav")}, "response": "y"}
    model = fit(client, request, method="auto", options=QUICK)
    path = f"/v1/models/{model['id']}"
    (worst,) = get(client, f"{path}/outliers")["items"]
    assert (worst["row"], worst["file_row"], worst["id"], worst["observed"]) == (5, 6, "105", 99)
    assert "row 8 is row 9 (id '108')" in warned(model, "wild_values")
    page = client.get(f"{path}/report").text
    assert "Dose &lt;mg&gt; (x1)</bdi> matters most" in page
    assert "6 (105)" in page
    assert not client.get(f"{path}/export").json()["sections"]["diagnostics"]["places"]

    client.headers.update(client.key("predict"))
    assert get(client, "/v1/caller") == {"role": "predict", "project": "default"}
    assert "9999" not in warned(get(client, path), "wild_values")
    assert client.get(f"{path}/outliers").status_code == 403


def test_a_columns_codes_hold_for_new_rows_too(client):
    table = cohort(40)
    table.loc[:3, "x1"] = 9
    dataset = upload(client, table, missing_value="x1:9")
    model = fit(client, {"target": {"dataset": dataset}, "response": "y"})
    first, second = predict(client, model, [{"x1": x, "x2": 0, "x3": 0} for x in (9, None)])[
        "predictions"
    ]
    assert first == second


def test_none_is_a_level_and_a_tick_is_a_yes(client):
    table = cohort(90)
    table["grade"] = ["None", "Mild", "Severe"] * 30
    table["ticked"] = np.where(table.y + np.tile([-1, 1], 45) > 1, "x", "")
    dataset = upload(client, table)
    request = {"target": {"dataset": dataset}, "method": "auto", "family": "binomial"}
    answer = client.post("/v1/fits", json=request | {"response": "grade", "positive": "Severe"})
    assert_refused(answer, "invalid_response", "'None'")
    families = get(client, f"/v1/datasets/{dataset}/families", column="ticked")
    assert [each["name"] for each in families if each["likely"]] == ["binomial"]
    model = fit(client, request, response="ticked", exclude=["y"], options=QUICK)
    assert warned(model, "empty_is_no")
    chances = predict(client, model, table)["predictions"]
    assert np.mean(chances) == pytest.approx(np.mean(table.ticked == "x"), abs=0.03)
