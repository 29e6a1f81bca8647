"""However a table is saved as text, it reads as the same table or is refused for a reason."""

import csv
import gzip
import io
import re

import pandas as pd
import polars as pl
import pytest
from hypothesis import given, settings, strategies as st

from tests.tables import codes, columns, read, refusal
from transl2e.tables.options import Limits

HEADER = "site,dose,n\n"
BODY = "Zürich,1.5,1200\nMalmö,-2.25,\nNA,0.5,7\nZürich,3,10\n"
CLEAN = HEADER + BODY
TABLE = {
    "site": ["Zürich", "Malmö", "NA", "Zürich"],
    "dose": [1.5, -2.25, 0.5, 3],
    "n": [1200, None, 7, 10],
}
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")

SAVED = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "two byte-order marks": ("\ufeff" + CLEAN).encode("utf-8-sig"),
    **{name: CLEAN.encode(name) for name in ("utf-16", "utf-16-le", "utf-16-be", "utf-32")},
    **{name: CLEAN.encode(name) for name in ("cp1252", "mac-roman", "cp850")},
    "one stray byte": CLEAN.encode().replace("ö".encode(), b"\xf6"),
    "decomposed accents": CLEAN.replace("ü", "u\u0308"),
    "gzip": gzip.compress(CLEAN.encode(), mtime=0),
    "gzip in two members": gzip.compress(HEADER.encode(), mtime=0) + gzip.compress(BODY.encode()),
    **{f"delimiter {each!r}": CLEAN.replace(",", each) for each in ";\t|"},
    "sep line": "sep=:\r\n" + CLEAN.replace(",", ":"),
    "decimal commas": EUROPEAN,
    "thousands points": EUROPEAN.replace("1200", "1.200"),
    "thousands commas": CLEAN.replace("1200", '"1,200"'),
    "quoted decimal commas": re.sub(r"(-?\d)\.(\d+)", r'"\1,\2"', CLEAN),
    **{f"line end {each!r}": CLEAN.replace("\n", each) for each in ("\r\n", "\r", "\r\r\n")},
    "no last line end": CLEAN.rstrip(),
    "end-of-file mark": CLEAN + "\x1a",
    "title": "Trial results, 2024\n\n" + CLEAN,
    "title over semicolons": "Results, 2024\n" + EUROPEAN,
    "padded title": "Trial results,,\n,,\n" + CLEAN,
    "export details": "Exported by,Ann\nRows,4\n" + CLEAN,
    "comments": "# made by a logger\n# at noon\n" + CLEAN,
    "group names": ",measured,\n" + CLEAN,
    "units": HEADER + ",mg,count\n" + BODY,
    "blank rows": "\n\n" + HEADER + "\n" + BODY.replace("\nNA", "\n,,\n  \nNA") + "\n,,\n",
    "padding": CLEAN.replace(",", " ,\xa0"),
    "padded quotes": CLEAN.replace("Zürich,", ' "Zürich" ,'),
    "trailing delimiters": CLEAN.replace("\n", ",\n"),
    "trailing delimiters under the header": HEADER + BODY.replace("\n", ",\n"),
    "empty first column": "".join(f",{line}\n" for line in CLEAN.splitlines()),
    "short row": CLEAN.replace("-2.25,", "-2.25"),
    "totals": CLEAN + "Total,2.75,1217\n",
    "totals and notes": CLEAN + "Total,2.75,1217\n\nSource: a survey,,\nAll rights reserved\n",
    "code fence": f"```csv\n{CLEAN}```\n",
}


@pytest.mark.parametrize("way", SAVED)
def test_a_file_saved_another_way_is_the_same_table(way):
    assert columns(read(SAVED[way])) == TABLE


@pytest.mark.parametrize("way", SAVED)
def test_what_was_detected_works_as_options(way):
    found = read(SAVED[way]).detected.model_dump(exclude={"compression", "sheets"})
    if way == "one stray byte":
        del found["encoding"]
    assert columns(read(SAVED[way], **found)) == TABLE


def test_a_clean_file_has_no_warning_and_a_guess_that_drops_something_has():
    assert codes(read(CLEAN)) == []
    for way in ("title", "units", "totals"):
        assert codes(read(SAVED[way])) == ["skipped_rows"]
    assert codes(read(SAVED["short row"])) == ["short_rows"]
    assert codes(read(SAVED["cp1252"])) == ["guessed_encoding"]


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("cp1252", ["São Paulo", "Besançon", "Tromsø", "O’Hare – 5 °C", "£ zone"]),
        ("cp1250", ["Łódź", "Kraków", "Gdańsk", "Białystok"]),
        ("cp1250", ["Dvořák", "Břeclav", "České Budějovice"]),
        ("cp1254", ["İstanbul", "Eskişehir", "Muğla", "Çankırı"]),
        ("mac-roman", ["Doña Ana", "Bernalillo"]),
        ("cp1251", ["Москва", "Санкт-Петербург", "Новосибирск", "Екатеринбург"]),
        ("cp932", ["東京都の病院", "大阪府のクリニック", "さいたま市", "北海道"]),
        ("cp949", ["서울특별시", "부산광역시", "대구광역시", "경기도"]),
    ],
)
def test_code_pages(encoding, names):
    data = ("city,x\n" + "".join(f"{name},1\n" for name in names)).encode(encoding)
    assert columns(read(data))["city"] == names
    assert columns(read(data, encoding=encoding))["city"] == names


def test_row_labels_as_pandas_and_r_write_them():
    frame = pd.DataFrame({"x": [1.5, 2.5, 4.0], "y": [3, 1, 2]})
    resaved = pd.read_csv(io.StringIO(frame.to_csv())).to_csv()
    r_table = '"x" "y"\n"1" 1.5 3\n"2" 2.5 1\n"3" 4 2\n'
    for text in (frame.to_csv(), resaved, r_table, r_table.replace(" ", "\t")):
        reading = read(text)
        assert [c.name for c in reading.table.columns if not c.row_labels] == ["x", "y"]
        assert (columns(reading)["x"], reading.detected.row_labels) == ([1.5, 2.5, 4], True)
    assert not read(frame.to_csv(), row_labels=False).table.columns[0].row_labels
    assert read("x,y\n1,2\n", row_labels=True).table.columns[0].row_labels


@pytest.mark.parametrize(
    ("text", "table"),
    [
        ("x\n1,5\n2,25\n", {"x": [1.5, 2.25]}),
        ("x\n1\n\n3\n\n", {"x": [1, None, 3]}),
        ('x\n1\n""\n', {"x": [1, None]}),
        ("city name\nNew York\nLos Angeles\n", {"city name": ["New York", "Los Angeles"]}),
        ("a,b,c\n,mg,kg\nFL,1,2\n", {"a": ["FL"], "b": [1], "c": [2]}),
        ("a,b\nFL,2\nTotal,2\n", {"a": ["FL"], "b": [2]}),
        (b"a\nTe\xeb " + "Rôlé-Saçsü".encode(), {"a": ["Teë Rôlé-Saçsü"]}),
        ("a\n9999-12-31 23:59:59.9999999\n", {"a": ["9999-12-31T23:59:59.999999"]}),
        ("x^2,y\n1,2\n", {"x^2": [1], "y": [2]}),
        ("^a$,*\n1,b\n", {"^a$": [1], "*": ["b"]}),
        ("[id],[x]\n1,2\n", {"[id]": [1], "[x]": [2]}),
        ("k,2019,2020\na,1,2\nb,3,4\n", {"k": ["a", "b"], "2019": [1, 3], "2020": [2, 4]}),
        ("0,1\n5.5,2\n1,4\n", {"0": [5.5, 1], "1": [2, 4]}),
        ("a,,c\n1,2,3\n4,5,6\n", {"a": [1, 4], "column_2": [2, 5], "c": [3, 6]}),
        ("a,b\nNA,NA\n1,2\n3,4\n", {"a": [None, 1, 3], "b": [None, 2, 4]}),
        (
            'a,b\n5" pipe,1\nnut,2\n7" pipe,3\n',
            {"a": ['5" pipe', "nut", '7" pipe'], "b": [1, 2, 3]},
        ),
        ('a,b\n1,"x\r\ny, ""z"""\n2,"p\nq"\n', {"a": [1, 2], "b": ['x\ny, "z"', "p\nq"]}),
        ("a,b\nx;y;z,1\np;q;r,2\n", {"a": ["x;y;z", "p;q;r"], "b": [1, 2]}),
        ("By,Ann\nYear,2024\n\nx,y\n1,2\n3,4\n5,6\n", {"x": [1, 3, 5], "y": [2, 4, 6]}),
        ("a,b\nBP,1\nEni,2\nTotal,9\n", {"a": ["BP", "Eni", "Total"], "b": [1, 2, 9]}),
        ("a,b\nx,y\n1,2\n3,4\n,\n", {"a": [1, 3], "b": [2, 4]}),
        ("a,b\nOslo,1\nRome,\n", {"a": ["Oslo", "Rome"], "b": [1, None]}),
    ],
)
def test_small_files_that_invite_a_misreading(text, table):
    assert columns(read(text)) == table


def test_options_override_the_layout():
    numbered = {"column_1": [1.5, 3], "column_2": [0.2, 4]}
    assert columns(read("1.5,0.2\n3,4\n", header=False)) == numbered
    assert columns(read("1.5,0.2\n3,4\n", header=True)) == {"1.5": [3], "0.2": [4]}
    assert columns(read("a,b\nx,y\n1,2\n3,4\n", skip_rows=1, skip_footer=1)) == {"x": [1], "y": [2]}
    assert read(SAVED["totals"], skip_footer=0).table.n_rows == 5
    assert read(SAVED["units"], units_row=False).table.n_rows == 5
    assert columns(read("a;b,c\n1;2,x\n", delimiter="comma")) == {"a;b": ["1;2"], "c": ["x"]}


@pytest.mark.parametrize(
    ("data", "code", "cause"),
    [
        ("", "empty_table", "empty"),
        ("a,b\n", "empty_table", "no data rows"),
        ("a,b,a \n1,2,3\n", "duplicate_column", "'a'"),
        ("a,b\n1,2\n3,4,5\n6,7\n", "ragged_row", "Line 3"),
        ("a,b\n" + "1,2\n" * 500 + "3,4,5\n6,7\n", "ragged_row", "Line 502"),
        ('a,b\n1,2\n3,"four\n5,6\n', "malformed_file", "line 3"),
        ("1.5,0.2,7\n3,4,1\n", "no_header", "header=false"),
        (b"\x89PNG\r\n\x1a\n" + bytes(range(256)), "unsupported_format", "CSV"),
        (b"\xd0\xcf\x11\xe0" + bytes(50), "unsupported_format", "Excel"),
        ("<!DOCTYPE html>\n<p>Sign in</p>\n", "unsupported_format", "HTML"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-9], "malformed_file", "gzip"),
        (CLEAN.encode("utf-16")[:-1], "undecodable_text", "encoding"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_refusal_names_its_cause(data, code, cause):
    problem = refusal(read, data)
    assert (problem.status, problem.code) == (422, code)
    assert cause in problem.detail


@pytest.mark.parametrize(
    ("cell", "value"),
    [("NA", None), ("?", None), (" 7 ", 7), ('"1,234.5"', 1234.5), ("−3", -3), ("oops", "oops")],
)
def test_a_surprise_far_past_the_sample(cell, value):
    reading = read("a,b\n" + "1.5,2\n" * 20_000 + f"{cell},3\n")
    assert columns(reading)["a"][-2:] == [1.5, value]
    assert [column.type for column in reading.table.columns] == ["number", "number"]


def test_a_regular_file_is_parsed_once_with_its_numbers_as_floats(monkeypatch):
    frames, read_csv = [], pl.read_csv
    monkeypatch.setattr(
        pl, "read_csv", lambda *a, **k: frames.append(read_csv(*a, **k)) or frames[0]
    )
    monkeypatch.setattr("transl2e.tables.formats.text.delimited.repair", None)
    rows = '"a, b",1.5,2\r\n"é",NA,3\r\n' * 10_000 + '"c",4,NA\r\n"d",5,\r\n'
    assert read('"g","x","y"\r\n' + rows).table.n_rows == 20_002
    assert [frame.dtypes for frame in frames] == [[pl.String, pl.Float64, pl.Float64]]


def test_limits():
    small = Limits(max_bytes=100_000, max_rows=100, max_columns=50)
    for data, code in (
        ("a\n" + "1\n" * 101, "too_many_rows"),
        ("a,b\n" + '1,x"\n' * 5000, "too_many_rows"),
        (",".join(f"c{i}" for i in range(51)) + "\n" + "1," * 50 + "1\n", "too_many_columns"),
        (gzip.compress(bytes(10_000_000), mtime=0), "upload_too_large"),
    ):
        problem = refusal(read, data, limits=small)
        assert (problem.status, problem.code) == (413, code)
    # Padded out, these few kilobytes would be forty million cells.
    sparse = ",".join(f"c{i}" for i in range(2000)) + "\n" + "1,2\n" * 20_000
    assert refusal(read, sparse).code == "ragged_row"


WORDS = st.text('ab ,;|\t"\n', max_size=6).map(lambda text: f"k{text}z")
NUMBERS = st.none() | st.floats(allow_nan=False, allow_infinity=False)


@settings(max_examples=150, derandomize=True, deadline=None)
@given(
    st.lists(st.tuples(WORDS, NUMBERS, st.integers(-999, 999)), min_size=1, max_size=8),
    st.sampled_from(",;\t|"),
    st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    st.sampled_from(["utf-8", "utf-16"]),
)
def test_whatever_the_csv_module_writes_comes_back_exactly(rows, delimiter, quoting, encoding):
    out = io.StringIO()
    csv.writer(out, delimiter=delimiter, quoting=quoting).writerows([("w", "x", "n"), *rows])
    found = columns(read(out.getvalue().encode(encoding), decimal="."))
    assert list(zip(*found.values(), strict=True)) == rows
