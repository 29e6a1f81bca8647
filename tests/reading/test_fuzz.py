"""Any bytes give a table that can be stored, shown and encoded, or a 4xx."""

import gzip
import json
import random

import orjson
import polars as pl
import psutil
import pytest

from app.datasets.storage import pack
from app.errors import Problem
from tests.tables import parquet, read, workbook
from transl2e.design.columns.choice import choose_features
from transl2e.design.columns.matrices import design_matrices, learn_encoding
from transl2e.tables.options import Limits
from transl2e.tables.rows import json_rows
from transl2e.tables.table import Part

LIMITS = Limits(max_bytes=1_000_000, max_rows=10_000, max_columns=500)
ROWS = [["site", "x", "ok", "date"], ["Malmö", 1.5, "yes", "01/02/2024"], ["a,b", -2, "no", None]]
RECORDS = [dict(zip(ROWS[0], row, strict=True)) for row in ROWS[1:]]
TEXTS = [
    'site,x,ok,date\nMalmö,1.5,yes,2024-01-31\n"a,b",-2,no,\nc,NA,no,1/2/24\nTotal,-0.5,,\n',
    "Title\n\n;x;n\n;mg;%\n1;1,5;1.200\n2;(2,5);3 €\n3;7%;?\nSource: x\n",
    "x\n1\n2\n",
    '"x" "y"\n"1" 1.5 3\n"2" 2.5 1\n',
    json.dumps(RECORDS),
    json.dumps({"columns": ROWS[0], "data": ROWS[1:]}),
    json.dumps({"a": {"0": 1, "1": None}, "b": {"0": "x", "1": True}}),
    "\n".join(map(json.dumps, RECORDS)),
]
TOKENS = [
    *(bytes([byte]) for byte in b'",;\t|\n\r []{}:.-%$09\0\xff\x1a\\'),
    *(b"\xef\xbb\xbf", b"\xff\xfe", b"sep=;\n", b"1e999", b"NaN", b"9" * 400, b"\\ud800", b'""'),
    *(b"9999-12-31 24:00", b"1e308", b"null", b"[]", b"{}", "−∞٣".encode(), b"x^", b"\n\n"),
]
OPTIONS = {
    "format": ["csv", "tsv", "json", "jsonl"],
    "encoding": ["utf-8", "utf-16", "cp932", "utf-7", "cp037"],
    "delimiter": [",", " ", "1", "\\", "."],
    "decimal": [",", "."],
    "date_order": ["mdy", "ymd"],
    "skip_rows": [0, 1, 50],
    "skip_footer": [0, 2, 50],
    "header": [True, False],
    "units_row": [True],
    "row_labels": [True],
    "missing_value": [["1.5", "inf", ""]],
    "column_type": [["x:date"], ["x:boolean"], ["x:text"], ["site:number"]],
    "expected": [{"x": "number", "site": "text"}, {"x": "date"}, {}],
}


def mutate(rng, data, edits):
    data = bytearray(data)
    for _ in range(rng.randint(1, edits)):
        start = rng.randint(0, len(data))
        stop = start + rng.choice([0, 0, 1, 1, 3, 30])
        copied = data[rng.randint(0, len(data)) :][:20]
        data[start:stop] = rng.choice([b"", rng.choice(TOKENS), copied, rng.choice(TOKENS) * 3])
    return bytes(data)


def outcome(data, **options):
    try:
        reading = read(data, limits=LIMITS, **options)
        orjson.dumps([json_rows(reading.table), reading.warnings])
        pack(reading.table)
        parts = [Part.whole(reading.table)]
        encoding, _ = learn_encoding(parts, choose_features(parts, leave_out=())[0])
        orjson.dumps(encoding.to_json())
        design_matrices(encoding, parts)
    except Problem as problem:
        orjson.dumps(problem.detail)
        return problem.status
    except BaseException as error:  # Rust's panics are not Exceptions.
        raise AssertionError(f"{data!r} with {options}") from error
    return 201


@pytest.mark.parametrize("seed", range(3))
def test_text(seed):
    rng, process = random.Random(seed), psutil.Process()
    before = process.memory_info().rss
    statuses = set()
    for _ in range(500):
        data = mutate(rng, rng.choice(TEXTS).encode(rng.choice(["utf-8"] * 9 + ["utf-16"])), 5)
        if rng.random() < 0.05:
            data = rng.choice([rng.randbytes(200), mutate(rng, gzip.compress(data, mtime=0), 1)])
        names = rng.sample(sorted(OPTIONS), rng.choice([0, 0, 1, 3]))
        statuses.add(outcome(data, **{name: rng.choice(OPTIONS[name]) for name in names}))
    assert {201, 422} <= statuses <= {201, 413, 422}
    assert process.memory_info().rss - before < 300_000_000


@pytest.mark.parametrize("run", [b"1", b"1 ", b"1,", b'"', b" ", b"\xe9", b"a", b"```\n", b"[ "])
def test_a_long_run_sets_off_no_backtracking(run):
    for prefix in (b"", b"a,b\n"):
        assert outcome(prefix + run * (300_000 // len(run)) + b"x,2\n") in (201, 413, 422)


def test_damaged_workbooks_and_parquet_files():
    rng = random.Random(0)
    for clean in (workbook(s=ROWS), parquet(pl.DataFrame(RECORDS), compression="uncompressed")):
        assert outcome(clean[: len(clean) // 2]) == 422
        for _ in range(4):
            data = bytearray(clean)
            for _ in range(3):
                data[rng.randrange(4, len(data) - 4)] = rng.choice([0, 0x7F, 0xFF])
            assert outcome(bytes(data)) in (201, 413, 422)
