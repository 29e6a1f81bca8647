"""A model that was fitted with summaries answers as any other does."""

import json

import pandas as pd
import pytest

from tests.fitting import assert_refused, get, predict, upload, warned
from tests.summaries.hospitals import ROLES, forged, hospital, summarised
from tests.summaries.steps import finished, fit, lead, lend, plan_of, post

SIZES = {"b": 300, "<i>c": 200}


@pytest.fixture
def client(make_client):
    return make_client(workers=0)


def request_of(client, family, form):
    own = pd.concat([hospital(60, 0, family, "a"), hospital(70, 1, family, "d")])
    dataset = upload(client, own)
    every, target = {"dataset": dataset, "split_by": "site"}, {"site": "a"}
    cohorts = {
        "alone": {"target": {"dataset": dataset, "where": target}},
        "beside rows": {"target": {"dataset": dataset, "where": target}, "sources": [every]},
        "every cohort": {"cohorts": every},
    }
    return {**cohorts[form], "response": "y", **ROLES[family]}


def imported(client, path, **params):
    answer = client.post("/v1/models", content=client.get(f"{path}/export", params=params).content)
    assert answer.status_code == 201, answer.text
    return answer.json()


@pytest.mark.parametrize(
    ("family", "form"),
    [
        ("gaussian", "beside rows"),
        ("binomial", "every cohort"),
        ("poisson", "alone"),
        ("survival", "every cohort"),
    ],
)
def test_everything_works_as_ever(client, family, form):
    request = request_of(client, family, form)
    plan = plan_of(client, fit(client, request, method="auto", options={"validate": False}))
    lent = [lend(client, plan, hospital(n, n, family), name) for name, n in SIZES.items()]
    model = fit(client, request, *lent)
    path, every = f"/v1/models/{model['id']}", form == "every cohort"
    assert (model["method"], model["summaries"]["names"]) == ("auto", [*SIZES])
    assert model["summaries"]["another_round"] == bool(warned(model, "another_round"))

    view = {"cohort": "a"} if every else {}
    selection = get(client, f"{path}/selection", **view)
    sources = {each["name"]: each for each in selection["sources"]}
    shares = [each["contribution"] for each in (selection["target"], *sources.values())]
    assert sum(shares) == pytest.approx(1)
    assert ("d" in sources) == (form != "alone")
    for name, n_rows in SIZES.items():
        own = sources[name]
        assert (own["summary"], own["n_rows"], own["transferable"]) == (True, n_rows, True)
        assert min(own["contribution"], own["trust"]) > 0.1
        assert get(client, f"{path}/weights", cohort=name)["total"] == 0
    assert get(client, f"{path}/weights")["total"] == (60 if form == "alone" else 130)
    assert [*SIZES] == [e["name"] for e in get(client, f"{path}/cohorts")["items"]][-2:]

    effects = {each["column"]: each for each in get(client, f"{path}/effects", **view)["columns"]}
    assert effects["dose"]["terms"][0]["upper"] < 0 < effects["age"]["terms"][0]["lower"]
    quality = get(client, f"{path}/quality")
    assert quality["loss"] < quality["loss_baseline"]
    assert quality["n_rows"] + quality["n_outliers"] == (130 if every else 60)
    for each in [{}, {"cohort": "b"}] if every else [{}]:
        report = client.get(f"{path}/report", params=each).text
        assert ("&lt;i&gt;c" in report, "<i>c" in report) == (True, False)
        assert "in place of their rows" in report
        assert ("each cohort alone" in report) == (every and not each)
        get(client, f"{path}/outliers", **each)

    rows = hospital(6, 9, family).assign(site=["a", "b", "<i>c"] * 2 if every else "a")
    answer = predict(client, model, rows, level=0.9, explain=True)
    assert not warned(answer, "unseen_cohort")
    for params in ({}, {"rows": True}):
        copy = imported(client, path, **params)
        assert predict(client, copy, rows, level=0.9)["upper"] == answer["upper"]
        assert get(client, f"/v1/models/{copy['id']}/selection", **view) == selection
        assert warned(copy, "another_round") == warned(model, "another_round")
    assert json.loads(plan_of(client, copy))["round"] == 2


def test_a_summarys_cohort_has_its_own_level_and_no_row_to_score(client):
    request = request_of(client, "gaussian", "every cohort")
    plan, higher = plan_of(client, fit(client, request)), hospital(300, 3)
    model = fit(client, request, lend(client, plan, higher.assign(y=higher["y"] + 3)))
    rows = hospital(1, 9).loc[[0, 0]].assign(site=["a", "b"])
    own, theirs = predict(client, model, rows)["predictions"]
    assert theirs - own == pytest.approx(3, abs=0.4)
    answer = client.get(f"/v1/models/{model['id']}/quality", params={"cohort": "b"})
    assert_refused(answer, "not_validated", "sent a summary", status=404)
    assert "no row to test" in client.get(f"/v1/models/{model['id']}/report?cohort=b").text


def test_the_model_says_when_the_rounds_are_over(client):
    request = request_of(client, "binomial", "alone") | {"options": {"validate": False}}
    model, said, tables = fit(client, request, method="auto"), [], {"b": 600, "c": 500}
    for _ in range(2):
        plan = plan_of(client, model)
        lent = [lend(client, plan, hospital(n, n, "binomial"), k) for k, n in tables.items()]
        answer = client.post(f"/v1/models/{model['id']}/refit", json={"summaries": lent})
        model = finished(client, answer)
        said.append((model["summaries"]["round"], model["summaries"]["another_round"]))
        assert [each["summary"] for each in model["request"]["sources"]] == lent
    assert said == [(1, True), (2, False)]


@pytest.mark.parametrize("form", ["alone", "every cohort"])
def test_a_summary_of_absurd_values_fades(client, form):
    request = request_of(client, "gaussian", form)
    first, table = fit(client, request, method="auto"), hospital(300, 3)
    plan, rows = plan_of(client, first), hospital(50, 9, site="a")
    wrong = {"huge": table["y"] * 1e9, "tiny": table["y"] * 1e-9, "reversed": 60 - 5 * table["y"]}
    model = fit(
        client, request, *(lend(client, plan, table.assign(y=y), k) for k, y in wrong.items())
    )
    path, view = f"/v1/models/{model['id']}", {"cohort": "a"} if "cohorts" in request else {}
    sources = {each["name"]: each for each in get(client, f"{path}/selection", **view)["sources"]}
    assert max(sources[name]["contribution"] for name in wrong) < 0.05
    assert "'huge'" in warned(model, "absurd_summary")
    before, after = (predict(client, each, rows)["predictions"] for each in (first, model))
    assert after == pytest.approx(before, abs=0.25)
    assert client.get(f"{path}/report").status_code == 200
    for params in ({}, {"rows": True}):
        assert "'huge'" in warned(imported(client, path, **params), "absurd_summary")


@pytest.mark.parametrize("size", [1e-300, 1e150])
def test_nor_do_the_farthest_numbers_break_a_fit(client, size):
    request, _, plan = lead(client)
    content = summarised(plan, hospital(200, 1)).content
    width = len(json.loads(content)["means"])
    diagonal = [[0] * k + [size] for k in range(width)]
    sent = post(
        client,
        forged(content, means=[size] * width, covariance=diagonal, n_rows=2**53, n_used=2**53),
    )
    model = fit(client, request, sent.json()["id"])
    assert model["coefficients"]["dose"] == pytest.approx(-0.2, abs=0.1)


def test_a_models_file_with_a_damaged_plan_is_refused(client):
    request, _, plan = lead(client)
    model = fit(client, request, lend(client, plan, hospital(200, 1)))
    file = get(client, f"/v1/models/{model['id']}/export")
    del file["sha256"], file["sections"]["plan"]["columns"][0]
    assert_refused(client.post("/v1/models", json=file), "damaged_model", "sections.plan")
    del file["sections"]["plan"]
    assert_refused(client.post("/v1/models", json=file), "damaged_model", "sections.plan")
