"""Ranges in `where`."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

from app.commands.conditions import check_conditions, read_conditions
from app.errors import Invalid
from tests.fitting import assert_refused, cohort, fit, predict, selection, upload, warned
from transl2e import Client, load
from transl2e.design.cohorts import resolve_cohorts
from transl2e.schemas.fits import FitRequest
from transl2e.tables.reader import read_table

TABLE = b"""site,age,seen,ok,blank,y
a,17,2024-03-30,yes,,1
a,18,2024-03-31 00:00,yes,,2
a,64.5,2024-03-31 23:10:01,no,,3
a,65,2024-04-01,no,,4
a,,,no,,5
b,old,2024-04-02,no,,6
"""


def cohorts(where, **more):
    request = FitRequest(target={"dataset": "d", "where": where}, response="y", **more)
    return resolve_cohorts(request, lambda _: read_table(TABLE).table, max_sources=10)


@pytest.mark.parametrize(
    ("where", "rows"),
    [
        ({"site": "a", "age": {"gte": 18, "lt": 65}}, [1, 2]),
        ({"AGE": {"gt": "18", "lte": 65.0}, "site": "a"}, [2, 3]),
        ({"seen": {"lte": "2024-03-31"}}, [0, 1, 2]),
        ({"seen": {"gt": "2024-03-31"}}, [3, 5]),
        ({"seen": {"gte": "2024-03-31", "lt": "2024-04-01"}}, [1, 2]),
        ({"seen": {"gte": "2024-03-31T23:10:01", "lte": "2024-04-01T01:10:01+02:00"}}, [2]),
    ],
)
def test_a_range_keeps_its_rows_and_no_empty_cell(where, rows):
    assert cohorts(where).parts["target"].rows.tolist() == rows


@pytest.mark.parametrize(
    ("where", "code", "says"),
    [
        ({"site": {"gte": "a"}}, "invalid_range", "'site' is a text column"),
        ({"ok": {"gte": 0}}, "invalid_range", "'ok' is a boolean column"),
        ({"y": {"lt": "nan"}}, "invalid_range", "takes numbers"),
        ({"seen": {"lt": 2024}}, "invalid_range", "takes dates"),
        ({"seen": {"lt": "01/04/2024"}}, "invalid_range", "not '01/04/2024'"),
        ({"age": {"gte": 18}}, "invalid_value", "'old' in row 5"),
        ({"y": {"gt": 4, "lt": 2}}, "no_matching_rows", "above 4 and below 2"),
        ({"blank": {"gt": "2024-01-01"}}, "no_matching_rows", "after 2024-01-01"),
        ({"site": "b", "y": {"lt": 2}, "seen": {"lt": "2030-01-01"}}, "no_matching_rows", "once"),
    ],
)
def test_a_range_that_cannot_apply_names_the_cause(where, code, says):
    with pytest.raises(Invalid, match=says) as refusal:
        cohorts(where)
    assert refusal.value.code == code


def test_only_a_range_that_sets_the_target_apart_marks_it():
    early, sources = {"seen": {"lt": "2024-04-02"}}, [{"dataset": "d"}]
    assert cohorts(early, sources=sources).marks == early
    assert cohorts(early).marks == cohorts(early, sources=sources, time="seen").marks == {}
    shared = [{"dataset": "d", "where": early}]
    assert cohorts(early | {"ok": True}, sources=shared).marks == {"ok": [True]}
    [notice] = cohorts(early, sources=[{"dataset": "another"}]).notices
    assert (notice.code, notice.message[:8]) == ("target_in_sources", "4 row(s)")


def test_from_the_request_to_the_report_and_the_models_file(client):
    days = pd.date_range("2024-01-01", periods=90).astype(str)
    table = cohort(90, age=np.arange(90), day=days)
    dataset = upload(client, table)
    with Client("http://localhost", transport=client._transport) as api:
        recent = api.dataset(dataset).where(age={"gte": 60}, day={"gt": date(2024, 1, 31)})
        model = api.fit(recent, {"dataset": dataset, "where": {"age": {"lt": 30}}}, response="y")
    model = model.model_dump()
    assert model["request"]["target"]["where"] == {"age": {"gte": 60}, "day": {"gt": "2024-01-31"}}
    assert "age" in model["features"]
    assert [(s["name"], s["n_rows"]) for s in selection(client, model)["sources"]] == [
        ("age<30", 30)
    ]
    assert fit(client, model["request"])["coefficients"] == model["coefficients"]

    assert not warned(predict(client, model, table[70:].drop(columns="day")), "other_cohort")
    outside = predict(client, model, table[59:61].drop(columns="day"), flags=True)
    assert "'age' is at least 60, and that column has '59'" in warned(outside, "other_cohort")
    assert outside["flags"] == [["other_cohort"], []]
    early = predict(client, model, table[70:71].assign(day="2024-01-31"))
    assert "'day' is after 2024-01-31" in warned(early, "other_cohort")
    assert "is at least 60" in client.get(f"/v1/models/{model['id']}/report").text

    loaded = load(client.get(f"/v1/models/{model['id']}/export").content)
    assert loaded.score(table, table.y.where(table.age >= 60, 1000)) > 0.9


@pytest.mark.parametrize("bounds", [{}, {"from": 1}, {"gte": None}, {"gte": True}, {"lt": [1]}])
def test_a_malformed_range_is_refused(make_client, bounds):
    request = {"target": {"dataset": "d", "where": {"age": bounds}}, "response": "y"}
    answer = make_client(workers=0).post("/v1/fits", json=request)
    assert_refused(answer, "invalid_request", "target.where.age", "gte, gt, lte and lt")


def test_the_command_line_tells_bounds_from_names_and_values_that_have_such_signs():
    given = ["age>=18", "age < 65", "dose=<5", "dose=7", "bmi>=30", "a>b<=2024-01-01"]
    check_conditions(given)
    assert read_conditions(given, ["age", "dose", "bmi>", "a>b"]) == {
        "age": {"gte": "18", "lt": "65"},
        "dose": ["<5", "7"],
        "bmi>": ["30"],
        "a>b": {"lte": "2024-01-01"},
    }
    for twice in (["age>1", "age>2"], ["age>1", "age=2"]):
        with pytest.raises(Invalid, match="--where has"):
            read_conditions(twice, ["age"])
    with pytest.raises(Invalid, match="NAME=VALUE"):
        check_conditions(["age>"])
