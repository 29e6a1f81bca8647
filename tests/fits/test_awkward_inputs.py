"""Inputs that break other regression tools, with every method."""

import gzip
import io

import numpy as np
import pandas as pd
import polars as pl
import pytest

from tests.fitting import (
    TRUTH,
    assert_refused,
    by_site,
    cohort,
    fit,
    predict,
    selection,
    separately,
    sites,
    upload,
    warned,
    weights,
)
from transl2e.engine.registry import METHODS

LEAST_SQUARES = ("target_lasso", "trans_glm")


def each_model(client, request):
    return (fit(client, request, method=method) for method in METHODS)


def test_an_exact_line_with_one_outlier(client):
    x = np.arange(1, 31)
    table = pd.DataFrame({"x": x, "y": np.where(x == 7, 500, 2 * x + 1)})
    for model in each_model(client, separately(client, table)):
        method = model["method"]
        if method not in LEAST_SQUARES:
            assert model["coefficients"]["x"] == pytest.approx(2, abs=0.01), method
            assert model["intercept"] == pytest.approx(1, abs=0.1), method
            assert [row["row"] for row in weights(client, model, outlier=True)] == [6], method
            assert model["precision"] > 0, method


def test_most_responses_the_same(client):
    table = sites()
    table["y"] = table.y.where(table.y > 2, 0)
    for model in each_model(client, by_site(upload(client, table))):
        assert warned(model, "tied_response"), model["method"]


@pytest.mark.parametrize("first", [5, 9], ids=["overall", "within a fold"])
def test_a_constant_response(client, first):
    table = sites().assign(y=5)
    table.loc[0, "y"] = first
    for model in each_model(client, by_site(upload(client, table))):
        assert warned(model, "constant_response"), model["method"]
        assert not any(model["coefficients"].values())
        assert predict(client, model, [{}], level=0.9)["predictions"] == [5]


def test_a_rare_indicator(client):
    table = sites(n=100, noise=1).assign(rare=(np.arange(300) % 20 == 0).astype(int))
    table["y"] += 3 * table.rare
    for model in each_model(client, by_site(upload(client, table))):
        assert model["coefficients"]["rare"] == pytest.approx(3, abs=1.5), model["method"]


def test_billions_and_billionths(client):
    table = sites(["north", "east"])
    ordinary = by_site(upload(client, table))
    usual = [predict(client, m, table[:5])["predictions"] for m in each_model(client, ordinary)]
    for unit in 1e9, 1e-9:
        scaled = table.assign(x1=table.x1 * unit, x2=table.x2 / unit, y=table.y * unit)
        models = each_model(client, by_site(upload(client, scaled)))
        for model, expected in zip(models, usual, strict=True):
            found = np.array(predict(client, model, scaled[:5])["predictions"]) / unit
            assert found == pytest.approx(expected, abs=1e-4), (model["method"], unit)


def test_one_feature_and_eight_rows(client):
    for model in each_model(client, by_site(upload(client, sites()), features=["x1"])):
        assert model["coefficients"] == pytest.approx({"x1": 2}, abs=0.8), model["method"]
    for model in each_model(client, separately(client, cohort(8), cohort(seed=1))):
        assert selection(client, model)["target"]["n_rows"] == 8
        assert model["coefficients"]["x1"] == pytest.approx(2, abs=0.5), model["method"]


def test_far_more_features_than_rows(client):
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.standard_normal((30, 5000)).round(3)).add_prefix("x")
    table["y"] = 5 * table.x7 + 0.3 * rng.standard_normal(30)
    for model in each_model(client, separately(client, table)):
        found = model["coefficients"]
        assert len(found) == 5000
        assert max(found, key=lambda name: abs(found[name])) == "x7", model["method"]


def test_sources_with_one_row_or_none(client):
    request = separately(client, cohort(), cohort(1, 1), cohort(5, 2, x1=None), cohort(seed=3))
    for model in each_model(client, request | {"missing": "drop"}):
        sources = selection(client, model)["sources"]
        assert [source["n_rows"] for source in sources] == [1, 0, 40]
        assert (sources[1]["transferable"], sources[1]["n_dropped"]) == (False, 5)
        assert "s1" in warned(model, "source_skipped")
        assert model["coefficients"] == pytest.approx(TRUTH, abs=0.2), model["method"]


def test_a_sources_columns_are_matched_by_name(client):
    source = cohort(seed=1)
    other = source.assign(extra="word").iloc[:, ::-1].rename(columns={"x1": " X1"})
    plain = each_model(client, separately(client, cohort(), source))
    shuffled = each_model(client, separately(client, cohort(), other))
    for one, two in zip(plain, shuffled, strict=True):
        assert one["coefficients"] == two["coefficients"], one["method"]


def test_a_source_that_lacks_a_feature(client):
    request = separately(client, cohort(), cohort(seed=1).drop(columns="x3"))
    for model in each_model(client, request):
        kept = model["method"] == "auto"
        assert model["features"] == ["x1", "x2", "x3"][: 2 + kept]
        message = warned(model, "partial_column" if kept else "missing_column")
        assert all(word in message for word in ("x3", "s0"))
    named = fit(client, request, features=list(TRUTH))
    assert named["coefficients"] == pytest.approx(TRUTH, abs=0.1)
    assert all(word in warned(named, "partial_column") for word in ("x3", "s0"))
    refused = client.post("/v1/fits", json=request | {"features": list(TRUTH), "missing": "error"})
    assert_refused(refused, "missing_value", "x3", "s0")


def test_cells_that_cannot_be_fitted(client):
    for column, value, transform, code in [
        ("x2", np.inf, "none", "infinite_value"),
        ("y", -np.inf, "none", "infinite_value"),
        ("x2", "oops", "none", "invalid_value"),
        ("y", 0, "log", "invalid_response"),
        ("y", -1, "log1p", "invalid_response"),
    ]:
        table = sites().astype(object)
        table["y"] += 20
        table.loc[57, column] = value
        request = by_site(upload(client, table), response_transform=transform)
        for method in METHODS:
            answer = client.post("/v1/fits", json=request | {"method": method})
            assert_refused(answer, code, repr(column), "row 57")


def files(frame):
    """The table, saved by other libraries in every format."""
    workbook, parquet = io.BytesIO(), io.BytesIO()
    frame.to_excel(workbook, index=False)
    pl.DataFrame(frame.to_dict("list")).write_parquet(parquet)
    return [
        frame.to_csv().encode(),
        frame.to_csv(index=False, sep="\t").encode("utf-16"),
        gzip.compress(frame.to_csv(index=False, sep=";", decimal=",").encode()),
        frame.to_json(orient="records").encode(),
        frame.to_json(orient="records", lines=True).encode(),
        workbook.getvalue(),
        parquet.getvalue(),
    ]


def test_awkward_predictions(client):
    table = sites(["north", "east"]).assign(colour=["red", "green"] * 40, idle=1)
    table["y"] = np.exp(table.y + (table.colour == "red"))
    features = [*TRUTH, "colour", "idle"]
    request = by_site(upload(client, table), features=features, response_transform="log")
    rows = table[:9].to_dict("records")
    saved = files(table[3:4].iloc[:, ::-1].assign(extra="word"))
    for model in each_model(client, request):
        url = f"/v1/models/{model['id']}/predict"
        batch = client.post(url, json={"dataset": request["target"]["dataset"]}).json()
        assert predict(client, model, rows)["predictions"] == batch["predictions"][:9]
        expected = batch["predictions"][3:4]
        assert predict(client, model, rows[3:4])["predictions"] == expected
        # Reading does not depend on the method, so the models share the files out.
        for data in saved[list(METHODS).index(model["method"]) :: len(METHODS)]:
            assert client.post(url, content=data).json()["predictions"] == expected, data

        odd = predict(client, model, [rows[0] | {"colour": "mauve"}, rows[1] | {"x1": None}])
        assert len(odd["predictions"]) == 2
        assert "mauve" in warned(odd, "unseen_category")
        assert "x1" in warned(odd, "imputed_values")

        needed = {name: rows[3][name] for name in (*TRUTH, "colour")}
        assert predict(client, model, [needed])["predictions"] == expected
        del needed["x1"]
        assert_refused(client.post(url, json={"rows": [needed]}), "missing_column", "x1")


def test_a_long_table_is_judged_by_the_rows_used_wherever_they_lie(client):
    """Most columns are settled from the table's top, which here says nothing or misleads."""
    unused = cohort(70_000, site="unused", late=0.0).assign(early=lambda rows: rows.x1)
    used = sites().assign(late=lambda rows: rows.x3**2, early=1.0)
    dataset = upload(client, pd.concat([used[:2].assign(late=0.0), unused, used[2:]]))
    sources = [{"dataset": dataset, "split_by": "site", "only": ["east", "west"]}]
    model = fit(client, by_site(dataset, sources=sources))
    assert model["features"] == ["late", "x1", "x2", "x3"]
    assert "'early'" in warned(model, "constant_column")
