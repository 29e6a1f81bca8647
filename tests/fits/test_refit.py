"""Refits, and what happens to a model when its job ends."""

import pandas as pd
import pytest

from tests.examples import code, run_here, total
from tests.fitting import (
    assert_refused,
    by_site,
    cohort,
    fit,
    get,
    selection,
    separately,
    sites,
    upload,
)
from transl2e import TransL2ERegressor


def append(client, dataset, table):
    return client.post(f"/v1/datasets/{dataset}/rows", content=table.to_csv(index=False)).json()[
        "id"
    ]


def refit(client, ref, **body):
    job = client.finish(client.post(f"/v1/models/{ref}/refit", json=body))
    assert job["status"] == "succeeded", job
    return get(client, f"/v1/models/{job['model_id']}")


def sizes(client, model):
    found = selection(client, model)
    return {each["name"]: each["n_rows"] for each in (found["target"], *found["sources"])}


@pytest.mark.database
def test_a_refit_on_appended_rows_is_the_fit_of_one_file_and_takes_the_alias(client):
    old, week = sites(), sites(("north", "new"), n=10)
    dataset = upload(client, old)
    first = fit(client, by_site(dataset), alias="live", tags=["b", "a", "b"], name="weekly")
    assert (first["aliases"], first["tags"], first["parent_id"]) == (["live"], ["a", "b"], None)
    assert not {"alias", "tags", "callback_url"} & first["request"].keys()
    assert first["job_seconds"] > first["fit_seconds"]

    def served():
        rows = {"rows": [{"x1": 1, "x2": 1, "x3": 0}]}
        return client.post("/v1/models/live/predict", json=rows).json()["model_id"]

    assert served() == first["id"]
    both = append(client, dataset, week[week.columns[::-1]])
    client.delete(f"/v1/datasets/{dataset}")
    second = refit(client, "live", dataset=both, alias="live")
    assert served() == second["id"]
    assert (second["parent_id"], second["name"], second["tags"]) == (
        first["id"],
        "weekly",
        ["a", "b"],
    )
    assert second["overview"]["dataset"] == both
    assert second["overview"]["target"] == {"site": "north"}
    assert sizes(client, second) == {"target": 50, "east": 40, "new": 10, "west": 40}
    whole = fit(client, by_site(upload(client, pd.concat([old, week]))))
    assert second["coefficients"] == whole["coefficients"]

    assert client.delete(f"/v1/models/{first['id']}").status_code == 204
    third = refit(client, "live", tags=[], name=None)
    assert (third["aliases"], third["tags"], third["name"]) == ([], [], None)
    assert third["coefficients"] == second["coefficients"]


def test_of_several_datasets_the_one_that_was_appended_to_is_replaced(client):
    request = separately(client, cohort(), cohort(30, seed=1), cohort(20, seed=2))
    mine, one, two = (each["dataset"] for each in (request["target"], *request["sources"]))
    model, path = fit(client, request, alias="m")["id"], "/v1/models/m/refit"
    longer = append(client, append(client, one, cohort(2, seed=3)), cohort(3, seed=4))
    other = upload(client, cohort(25, seed=5), "other.csv")
    assert sizes(client, refit(client, model, dataset=other)) == {"target": 25, "s0": 30, "s1": 20}
    client.delete(f"/v1/datasets/{one}")
    found = refit(client, model, dataset=longer, datasets={two: other})
    assert sizes(client, found) == {"target": 40, "s0": 35, "other": 25}

    for body, error, words, status in [
        ({"dataset": other}, "dataset_not_found", [one, "`datasets`"], 404),
        ({"dataset": "absent"}, "dataset_not_found", ["'absent'"], 404),
        ({"datasets": {one: "absent"}}, "dataset_not_found", ["'absent'"], 404),
        ({"datasets": {other: other}}, "invalid_request", [other, mine], 422),
        ({"dataset": longer, "datasets": {one: other}}, "invalid_request", ["Give one"], 422),
        ({"dataset": longer, "alias": "no good"}, "invalid_alias", ["'no good'"], 422),
    ]:
        assert_refused(client.post(path, json=body), error, *words, status=status)


def test_rows_that_the_target_shares_with_an_older_source_are_taken_out(client):
    dataset = upload(client, sites())
    request = by_site(dataset) | {"target": by_site(append(client, dataset, sites(n=5)))["target"]}
    assert sizes(client, fit(client, request)) == {"target": 45, "east": 40, "west": 40}


def test_an_estimators_model_is_imported_and_refitted(client, tmp_path):
    table = sites()
    estimator = TransL2ERegressor(cohort="site", options={"validate": False})
    estimator.fit(table.drop(columns="y"), table.y).save(tmp_path / "model.json")
    model = client.post("/v1/models", content=(tmp_path / "model.json").read_bytes()).json()
    assert (model["job_seconds"], model["overview"]["target"]) == (None, None)
    path = f"/v1/models/{model['id']}/refit"
    assert code(client.post(path, json={})) == (404, "dataset_not_found")
    lacking = upload(client, table.drop(columns="site"))
    assert_refused(client.post(path, json={"dataset": lacking}), "unknown_column", "'site'")
    again = refit(client, model["id"], dataset=upload(client, table))
    assert again["coefficients"] == pytest.approx(model["coefficients"])


@pytest.mark.database
def test_an_alias_stays_where_it_is_for_a_job_that_is_cancelled_or_fails(make_client):
    client = make_client(workers=0)
    request = by_site(upload(client, sites()), alias="live", tags=["a"], method="target_lasso")

    def run(meanwhile):
        job_id = client.post("/v1/fits", json=request).json()["id"]
        run_here(client, job_id, lambda *_: meanwhile(job_id))
        return get(client, f"/v1/jobs/{job_id}")

    model_id = run(lambda _: None)["model_id"]
    assert run(lambda job_id: client.post(f"/v1/jobs/{job_id}/cancel"))["status"] == "cancelled"
    assert run(lambda _: 1 / 0)["status"] == "failed"
    assert (get(client, "/v1/aliases/live")["model_id"], total(client, "models")) == (model_id, 1)
