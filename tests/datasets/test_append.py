"""Appending rows to a dataset, and deleting datasets that share them."""

import random
from concurrent.futures import ThreadPoolExecutor

import pytest
from sqlalchemy import func, select

from app.datasets import appending
from app.datasets.orm import Piece
from app.datasets.tables import open_table
from app.storage.blobs.orm import BlobChunk
from tests.examples import code, table, total, upload
from tests.fitting import assert_refused, get, warned
from transl2e.tables.rows import json_rows


@pytest.fixture
def api(make_client):
    return make_client(workers=0)


def post(api, dataset, content, **params):
    return api.post(f"/v1/datasets/{dataset}/rows", content=content, params=params)


def append(api, dataset, content, **params):
    answer = post(api, dataset, content, **params)
    assert answer.status_code == 201, answer.text
    assert answer.headers["Location"] == f"/v1/datasets/{answer.json()['id']}"
    return answer.json()


def rows(api, dataset, **params):
    return get(api, f"/v1/datasets/{dataset}/rows", **{"limit": 10_000, **params})["items"]


def stored(api):
    """The number of pieces, and the bytes of all blobs."""
    with api.db.read() as session:
        size = session.scalar(select(func.sum(BlobChunk.stop - BlobChunk.start)))
        return session.scalar(select(func.count(Piece.id))), int(size or 0)


@pytest.mark.database
def test_the_old_rows_are_shared_and_either_dataset_outlives_the_other(api):
    first = upload(api, table(2000), params={"name": "sales.csv"})
    before, (_, size) = get(api, f"/v1/datasets/{first}"), stored(api)
    form = {"files": {"file": ("week.csv", b"Y, b,a,site\n4,3,2,west\n")}}
    second = api.post(f"/v1/datasets/{first}/rows", **form).json()
    assert (second["name"], second["n_rows"], second["parent_id"]) == ("sales.csv", 2001, first)
    assert second["columns"] == before["columns"]
    assert stored(api)[1] < 1.05 * size
    both = [*rows(api, first), {"site": "west", "a": 2, "b": 3, "y": 4}]
    assert rows(api, second["id"]) == both
    assert rows(api, second["id"], offset=1999, limit=5) == both[1999:]

    named = api.post(f"/v1/datasets/{first}/rows", data={"name": "other"}, **form).json()
    assert named["name"] == "other"
    api.delete(f"/v1/datasets/{named['id']}")
    assert (get(api, f"/v1/datasets/{first}"), rows(api, first)) == (before, both[:-1])
    api.delete(f"/v1/datasets/{first}")
    assert rows(api, second["id"]) == both
    assert code(post(api, first, table())) == (404, "dataset_not_found")
    api.delete(f"/v1/datasets/{second['id']}")
    assert stored(api) == (0, 0)


@pytest.mark.parametrize(
    ("old", "new", "kind", "cells"),
    [
        ("a b", "1.10 007", "text", ["a", "b", "1.10", "007"]),
        ("a b", "yes", "text", ["a", "b", "yes"]),
        ("a b", "_", "text", ["a", "b", None]),
        ("1 2", "_ NA", "number", [1, 2, None, None]),
        ("_ NA", "a", "text", [None, None, "a"]),
        ("_ _", "2024-01-02", "date", [None, None, "2024-01-02"]),
        ("yes no", "1 0", "boolean", [True, False, True, False]),
        ("1 0", "true", "number", [1, 0, 1]),
        ("yes no NA", "maybe no", "text", ["yes", "no", None, "maybe", "no"]),
        ("1 2.5", "3 4 odd", "number", [1, 2.5, 3, 4, "odd"]),
        ("25/01/2024", "03/04/2024", "date", ["2024-01-25", "2024-04-03"]),
        ("1,5 2,25", "1,234", "number", [1.5, 2.25, 1.234]),
    ],
)
def test_a_few_rows_are_read_as_the_earlier_ones_were(api, old, new, kind, cells):
    def file(words):
        return "k;v\n" + "".join(f"{k};{word.strip('_')}\n" for k, word in enumerate(words.split()))

    both = append(api, upload(api, file(old).encode()), file(new))
    assert (both["columns"][1]["type"], both["columns"][1]["missing"]) == (kind, cells.count(None))
    assert [row["v"] for row in rows(api, both["id"])] == cells
    assert [row["v"] for row in json_rows(open_table(api.db, dataset_id=both["id"]))] == cells
    assert bool(warned(both, "invalid_value")) == ("odd" in new)


def test_what_was_said_of_missing_cells_and_percentages_still_holds(api):
    options = {"missing_value": ["-99", "b:0"], "percent": "points"}
    dataset = upload(api, b"a,b,c\n1,2,5%\n", params=options)
    for content in (b"a,b,c\n0,3,\n", b"a,b,c\n-99,0,12%\n"):
        dataset = append(api, dataset, content)["id"]
    assert rows(api, dataset)[1:] == [{"a": 0, "b": 3, "c": None}, {"a": None, "b": None, "c": 12}]


def test_a_table_that_does_not_fit_is_refused_by_name(make_client):
    api = make_client(workers=0, max_rows=4)
    dataset = upload(api, b"store,price,y\n1,2.5,3\n2,1.5,4\n")
    for content, params, words in [
        (b"store,cost,y,z\n1,2,3,4\n", {}, ["lack the column(s) 'price'", "'cost', 'z'"]),
        (b"store,price,y\nA7,2,3\n", {}, ["'store'", "'A7' in row 0", "column_type=store:text"]),
        (b"store,price,y\n1,2,1\n", {"column_type": "y:boolean"}, ["'y'", "only make a column"]),
    ]:
        assert_refused(post(api, dataset, content, **params), "column_mismatch", *words)
    assert code(post(api, dataset, b"store,price,y\n" + b"1,2,3\n" * 3)) == (413, "too_many_rows")
    assert total(api, "datasets") == 1

    codes = append(api, dataset, b"store,price,y\nA7,2,3\n", column_type="store:text")["id"]
    again = append(api, codes, b'{"rows": [{"y": 1, "price": 2, "store": 2}]}')["id"]
    values = get(api, f"/v1/datasets/{again}/values", column="store")["items"]
    assert {each["value"]: each["n_rows"] for each in values} == {"1": 1, "2": 2, "A7": 1}


def test_a_file_sent_again_is_replayed_with_its_key_and_warned_of_without(api):
    dataset, week = upload(api), table(5, seed=1)
    path, key = f"/v1/datasets/{dataset}/rows", {"Idempotency-Key": "week 1"}
    once, again = (api.post(path, content=week, headers=key).json() for _ in range(2))
    assert (once, once["warnings"]) == (again, [])
    assert "after the first 65" in warned(append(api, once["id"], week), "repeated_append")


def test_a_hundred_weeks_can_be_deleted_in_any_order(api):
    chain = [upload(api, b"week,y\n0,0\n")]
    for week in range(1, 100):
        chain.append(append(api, chain[-1], f"week,y\n{week},{week / 2}\n")["id"])
    left, draw = [*range(100)], random.Random(0)
    draw.shuffle(left)
    while left:
        if len(left) % 10 == 0:
            week = draw.choice(left)
            assert [row["week"] for row in rows(api, chain[week])] == [*range(week + 1)]
        assert api.delete(f"/v1/datasets/{chain[left.pop()]}").status_code == 204
        assert stored(api)[0] == max(left, default=-1) + 1
    assert stored(api) == (0, 0)


@pytest.mark.database
def test_relatives_that_are_deleted_at_once_leave_nothing(api):
    with ThreadPoolExecutor(6) as pool:
        for _ in range(5):
            family = [upload(api, b"y\n1\n")]
            for k in range(5):
                family.append(append(api, family[k // 2], f"y\n{k}\n")["id"])
            answers = pool.map(lambda each: api.delete(f"/v1/datasets/{each}"), family)
            assert {each.status_code for each in answers} == {204}
            assert stored(api) == (0, 0)


@pytest.mark.database
def test_a_parent_that_is_deleted_while_the_rows_are_read_gets_no_child(api, monkeypatch):
    dataset, pack = upload(api), appending.pack

    def delete_and_pack(rows):
        assert api.delete(f"/v1/datasets/{dataset}").status_code == 204
        return pack(rows)

    monkeypatch.setattr(appending, "pack", delete_and_pack)
    assert code(post(api, dataset, table(5))) == (404, "dataset_not_found")
    assert stored(api) == (0, 0)
