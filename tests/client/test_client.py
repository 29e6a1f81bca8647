"""The Python client against the real service."""

import subprocess
import sys
from datetime import date, datetime
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pytest

from tests.fitting import cohort, get, sites
from tools import keywords
from transl2e import ApiError, Client, ClientError, JobFailed, WaitTimeout


@pytest.fixture
def api(shared_server):
    with Client(shared_server.url) as client:
        yield client


def test_from_upload_to_prediction_and_back_to_nothing(api, shared_server, tmp_path):
    table, seen = sites(), []
    table.loc[7, "y"] += 30
    data = api.upload(table, name="sites")
    cohorts = data.where(site="north"), data.split_by("site", only=["east"])
    model = api.fit(*cohorts, response="y", options={"seed": np.int64(3)}, on_progress=seen.append)
    assert model.model_dump(mode="json") == get(shared_server.http, f"/v1/models/{model.id}")
    assert model.request["options"]["seed"] == 3
    assert (seen[-1].status, seen[-1].model_id) == ("succeeded", model.id)
    assert [source.name for source in api.selection(model).sources] == ["east"]

    assert api.set_alias("live", model).model_id == model.id
    assert 7 in [each.row for each in api.weights("live", cohort="target", outlier=True)]
    answer = api.predict("live", [{"x1": 1, "x2": 1, "x3": 0}], level=0.9)
    assert answer.lower[0] < answer.predictions[0] < answer.upper[0]
    beta = model.coefficients
    assert answer.predictions == pytest.approx([model.intercept + beta["x1"] + beta["x2"]])
    assert api.report(model, tmp_path / "r.html") == (tmp_path / "r.html").read_text("utf-8")

    comparison = api.compare(*cohorts, response="y", methods=["trans_l2e"], splits=2)
    assert comparison.best == "trans_l2e"
    assert comparison.id in api.comparison_report(comparison)
    lists = api.datasets, api.models, api.comparisons, api.aliases
    assert [len(each()) for each in lists] == [1, 1, 1, 1]
    api.delete_alias("live")
    api.delete_model(model)
    api.delete_comparison(comparison)
    api.delete_dataset(api.dataset(data.id))
    assert [each() for each in lists] == [[], [], [], []]


def test_every_kind_of_table_gives_the_same_model_and_predictions(api, tmp_path):
    frame, path = cohort(arm=["a", "b"] * 20), tmp_path / "ünï & co.csv"
    frame["y"] += frame.arm == "b"
    frame.to_csv(path, index=False)
    polars = pl.DataFrame(frame.to_dict("list"))
    tables = [path, str(path), path.read_bytes(), frame, polars, polars.lazy(), polars.to_dicts()]
    datasets = [api.upload(table) for table in tables]
    assert datasets[0].name == path.name
    models = [api.fit(dataset, response="y") for dataset in datasets]
    assert all(model.coefficients == models[0].coefficients for model in models)
    predictions = [api.predict(models[0], table).predictions for table in [*tables, datasets[0]]]
    assert all(each == predictions[0] for each in predictions)


@pytest.mark.parametrize("as_rows", [False, True])
def test_pandas_types_and_gaps_arrive_as_they_are(api, shared_server, as_rows):
    columns = {
        "real": [0.1 + 0.2, np.nan, 1e-300],
        "small": np.array([1, 2, 3], np.int8),
        "nullable": pd.array([1, None, 3], "Int64"),
        "flag": pd.array([True, None, False], "boolean"),
        "level": pd.Categorical(["low", None, "high"]),
        "mixed": np.array([1, 2.5, None], object),
        "exact": [Decimal("1.5"), None, Decimal(2)],
        "day": [date(2020, 1, 2), None, date(2021, 3, 4)],
        "time": pd.to_datetime(["2020-01-02", None, "2021-03-04"]),
        "zoned": pd.to_datetime(["2020-01-02", None, "2021-03-04"], utc=True),
        7: ["a", None, "c"],
    }
    frame = pd.DataFrame(columns, index=pd.Index(["p", "q", "r"], name="who"))
    dataset = api.upload(frame.reset_index().to_dict("records") if as_rows else frame)
    first, second, _ = get(shared_server.http, f"/v1/datasets/{dataset.id}/rows")["items"]
    for name in ("day", "time", "zoned"):
        assert datetime.fromisoformat(first.pop(name)).date() == date(2020, 1, 2)
    numbers = {"real": 0.1 + 0.2, "small": 1, "nullable": 1, "mixed": 1, "exact": 1.5}
    assert first == {"who": "p", "flag": True, "level": "low", "7": "a", **numbers}
    assert {name for name, value in second.items() if value is not None} == {
        "who",
        "small",
        "mixed",
    }


def test_refusals_carry_the_detail(api):
    data = api.upload(cohort())
    with pytest.raises(ApiError, match="'price'") as refusal:
        api.fit(data, response="price")
    assert (refusal.value.status, refusal.value.code) == (422, "unknown_column")
    with pytest.raises(ApiError, match="methd"):
        api.fit(data, response="y", methd="trans_qr")
    with pytest.raises(ApiError, match=r"no model or alias 'a\?b#c'"):
        api.model("a?b#c")
    with pytest.raises(ClientError, match="not an id"):
        api.delete_model("../datasets/" + data.id)
    with pytest.raises(ClientError, match="two columns named 'x1'"):
        api.upload(cohort().rename(columns={"x2": "x1"}))
    with pytest.raises(TypeError, match="upload it first"):
        api.fit(cohort(), response="y")
    with pytest.raises(TypeError, match="not a table"):
        api.upload({"x": [1, 2]})
    model = api.fit(data, response="y")
    with pytest.raises(ApiError, match="'x1'") as refusal:
        api.predict(model, [{"x1": np.inf, "x2": 0, "x3": 0}])
    assert refusal.value.code == "infinite_value"
    with pytest.raises(ApiError, match="'oops'"):
        api.predict(model, pd.DataFrame({"x1": [1, 2, 3, "oops"], "x2": 0, "x3": 0}))


def test_weights_are_fetched_past_one_page(api):
    model = api.fit(api.upload(cohort(10_050)), response="y", options={"lambdas": [0.01]})
    assert [each.row for each in api.weights(model)] == list(range(10_050))


def test_a_job_that_does_not_succeed(serve, monkeypatch):
    server = serve("--workers", "0", api_key="k" * 32)
    with Client(server.url) as stranger, pytest.raises(ApiError, match="API key"):
        stranger.models()
    monkeypatch.setenv("TRANSL2E_URL", server.url)
    monkeypatch.setenv("TRANSL2E_API_KEY", "k" * 32)
    with Client() as api:
        data = api.upload(cohort())
        with pytest.raises(WaitTimeout) as late:
            api.fit(data, response="y", timeout=0.05)
        assert api.job(late.value.job).status == "queued"
        api.cancel(late.value.job)
        with pytest.raises(JobFailed, match="cancelled"):
            api.wait(late.value.job)


def test_the_keyword_types_are_those_of_todays_requests():
    assert keywords.PATH.read_text() == keywords.source(), "run `make keywords`"


def test_the_client_loads_none_of_the_service():
    check = "import sys, transl2e.client; assert not {'app', 'polars', 'numpy'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", check], check=True)


def test_a_model_of_every_cohort(api):
    data = api.upload(sites((7, 12, 300)))
    model = api.fit(cohorts=data.split_by("site"), response="y")
    assert api.fit(data.split_by("site"), response="y").coefficients == model.coefficients
    assert [(each.name, each.n_rows) for each in api.cohorts(model.id)] == [
        ("7", 40),
        ("12", 40),
        ("300", 40),
    ]
    assert api.selection(model, cohort=12).target.name == "12"
    assert api.quality(model, cohort=12).n_rows <= 40 < api.quality(model).n_rows
    assert api.effects(model, cohort=12) != api.effects(model)
    assert "read from a model of every cohort" in api.report(model, cohort=12)
    groups = api.predict(model, data, aggregate="mean", by="site").groups
    assert [each.group for each in groups] == ["7", "12", "300"]
