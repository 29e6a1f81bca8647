"""One table is the same table from every format, and a bad file gets a refusal."""

import bz2
import gzip
import lzma
import sys
from datetime import date
from functools import cache

import polars as pl
import pytest

from tests.reading import writers as w
from tests.tables import codes, columns, parquet, read, refusal, workbook
from transl2e.tables.options import Limits
from transl2e.tables.registry import EXTENSION, KINDS

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

# SPSS's portable files have only capitals.
TABLE = {
    "SITE": ["Oslo", "Rome", "Oslo", "Lima"],
    "X": [0.1, None, -1234.5678, 3.3e-7],
    "N": [1.0, 0.0, 20.0, 300.0],
    "SEEN": [date(2024, 1, 31), date(1959, 2, 1), None, date(2000, 2, 29)],
}
ROWS = [list(TABLE), *zip(*TABLE.values(), strict=True)]
CSV = pl.DataFrame(TABLE).write_csv().encode()
CODED = TABLE | {"SITE": [1, 2, 1, 3]}
LABELS = {"variable_value_labels": {"SITE": {1: "Oslo", 2: "Rome", 3: "Lima"}}}
DAYS = [day and (day - date(1970, 1, 1)).days for day in TABLE["SEEN"]]
FRAME = w.r_frame(
    {
        "SITE": w.r_vector(
            "integer", CODED["SITE"], levels=["Oslo", "Rome", "Lima"], class_=["factor"]
        ),
        "X": w.r_vector("double", TABLE["X"]),
        "N": w.r_vector("double", TABLE["N"]),
        "SEEN": w.r_vector("double", DAYS, class_=["Date"]),
    }
)
WRITERS = {
    "xlsx": lambda: workbook(data=ROWS),
    "xlsb": lambda: w.xlsb(ROWS),
    "xls": lambda: w.xls(ROWS),
    "ods": lambda: w.ods(ROWS),
    "parquet": lambda: parquet(pl.DataFrame(TABLE)),
    "sav": lambda: w.statistical("sav", CODED, **LABELS),
    "zsav": lambda: w.statistical("sav", CODED, compress=True, **LABELS),
    "por": lambda: w.statistical("por", TABLE),
    "dta": lambda: w.statistical("dta", CODED, **LABELS),
    "xpt": lambda: w.statistical("xport", TABLE),
    "rds": lambda: w.rds(FRAME),
    "rda": lambda: w.rda(trial=FRAME),
    "gzip": lambda: gzip.compress(CSV),
    "bzip2": lambda: bz2.compress(CSV),
    "xz": lambda: lzma.compress(CSV),
    "zstd": lambda: zstd.compress(CSV),
    "zip": lambda: w.archive({"trial.csv": CSV}),
}


@cache
def saved(kind):
    return WRITERS[kind]()


def typed(reading):
    return [(c.name, c.type, c.missing) for c in reading.table.columns], columns(reading)


def test_every_kind_is_written_here_but_the_one_that_only_sas_can_write():
    assert KINDS.keys() - WRITERS.keys() == {"sas7bdat"}


@pytest.mark.parametrize("kind", WRITERS)
def test_one_table_is_the_same_from_every_format(in_process, kind):
    reading = read(saved(kind))
    assert (typed(reading), codes(reading)) == (typed(read(CSV)), [])
    assert kind in (reading.detected.format, reading.detected.compression)
    found = reading.detected.model_dump(exclude={"compression", "sheets"})
    assert typed(read(saved(kind), **found)) == typed(reading)
    expected = {"site": "text", "x": "number"}
    assert typed(read(saved(kind), expected=expected)) == typed(read(CSV, expected=expected))


@pytest.mark.parametrize("kind", ["sav", "rda"])
def test_through_the_limited_process(kind):
    assert typed(read(lzma.compress(saved(kind)))) == typed(read(CSV))


@pytest.mark.parametrize("kind", ["sav", "por", "dta", "xpt", "rds", "zstd", "zip"])
def test_a_file_cut_short_is_refused_by_name(kind):
    problem = refusal(read, saved(kind)[: -90 if kind == "por" else -30])
    assert (problem.code, KINDS[kind].noun in problem.detail) == ("malformed_file", True)


@pytest.mark.parametrize("kind", ["xls", "ods", "sav", "por", "dta", "xpt", "rds", "xz", "zip"])
def test_the_limits_hold_for_every_format(in_process, kind):
    assert refusal(read, saved(kind), limits=Limits(max_rows=3)).code == "too_many_rows"
    assert refusal(read, saved(kind), limits=Limits(max_columns=3)).code == "too_many_columns"


@pytest.mark.parametrize(
    "compress", [bz2.compress, lzma.compress, zstd.compress, lambda raw: w.archive({"a": raw})]
)
def test_a_bomb_is_refused(in_process, compress):
    problem = refusal(read, compress(bytes(300_000)), limits=Limits(max_bytes=100_000))
    assert (problem.status, problem.code) == (413, "upload_too_large")


def test_sheet_picks_a_file_of_an_archive_and_a_sheet_of_that(in_process):
    book = workbook(one=[["a", "b"], [1, 2], [3, 4]], two=[["c"], [5]])
    data = w.archive(
        {
            "README.csv": "About",
            "__MACOSX/._trial.csv": "\0",
            "data/trial.rds": gzip.compress(saved("rds")),
            "data/more.xlsx": book,
        }
    )
    reading = read(data)
    assert (typed(reading), codes(reading)) == (typed(read(CSV)), ["guessed_sheet"])
    assert reading.detected.sheets == ["README.csv", "data/trial.rds", "data/more.xlsx"]
    assert "'data/more.xlsx'" in reading.warnings[0].message
    for name in ("more", "MORE.xlsx", "2"):
        assert read(data, sheet=name).detected.sheet == "data/more.xlsx/one"
    assert columns(read(data, sheet="data/more.xlsx/two")) == {"c": [5]}
    assert columns(read(w.archive({"more.xlsx": book}), sheet="two")) == {"c": [5]}
    assert refusal(read, data, sheet="nope").code == "unknown_sheet"


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: gzip.compress(gzip.compress(gzip.compress(CSV))), "twice"),
        (lambda: gzip.compress(bytes(257) + b"ustar\x0000" + bytes(300)), "tar"),
        (lambda: w.archive({"[Content_Types].xml": "", "word/document.xml": ""}), "Office"),
        (lambda: w.ods(ROWS, "text"), "not a spreadsheet"),
        (lambda: w.archive({}), "empty"),
        (lambda: saved("xls")[:-600], "damaged"),
        (lambda: saved("zip").replace(b"\x14\0\0\0\x08", b"\x14\0\x01\0\x08"), "password"),
        (lambda: b"**COMPRESSED** " * 5, "CPORT"),
        (lambda: b"\x80\x04\x95" + bytes(20), "pickle"),
    ],
)
def test_what_is_not_read_is_named(in_process, make, cause):
    problem = refusal(read, make())
    assert (problem.status, cause in problem.detail) == (422, True)


def test_a_binary_file_is_not_read_as_text_on_request():
    assert "format is por" in refusal(read, saved("por"), format="csv").detail


def test_a_sources_name_does_not_depend_on_its_format():
    names = ("a.csv.gz", "a.SAV", "a.RData", "a.dta.zip", "a.tsv.zst", "a.sas7bdat", "a.bz2", "a")
    assert {EXTENSION.sub("", name) for name in names} == {"a"}
    assert EXTENSION.sub("", "wave.2") == "wave.2"
