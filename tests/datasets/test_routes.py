import gzip
import hashlib
import json

import numpy as np
import pytest
from sqlalchemy import func, select

from app.datasets.tables import open_table
from app.jobs.service import enqueue
from app.storage.blobs.orm import BlobChunk
from tests.reference import shared_file

pytestmark = pytest.mark.database

URL = "/v1/datasets"
CSV = b"site,dose,ok,seen\nOslo,1.5,yes,2024-01-31\nBergen,NA,no,\n,-2,yes,2024-02-01 12:30\n"
ROWS = [
    {"site": "Oslo", "dose": 1.5, "ok": True, "seen": "2024-01-31"},
    {"site": "Bergen", "dose": None, "ok": False, "seen": None},
    {"site": None, "dose": -2, "ok": True, "seen": "2024-02-01T12:30:00"},
]
sqlite_only = pytest.mark.parametrize("backend", ["sqlite"])


def upload(client, **request):
    response = client.post(URL, **request)
    assert response.status_code == 201, response.text
    return response.json()


def rows_of(client, dataset, **params):
    return client.get(f"{URL}/{dataset['id']}/rows", params=params).json()


def blob_chunks(client):
    with client.db.read() as session:
        return session.scalar(select(func.count()).select_from(BlobChunk))


def test_a_dataset_is_created_read_listed_and_deleted(client):
    response = client.post(URL, files={"file": ("trial.csv", CSV)})
    dataset = response.json()
    assert response.status_code == 201
    assert (dataset["name"], dataset["n_rows"], dataset["warnings"]) == ("trial.csv", 3, [])
    assert dataset["sha256"] == hashlib.sha256(CSV).hexdigest()
    assert dataset["columns"] == [
        {"name": "site", "type": "text", "missing": 1},
        {"name": "dose", "type": "number", "missing": 1},
        {"name": "ok", "type": "boolean", "missing": 0},
        {"name": "seen", "type": "date", "missing": 1},
    ]
    assert (dataset["detected"]["format"], dataset["detected"]["delimiter"]) == ("csv", ",")
    assert client.get(response.headers["location"]).json() == dataset
    assert rows_of(client, dataset) == {"items": ROWS, "total": 3}
    assert rows_of(client, dataset, offset=1, limit=1)["items"] == ROWS[1:2]
    assert rows_of(client, dataset, offset=3) == {"items": [], "total": 3}

    newer = upload(client, content=CSV)
    assert newer["name"] == newer["id"]
    assert client.get(URL).json() == {"items": [newer, dataset], "total": 2}
    for each in (dataset, newer):
        assert client.delete(f"{URL}/{each['id']}").status_code == 204
    gone = f"{URL}/{dataset['id']}"
    for answer in (client.get(gone), client.get(f"{gone}/rows"), client.delete(gone)):
        assert (answer.status_code, answer.json()["code"]) == (404, "dataset_not_found")
    assert blob_chunks(client) == 0


@sqlite_only
def test_every_way_of_sending_gives_the_same_rows(client):
    envelope = json.dumps({"name": "n", "rows": ROWS})
    lines = "\n".join(map(json.dumps, ROWS))
    form = {"content-type": "application/x-www-form-urlencoded"}
    as_json = {"content-type": "application/json"}
    for request in (
        {"content": CSV, "params": {"name": "n"}, "headers": form},
        {"content": gzip.compress(CSV), "params": {"name": "n"}},
        {"files": {"file": ("other.csv", CSV)}, "data": {"name": "n"}},
        {"files": {"file": ("n", envelope)}},
        {"content": envelope, "headers": as_json},
        {"content": envelope, "headers": form},
        {"json": ROWS, "params": {"name": "n"}},
        {"content": lines, "params": {"name": "n"}, "headers": as_json},
    ):
        dataset = upload(client, **request)
        assert (dataset["name"], rows_of(client, dataset)["items"]) == ("n", ROWS), request


@sqlite_only
def test_options_come_from_the_query_or_the_form(client):
    file = b"a;b\n1.234;-9\n2.500;7\n"
    refused = client.post(URL, content=file)
    assert (refused.status_code, refused.json()["code"]) == (422, "ambiguous_number")
    by_query = upload(client, content=file, params={"decimal": ",", "missing_value": ["-9", "x"]})
    by_form = upload(client, files={"file": file}, data={"decimal": ",", "missing_value": "-9"})
    for dataset in (by_query, by_form):
        assert dataset["detected"]["decimal"] == ","
        assert rows_of(client, dataset)["items"] == [{"a": 1234, "b": None}, {"a": 2500, "b": 7}]


@sqlite_only
def test_a_bad_request_names_its_cause_and_stores_nothing(client):
    as_json = {"content-type": "application/json"}
    for request, cause in (
        ({"json": {"rows": ROWS, "nmae": "x"}}, "nmae"),
        ({"json": {"name": "x"}}, "rows"),
        ({"json": {"rows": 3}}, "rows"),
        ({"json": {"rows": []}}, "no data rows"),
        ({"json": {"rows": [{}]}}, "no columns"),
        ({"json": {"rows": [{"a": 1}, 2]}}, "Row 1"),
        ({"json": {"rows": ROWS, "name": 5}}, "name"),
        ({"json": {"rows": ROWS, "name": "a\0b"}}, "name"),
        ({"content": rb'{"name": "\ud800", "rows": [{"a": 1}]}'}, "name"),
        ({"content": b'{"rows": [{"a": 1},]}', "headers": as_json}, "line 1"),
        ({"content": b""}, "empty"),
        ({"content": CSV, "params": {"name": "n" * 201}}, "name"),
        ({"content": CSV, "params": {"encoding": "zlib"}}, "encoding"),
        ({"content": CSV, "params": {"delimiter": "ab"}}, "delimiter"),
        ({"content": CSV, "params": {"decimal": [".", ","]}}, "twice"),
        ({"content": CSV, "params": {"column_type": "dose"}}, "NAME:TYPE"),
        ({"content": CSV, "params": {"column_type": "doze:text"}}, "'dose'"),
        ({"files": {"file": CSV}, "data": {"sheat": "1"}}, "sheat"),
    ):
        response = client.post(URL, **request)
        assert response.status_code == 422, request
        assert cause in response.json()["detail"], request
    assert (client.get(URL).json()["total"], blob_chunks(client)) == (0, 0)


def test_awkward_names_and_cells_are_stored_as_text(client):
    body = (
        rb'{"rows": [{"^a$": 1, "*": "x\u0000y", "n\u0000\ud800": 123456789012345678901234567890,'
        rb' "w": 1}, {"^a$": Infinity, "*": "=1+1", "w": "one"}]}'
    )
    dataset = upload(client, content=body)
    assert [w["code"] for w in dataset["warnings"]] == ["infinite_value", "invalid_value"]
    assert rows_of(client, dataset)["items"] == [
        {"^a$": 1, "*": "x\ufffdy", "n\ufffd\ufffd": "123456789012345678901234567890", "w": 1},
        {"^a$": "inf", "*": "=1+1", "n\ufffd\ufffd": None, "w": "one"},
    ]


@sqlite_only
def test_limits_are_settings(make_client):
    client = make_client(max_rows=2, max_columns=3, max_upload_bytes=2000, max_json_depth=8)
    for body, status, setting in (
        (b"a\n1\n2\n3\n", 413, "MAX_ROWS"),
        (b"a,b,c,d\n1,2,3,4\n", 413, "MAX_COLUMNS"),
        (b"a" * 2001, 413, "MAX_UPLOAD_BYTES"),
        (gzip.compress(b"a" * 2001), 413, "MAX_UPLOAD_BYTES"),
        (b'{"rows": [{"a": [[[[[[1]]]]]]}]}', 422, "MAX_JSON_DEPTH"),
    ):
        response = client.post(URL, content=body)
        assert response.status_code == status
        assert f"TRANSL2E_{setting}" in response.json()["detail"]
    assert upload(client, content=b"a,b,c\n1,2,3\n\n4,5,6\n\n")["n_rows"] == 2


def test_a_repeated_upload_with_a_key_creates_one_dataset(client):
    headers = {"Idempotency-Key": "k"}
    first, again = (upload(client, files={"file": ("a", CSV)}, headers=headers) for _ in range(2))
    assert first == again
    other = client.post(URL, files={"file": ("a", CSV)}, data={"decimal": "."}, headers=headers)
    assert (other.status_code, client.get(URL).json()["total"]) == (422, 1)


def test_a_dataset_stays_while_a_job_needs_it(make_client):
    client = make_client(workers=0)
    dataset = upload(client, content=CSV)
    with client.db.write() as session:
        job = enqueue(
            session, settings=client.settings, kind="fit", payload={}, dataset_ids=[dataset["id"]]
        )
    assert client.delete(f"{URL}/{dataset['id']}").status_code == 409
    client.post(f"/v1/jobs/{job.id}/cancel")
    assert client.delete(f"{URL}/{dataset['id']}").status_code == 204


@sqlite_only
def test_a_predict_key_cannot_see_datasets(client):
    dataset = upload(client, content=CSV)
    headers = client.key("predict")
    for path in ("", f"/{dataset['id']}", f"/{dataset['id']}/rows"):
        assert client.get(URL + path, headers=headers).status_code == 403


def test_a_table_of_many_tiles_comes_back_whole_and_by_the_page(client):
    values = np.random.default_rng(0).normal(size=140_000)
    lines = (f"{value!r},g{row % 7},{row}" for row, value in enumerate(values.tolist()))
    dataset = upload(client, content="x,group,row\n" + "\n".join(lines))
    table = open_table(client.db, dataset_id=dataset["id"])
    assert np.array_equal(table.cells(table.require("x")).numbers, values)
    assert table.cells(table.require("group")).text[-1] == f"g{139_999 % 7}"
    for offset in (0, 65_535, 139_998):
        assert rows_of(client, dataset, offset=offset, limit=2)["items"] == [
            {"x": values[row], "group": f"g{row % 7}", "row": row} for row in (offset, offset + 1)
        ]


@sqlite_only
def test_the_real_tables_upload_untouched(client):
    def real(name):
        dataset = upload(client, content=shared_file(f"data/{name}.csv").read_bytes())
        return dataset, {column["name"]: column for column in dataset["columns"]}

    covid, columns = real("covid_counties")
    assert (covid["n_rows"], columns["state"]["type"], columns["State"]["type"]) == (
        (3142, "text", "text")
    )
    assert covid["detected"]["encoding"] == "cp1252"
    assert [warning["code"] for warning in covid["warnings"]] == ["guessed_encoding"]

    crime, columns = real("communities_crime")
    assert (crime["n_rows"], crime["warnings"]) == (1994, [])
    assert sum(column["missing"] == 1675 for column in columns.values()) == 22

    ames, columns = real("ames")
    assert (ames["n_rows"], ames["warnings"], columns["Order"]["type"]) == (2930, [], "number")
    assert sum(column["type"] == "text" for column in columns.values()) == 43
    assert columns["Alley"]["missing"] == 0
