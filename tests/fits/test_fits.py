"""From a request to a model: cohorts, missing values and structures."""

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
from transl2e.engine import fit as engine
from transl2e.engine.options import Options
from transl2e.engine.registry import STRUCTURES
from transl2e.engine.spec import TARGET, Cohort

pytestmark = pytest.mark.database


def sizes(client, model):
    return {each["name"]: each["n_rows"] for each in selection(client, model)["sources"]}


def test_the_model_is_the_engines(client):
    table = sites()
    options = {"seed": 3, "folds": 4, "debias_rule": "1se"}
    model = fit(client, by_site(upload(client, table), name="mine", options=options))

    def arrays(name, site):
        rows = table[table.site == site]
        return Cohort(name, rows[list(TRUTH)].to_numpy(), rows.y.to_numpy())

    sources = [arrays("east", "east"), arrays("west", "west")]
    direct = engine.fit(arrays(TARGET, "north"), sources, options=Options(**options))
    assert list(model["coefficients"].values()) == direct.coefficients.tolist()
    assert (model["intercept"], model["precision"]) == (direct.intercept, direct.precision)
    assert model["coefficients"] == pytest.approx(TRUTH, abs=0.1)
    assert (model["name"], model["method"], model["warnings"]) == ("mine", "trans_l2e", [])
    assert [step["name"] for step in model["steps"]] == ["detect", "detect", "co-learn", "debias"]
    for step, expected in zip(model["steps"], direct.steps, strict=True):
        assert step["lambda"] == expected.value
        assert step["curve"]["mean"] == expected.curve.mean.tolist()
    kept = [row["row"] for row in weights(client, model, cohort="west", selected=True)]
    assert kept == (80 + np.flatnonzero(direct.sources[1].selected)).tolist()
    assert fit(client, model["request"])["coefficients"] == model["coefficients"]


def test_no_id_order_or_file_format_changes_the_model(client):
    target, one, two = cohort(), cohort(seed=1), cohort(seed=2)

    def fitted(*files):
        sources = [{"dataset": upload(client, *file)} for file in files]
        model = fit(client, separately(client, target), sources=sources)
        return model["coefficients"], sizes(client, model)

    parquet = io.BytesIO()
    pl.DataFrame(two.iloc[:, ::-1].to_dict("list")).write_parquet(parquet)
    first = fitted((one, "a.csv"), (two, "b.csv"))
    assert first == fitted((parquet.getvalue(), "b.parquet"), (one, "a.csv"))
    assert first[1] == {"a": 40, "b": 40}
    alike = fitted((one, "data.csv"), (two, "data.csv"))
    assert alike == fitted((parquet.getvalue(), "data.parquet"), (one, "data.csv"))
    assert len(alike[1]) == 2
    assert fitted((one, ""), (two, "")) == fitted((two, ""), (one, ""))
    assert len(fitted((one, "target.csv"), (one, "target.csv"))[1]) == 2


def test_cohorts_of_a_long_table(client):
    table = sites([1, 2, 3, 12], n=20)
    dataset = upload(client, table)

    def fitted(target, *sources):
        each = [{"dataset": dataset, **source} for source in sources]
        model = fit(client, by_site(dataset, target), sources=each)
        assert model["features"] == list(TRUTH)
        return model

    split = fitted("12", {"split_by": "SITE", "only": ["3", 1.0]})
    assert sizes(client, split) == {"3": 20, "1": 20}
    picked = fitted(12, {"where": {"site": 1}}, {"where": {"site": "3"}})
    assert picked["coefficients"] == split["coefficients"]
    assert sizes(client, fitted([1, 2], {"split_by": "site", "name": "s"})) == {
        "s:3": 20,
        "s:12": 20,
    }
    rest = fitted(2, {})
    rows = [each["row"] for each in weights(client, rest, cohort="table")]
    assert rows == [*range(20), *range(40, 80)]
    own = fitted(2, {"split_by": "site", "only": [2, 3]})
    assert sizes(client, own) == {"2": 0, "3": 20}
    assert "'2'" in warned(own, "source_skipped")
    again = fitted(2, {"dataset": upload(client, table, "copy.csv")})
    assert sizes(client, again) == {"copy": 60}


def test_cohort_values_called_target_or_left_empty(client):
    dataset = upload(client, sites(["target", "east", None]))
    model = fit(client, by_site(dataset, "target"))
    assert sizes(client, model) == {"east": 40}
    assert "40 row" in warned(model, "rows_without_cohort")
    assert sizes(client, fit(client, by_site(dataset, "east"))) == {"table:target": 40}


def test_missing_values(client):
    table = sites()
    table.loc[[0, 50], "y"] = None
    table.loc[[3, 90, 91], "x1"] = None
    request = by_site(upload(client, table))
    imputed = fit(client, request)
    assert "x1" in warned(imputed, "imputed_values")
    assert "2 row" in warned(imputed, "missing_response")
    assert sizes(client, imputed) == {"east": 39, "west": 40}
    dropped = fit(client, request, missing="drop")
    assert sizes(client, dropped) == {"east": 39, "west": 38}
    assert selection(client, dropped)["target"]["n_dropped"] == 2
    assert [each["row"] for each in weights(client, dropped, limit=3)] == [1, 2, 4]
    answer = client.post("/v1/fits", json=request | {"missing": "error"})
    assert_refused(answer, "missing_value", "x1", "row 3")


def test_columns_that_cannot_help_are_named(client):
    table = cohort(same=1, id=range(40), day=pd.date_range("2020-01-13", periods=40))
    model = fit(client, separately(client, table.assign(copy=table.y * 100)))
    assert model["features"] == ["copy", *TRUTH]
    assert "same" in warned(model, "constant_column")
    assert "id" in warned(model, "identifier_column")
    assert "day" in warned(model, "date_column")
    assert "copy" in warned(model, "feature_equals_response")
    bare = fit(client, separately(client, table[["same", "y"]]))
    assert bare["coefficients"] == {}
    assert predict(client, bare, [{}])["predictions"] == [bare["intercept"]]


def test_any_text_is_a_name(client):
    names = {"x1": "^a$", "x2": "*", "x3": '<b>"', "y": "y';é"}
    rows = cohort().rename(columns=names).to_dict("records")
    dataset = client.post("/v1/datasets", json={"rows": rows}).json()["id"]
    model = fit(client, {"target": {"dataset": dataset}, "response": names["y"]})
    assert model["coefficients"] == pytest.approx({names[k]: TRUTH[k] for k in TRUTH}, abs=0.1)
    assert client.get("/v1/models").json()["items"][0]["response"] == names["y"]


def test_every_structure_fits(client):
    request = by_site(upload(client, sites()))
    for name, kind in STRUCTURES.items():
        order = {"features": ["x2", "x3", "x1"]} if "features" in kind.parameters else {}
        model = fit(client, request, structure={"kind": name, **order})
        assert model["coefficients"] == pytest.approx(TRUTH, abs=0.2), name


def test_parameters_reach_the_engine(client):
    request = by_site(upload(client, sites()))
    one = fit(client, request, structure={"kind": "l0", "k": 1})
    assert [name for name, value in one["coefficients"].items() if value] == ["x1"]
    assert fit(client, request, structure={"kind": "l0", "k": 9})["coefficients"]["x2"] < -0.8
    order = {"kind": "isotonic", "features": ["X1", "x2", "x3"], "direction": "Non-increasing"}
    assert (np.diff([*fit(client, request, structure=order)["coefficients"].values()]) <= 0).all()


def test_a_text_columns_indicators_are_one_group(client):
    table = sites(n=60).assign(colour=["red", "green", "blue"] * 60)
    table["y"] += table.colour.map({"red": 1, "green": 0, "blue": -1})
    structure = {"kind": "group_lasso", "groups": {"g": ["x3", "x1"]}}
    found = fit(client, by_site(upload(client, table)), structure=structure)["coefficients"]
    assert found["colour=red"] - found["colour=blue"] == pytest.approx(2, abs=0.2)
    assert found["colour=green"] != 0
    assert found["x3"] != 0


def test_a_curve_along_a_column(client):
    table = sites(n=80)
    table["y"] -= np.exp(table.x3.clip(-2, 2))
    structure = {"kind": "isotonic", "along": "X3", "direction": "down"}
    model = fit(client, by_site(upload(client, table)), structure=structure)
    curve = model["along"]
    assert curve["column"] == "x3"
    assert (np.diff(curve["values"]) <= 1e-12).all()
    rows = [{"x1": 0, "x2": 0, "x3": knot} for knot in curve["knots"]]
    predictions = predict(client, model, rows)["predictions"]
    assert predictions == pytest.approx(model["intercept"] + np.array(curve["values"]))
    assert predictions[1:-1] == pytest.approx(1 - np.exp(curve["knots"][1:-1]), abs=0.4)


def test_a_fit_that_fails_says_why_and_the_worker_goes_on(client):
    table = cohort()
    job = client.finish(
        client.post(
            "/v1/fits",
            json=separately(client, table.assign(x1=table.x1 * 1e-100, y=table.y * 1e300)),
        )
    )
    assert job["status"] == "failed"
    assert job["error"]["code"] == "fit_failed"
    assert "Rescale" in job["error"]["detail"]
    assert fit(client, separately(client, table))["converged"]
