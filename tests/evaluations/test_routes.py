"""Evaluations through the service: their rows, their storage, their metrics and their keys."""

import json

import pytest
from prometheus_client.parser import text_string_to_metric_families

from app.evaluations import service
from tests.examples import code
from tests.fitting import assert_refused, by_site, cohort, fit, get, sites, upload, warned
from tests.releases import simulated
from tests.releases.fixtures import MODELS, RELEASES

NEW = cohort(60, seed=9, site="north")


@pytest.fixture
def model(client):
    return fit(client, by_site(upload(client, sites()), method="auto", alias="live"))


def send(client, rows=NEW, ref="live", headers=None, **params):
    content = rows.to_csv(index=False).encode()
    return client.post(
        f"/v1/models/{ref}/evaluate", content=content, params=params, headers=headers
    )


def evaluate(*arguments, **options):
    answer = send(*arguments, **options)
    assert answer.status_code == 200, answer.text
    return answer.json()


def gauges(client, name, **options):
    families = text_string_to_metric_families(client.get("/metrics", **options).text)
    (family,) = (each for each in families if each.name == f"transl2e_evaluation_{name}")
    return [(sample.labels, sample.value) for sample in family.samples]


def test_rows_come_as_they_do_for_a_prediction(client, model):
    found = evaluate(client)
    assert (found["model_id"], found["n_rows"], found["verdict"]) == (model["id"], 60, "holds")
    assert found["loss_expected"] == pytest.approx(get(client, "/v1/models/live/quality")["loss"])
    for body in ({"rows": NEW.to_dict("records")}, {"dataset": upload(client, NEW)}):
        assert client.post("/v1/models/live/evaluate", json=body).json()["loss"] == found["loss"]

    gappy = evaluate(
        client, NEW.assign(y=NEW.y.where(NEW.index >= 5), week=[1, 2, None] * 20), by="week"
    )
    assert "Left out 5 row(s)" in warned(gappy, "missing_response")
    assert [(g["group"], g["n_rows"]) for g in gappy["groups"]] == [
        ("1.0", 18),
        ("2.0", 18),
        (None, 19),
    ]

    mixed = sites().assign(y=lambda rows: rows.y + 5 * (rows.site == "east"))
    found = evaluate(client, mixed, by="site")
    assert (found["n_rows"], found["verdict"]) == (40, "holds")
    assert "80 row(s) of other cohorts" in warned(found, "other_cohort")
    assert [each["group"] for each in found["groups"] if each["verdict"] == "worse"] == ["east"]
    assert evaluate(client, mixed[mixed.site == "east"])["verdict"] == "worse"


def test_bad_rows_are_refused_by_their_cause(client, model):
    assert_refused(send(client, NEW.drop(columns="y")), "missing_column", "'y'")
    assert_refused(send(client, NEW.drop(columns="x1")), "missing_column", "'x1'")
    assert_refused(send(client, by="ward"), "missing_column", "by", "'ward'")
    assert_refused(send(client, NEW.assign(y=None)), "too_few_rows", "'y'")
    assert_refused(send(client, NEW.assign(y=1e300)), "invalid_response", "units")
    assert_refused(send(client, cohort(5001, n_=range(5001)), by="n_"), "too_many_groups", "5,001")
    assert_refused(send(client, level=1), "invalid_request", "level")
    word = send(client, NEW.assign(y=["high", *NEW.y[1:]]))
    assert (word.status_code, "'high'" in word.json()["detail"]) == (422, True)
    assert code(client.post("/v1/models/live/evaluate", json={"rows": []}))[0] == 422
    assert code(send(client, ref="absent")) == (404, "model_not_found")
    assert get(client, "/v1/models/live/evaluations")["total"] == 0


@pytest.mark.database
def test_the_last_are_kept_and_each_alias_has_metrics(client, model, monkeypatch):
    monkeypatch.setattr(service, "KEPT", 2)
    assert gauges(client, "loss") == []
    first, second = evaluate(client), evaluate(client, NEW[:30])
    third = evaluate(client, NEW.assign(y=NEW.y + 1, ward="<i>a</i>"), by="ward")
    assert evaluate(client, store=False)["id"] is None
    listed = get(client, "/v1/models/live/evaluations")["items"]
    assert [each["id"] for each in listed] == [third["id"], second["id"]]
    assert get(client, f"/v1/evaluations/{third['id']}") == third
    assert code(client.get(f"/v1/evaluations/{first['id']}")) == (404, "evaluation_not_found")
    page = client.get(f"/v1/evaluations/{third['id']}/report").text
    assert ("does worse" in page, "&lt;i&gt;a" in page, "<i>" in page) == (True, True, False)

    labels = {"alias": "live", "model": model["id"]}
    assert gauges(client, "loss") == [(labels, third["loss"])]
    assert [own for own, value in gauges(client, "verdict") if value] == [
        labels | {"verdict": "worse"}
    ]
    assert client.delete(f"/v1/evaluations/{third['id']}").status_code == 204
    assert gauges(client, "rows") == [(labels, 30)]

    # Until it has its own, a refit shows its parent's.
    request = {"dataset": model["overview"]["dataset"], "alias": "live"}
    refit = client.finish(client.post("/v1/models/live/refit", json=request))["model_id"]
    assert gauges(client, "rows") == [(labels, 30)]
    evaluate(client)
    assert gauges(client, "rows") == [(labels | {"model": refit}, 60)]
    assert client.delete(f"/v1/models/{model['id']}").status_code == 204
    assert client.get(f"/v1/evaluations/{second['id']}").status_code == 404
    assert gauges(client, "rows", headers=client.key(project="other")) == []


def test_a_predict_key_scores_its_own_rows_and_stores_nothing(client, model):
    stored, key = evaluate(client, NEW.assign(ward="oncology"), by="ward"), client.key("predict")
    assert evaluate(client, headers=key)["id"] is None
    listed = client.get("/v1/models/live/evaluations", headers=key)
    assert (listed.json()["total"], "oncology" in listed.text) == (1, False)
    dataset, path = {"dataset": model["overview"]["dataset"]}, f"/v1/evaluations/{stored['id']}"
    for answer in (
        send(client, headers=key, store=True),
        client.post("/v1/models/live/evaluate", json=dataset, headers=key),
        client.get(path, headers=key),
        client.get(f"{path}/report", headers=key),
        client.delete(path, headers=key),
    ):
        assert code(answer) == (403, "admin_required")


def test_released_files_are_scored_without_a_profile(make_client):
    client, rows = make_client(workers=0), simulated.ward_rows(seed=1, wards=("a",), patients=100)
    (release,) = (each for each in RELEASES if str(each) == "e1452b1")
    files = [each["content"] for each in release.load(MODELS)["files"]]
    files = [each for each in files if json.loads(each)["model"]["response"] in rows[0]]
    assert len(files) == 6
    for file in files:
        path = f"/v1/models/{client.post('/v1/models', content=file).json()['id']}/evaluate"
        found = client.post(path, json={"rows": rows}).json()
        assert found.get("verdict") in ("holds", "unclear"), found
        assert found["loss"] == pytest.approx(found["loss_expected"], rel=0.6)
        assert found["shifted_columns"] == []
    higher = [row | {"dose": row["dose"] + 3} for row in rows]
    found = client.post(path, json={"rows": higher}).json()
    assert (found["verdict"], found["shifted_columns"]) == ("worse", ["dose"])
