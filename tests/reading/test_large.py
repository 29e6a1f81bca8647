"""What is read another way, or refused sooner, because it is large."""

import gzip
import io
import json
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import polars as pl
import pytest

from app.datasets import service
from tests.fitting import assert_refused, get
from tests.processes import PATIENCE, eventually
from tests.reading.writers import archive
from tests.tables import columns, parquet, read, refusal
from transl2e.core.problems import Problem
from transl2e.portable import importing
from transl2e.tables.formats.compressed.archive import read_member
from transl2e.tables.formats.compressed.streams import read_gzip
from transl2e.tables.formats.json import parsing
from transl2e.tables.options import Limits, ReadOptions

ROWS = [
    {"x": 1.5, "site": "Zürich", "ok": True},
    {"x": None, "site": "007"},
    {"x": "2", "ok": False},
]


@pytest.fixture
def backend():
    return "sqlite"


def test_a_file_may_hold_each_cell_in_a_byte(in_process):
    table = pd.DataFrame(np.ones((5000, 4), np.int8), columns=[*"abcd"])
    table.to_stata(out := io.BytesIO(), write_index=False, value_labels={"a": {1: "Sometimes"}})
    limits = Limits(max_bytes=len(out.getvalue()))
    found = columns(read(out.getvalue(), limits=limits))
    assert (found["a"], found["d"]) == (["Sometimes"] * 5000, [1] * 5000)
    problem = refusal(read, parquet(pl.DataFrame({"a": [1] * 15_000})), limits=limits)
    assert problem.code == "upload_too_large"
    assert problem.detail.startswith("The table, once its cells are decoded,")


def test_columns_come_back_from_the_decoder_in_several_batches():
    table = pl.DataFrame(np.random.default_rng(0).normal(size=(200_000, 7)))
    found = read(parquet(table, compression="uncompressed")).table
    for column, expected in zip(found.columns, table, strict=True):
        assert column.name == expected.name
        assert np.array_equal(found.cells(column).numbers, expected)


@pytest.mark.parametrize("end", [b"\n", b"\r"])
def test_too_many_lines_are_refused_before_the_rest_is_decompressed(end):
    text, limits = b"x,y" + end + (b"1,2" + end) * 100_000, Limits(max_rows=10)
    for unpack, data in ((read_gzip, gzip.compress(text)), (read_member, archive({"t.csv": text}))):
        assert refusal(unpack, data, ReadOptions(), limits).code == "too_many_rows"
    tall = gzip.compress(b"[" + b"\n" * 100_000 + b'{"x": 1}]')
    assert columns(read(tall, limits=limits)) == {"x": [1]}


def outcome(data, **how):
    try:
        reading = read(data, **how)
    except Problem as problem:
        return problem.code, problem.detail
    return columns(reading), reading.table.columns, reading.detected, reading.warnings


def test_large_json_reads_as_small_json_does(in_process, monkeypatch):
    nested = json.dumps([{"x": 1, "tags": ["a"]}])
    cases = [
        (json.dumps(ROWS), {}),
        ("\n".join(map(json.dumps, ROWS)), {}),
        (pd.DataFrame(ROWS).to_json(), {"decimal": ","}),
        (pd.DataFrame(ROWS).to_json(orient="split"), {}),
        (nested, {}),
        (nested, {"expected": {"x": "number"}}),
        ('[{"x": 1}, 2]', {}),
        ('[{"x": 1, "x ": 2}]', {}),
        ('[{"x": 1}, {"x"', {}),
        ("[]", {}),
    ]
    small = [outcome(data, **how) for data, how in cases]
    monkeypatch.setattr(parsing, "MOST_BYTES_HERE", 0)
    assert [outcome(data, **how) for data, how in cases] == small


def test_a_large_request_keeps_its_fields_and_its_faults(client, in_process, monkeypatch):
    monkeypatch.setattr(parsing, "MOST_BYTES_HERE", 0)
    made = client.post("/v1/datasets", json={"rows": ROWS, "name": "trial"}).json()
    assert made["name"] == "trial"
    assert [row["x"] for row in get(client, f"/v1/datasets/{made['id']}/rows")["items"]] == [
        1.5,
        None,
        2,
    ]
    for body, code, cause in (
        ({"rows": [*ROWS, 5]}, "malformed_rows", "Row 3"),
        ({"rows": [*ROWS, 5], "title": "t"}, "invalid_request", "'title'"),
    ):
        assert_refused(client.post("/v1/datasets", json=body), code, cause)


def test_large_json_that_is_no_model_is_never_parsed(monkeypatch):
    monkeypatch.setattr(importing, "_json", pytest.fail)
    rows = json.dumps(ROWS * 20_000)
    for text in (rows, f'{{"rows": {rows}, "model": {{"format": "transl2e-model"}}}}'):
        assert refusal(importing.read_model, text.encode(), Limits()).code == "not_a_model"
    monkeypatch.undo()
    last = f'{{"rows": {rows}, "format": "transl2e-model"}}'
    assert refusal(importing.read_model, last.encode(), Limits()).code == "damaged_model"


def test_large_uploads_take_turns_and_small_ones_pass(client, monkeypatch):
    large, events = b"x,x\n" + b"1,2\n" * 100, []
    monkeypatch.setattr("app.web.uploads._LARGE_TEXT", len(large))
    read_upload, small_done = service.read_upload, threading.Event()

    def watched(upload):
        if upload.data == large:
            events.append("in")
            small_done.wait(PATIENCE)
            events.append("out")
        return read_upload(upload)

    monkeypatch.setattr(service, "read_upload", watched)
    with ThreadPoolExecutor(2) as pool:
        sent = [pool.submit(client.post, "/v1/datasets", content=large) for _ in range(2)]
        eventually(lambda: events)
        assert client.post("/v1/datasets", content=b"x\n1\n").status_code == 201
        small_done.set()
    # A refusal ends a turn too.
    assert [each.result().json()["code"] for each in sent] == ["duplicate_column"] * 2
    assert events == ["in", "out", "in", "out"]
