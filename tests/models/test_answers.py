"""The analyst's questions, through the API: quality, effects, contributions and explanations."""

import io

import numpy as np
import pandas as pd
import pytest

from tests.fitting import (
    assert_refused,
    by_site,
    fit,
    get,
    predict,
    selection,
    sites,
    upload,
    warned,
)
from transl2e.engine.registry import METHODS


def houses(seed=0, sizes=(40, 250, 250, 250)):
    """Area matters most but has the smallest coefficient, and no target house has a lift."""
    rng, n = np.random.default_rng(seed), sum(sizes)
    table = pd.DataFrame(
        {
            "site": np.repeat(["north", "east", "west", "south"][: len(sizes)], sizes),
            "area": rng.uniform(500, 3000, n).round(),
            "age": rng.uniform(0, 100, n).round(),
            "roof": rng.choice(["tile", "slate", "tin"], n),
            "idle": rng.standard_normal(n).round(3),
        }
    )
    table["lift"] = (rng.random(n) < 0.2) & (table.site != "north")
    signal = 0.01 * table.area + 4 * np.cos(table.age / 16) + 20 * table.lift
    signal += (table.roof == "tin") * (table.age - 50) / 10
    return table.assign(y=(50 + signal + rng.standard_normal(n)).round(3))


def part(client, model, name, **params):
    return get(client, f"/v1/models/{model['id']}/{name}", **params)


def test_auto_is_plain_data_that_anyone_can_add_up(client):
    model = fit(client, by_site(upload(client, houses())), method="auto")
    new = houses(1, (200,))
    new.loc[0, "age"] = 500
    curves = {curve["column"]: curve for curve in model["curves"]}
    assert "age" in curves
    (pair,) = model["interactions"]
    age, roof = pair["axes"]
    total = np.full(len(new), model["intercept"])
    for name, value in model["coefficients"].items():
        column, _, level = name.partition("=")
        if curve := curves.get(name):
            total += np.interp(new[name], curve["knots"], curve["values"])
        else:
            total += value * (new[column] == level if level else new[column])
    for level, values in zip(roof["levels"], np.transpose(pair["values"]), strict=True):
        total += (new.roof == level) * np.interp(new.age, age["knots"], values)
    answer = predict(client, model, new, level=0.9)
    assert answer["predictions"] == pytest.approx(list(total), rel=1e-12)
    assert np.sqrt(np.mean((new.y - total)[1:] ** 2)) < 1.25

    url, widths = f"/v1/models/{model['id']}/predict", np.subtract(answer["upper"], answer["lower"])
    assert widths[0] > widths[1:].max()
    assert client.post(url, content=new.to_csv(index=False), params={"level": 0.9}).json() == answer
    alone = predict(client, model, new[7:8], level=0.9)
    assert all(alone[key] == answer[key][7:8] for key in ("predictions", "lower", "upper"))
    odd = predict(client, model, new[:2].assign(roof=["thatch", None]).replace({np.nan: None}))
    assert "thatch" in warned(odd, "unseen_category")

    line = fit(client, model["request"] | {"options": {"curves": False, "validate": False}})
    assert (line["curves"], line["interactions"]) == ([], [])
    assert list(line["coefficients"]) == list(model["coefficients"])


@pytest.mark.parametrize("method", METHODS)
def test_every_method_ranks_explains_and_shares_out(client, method):
    table = houses()
    request = by_site(upload(client, table), method=method, options={"validate": False})
    model = fit(client, request)
    columns = part(client, model, "effects")["columns"]
    assert [each["column"] for each in columns[:1]] == ["area"]
    assert sorted(each["column"] for each in columns) == sorted(model["features"])
    terms = {term["name"]: term for each in columns for term in each["terms"]}
    assert {name: term["estimate"] for name, term in terms.items()} == model["coefficients"]
    assert (terms["area"]["se"] is not None) == (method in ("auto", "trans_l2e_plus"))

    answer = predict(client, model, table[:40], explain=True)
    parts = pd.DataFrame(answer["contributions"])
    assert list(answer["base"] + parts.sum(axis=1)) == pytest.approx(answer["predictions"])
    assert answer["base"] == pytest.approx(np.mean(answer["predictions"]))
    for each in columns:
        spread = parts[each["column"]].std(ddof=0) if each["column"] in parts else 0
        assert each["importance"] == pytest.approx(spread, abs=1e-9)

    found = selection(client, model)
    shares = [cohort["contribution"] for cohort in (found["target"], *found["sources"])]
    assert sum(shares) == pytest.approx(1)
    assert (shares[0] == 1) >= (not METHODS[method].uses_sources)
    assert_refused(client.get(f"/v1/models/{model['id']}/quality"), "not_validated", status=404)


def test_intervals_follow_the_level_and_a_zero_still_has_one(client):
    idle = pd.DataFrame(np.random.default_rng(0).standard_normal((300, 12))).add_prefix("z")
    model = fit(client, by_site(upload(client, sites(n=100).join(idle))), method="trans_l2e_plus")
    wide, narrow = (part(client, model, "effects", level=p)["columns"] for p in (0.99, 0.5))
    (zero,), (top,), (tight,) = wide[-1]["terms"], wide[0]["terms"], narrow[0]["terms"]
    assert zero["estimate"] == 0
    assert zero["lower"] < 0 < zero["upper"]
    assert top["lower"] < tight["lower"] < top["estimate"] < tight["upper"] < top["upper"]
    assert top["upper"] - top["lower"] == pytest.approx(2 * 2.5758 * top["se"], rel=1e-3)
    for path in "effects?level=1", "effects?level=nan":
        assert_refused(client.get(f"/v1/models/{model['id']}/{path}"), "invalid_request", "level")
    answer = client.post(f"/v1/models/{model['id']}/predict?explain=why", json={"rows": []})
    assert_refused(answer, "invalid_request", "explain")


def test_quality_sees_help_through_outliers_and_harm_from_pooling(client):
    table = houses()
    table.loc[:3, "y"] += 300
    request = by_site(upload(client, table))
    found = part(client, fit(client, request, method="auto"), "quality")
    assert (found["verdict"], found["n_rows"], found["n_outliers"]) == ("helped", 36, 4)
    assert found["loss"] < min(2, found["loss_alone"])
    assert found["loss_alone"] < found["loss_baseline"] < 200
    assert found["gain"] == pytest.approx(found["loss_alone"] - found["loss"])
    assert 0.4 < found["typical_error"] < 1.1

    table.loc[40:, "y"] *= -1
    request = by_site(upload(client, table), options={"validate": True})
    assert part(client, fit(client, request, method="pooled_l2e"), "quality")["verdict"] == "hurt"
    alone = part(client, fit(client, request, method="target_l2e"), "quality")
    assert (alone["gain"], alone["verdict"]) == (0, "unclear")


@pytest.mark.parametrize("seed", range(3))
def test_outliers_do_not_swamp_quality_when_the_target_alone_is_too_poor_to_see_them(client, seed):
    rng = np.random.default_rng(seed)
    table = pd.DataFrame(rng.standard_normal((640, 40)).round(3)).add_prefix("x")
    table["y"] = 0.5 * table.sum(axis=1) + rng.standard_normal(640)
    table["site"] = ["north"] * 40 + ["east", "west"] * 300
    table.loc[:3, "y"] += 14
    found = part(client, fit(client, by_site(upload(client, table)), method="auto"), "quality")
    assert found["verdict"] == "helped"
    assert found["n_outliers"] in (3, 4)
    assert found["loss"] < 3 < 6 < found["loss_alone"]


def test_nothing_is_learned_from_the_rows_held_out(client):
    """With far more features than rows, any leak would let a model seem to predict pure noise."""
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.standard_normal((40, 301)).round(3)).add_prefix("x")
    request = {"target": {"dataset": upload(client, table)}, "response": "x300", "method": "auto"}
    found = part(client, fit(client, request), "quality")
    assert found["loss"] > 0.95 * found["loss_baseline"]


def test_a_target_with_no_row_to_spare_says_why_it_has_no_quality(client):
    table = pd.read_csv(io.StringIO("x,y\n1,2\n2,4.1\n3,5.8\n4,8.3"))
    request = {"target": {"dataset": upload(client, table)}, "response": "y", "method": "auto"}
    assert "no row to spare" in warned(fit(client, request, options={"folds": 2}), "not_validated")


def test_a_curve_is_measured_from_the_targets_average_at_values_that_rows_have(client):
    table = houses(sizes=(400, 250, 250, 250))
    table = table[(table.site != "north") | (table.age < 15)]
    model = fit(client, by_site(upload(client, table)), method="auto", options={"validate": False})
    assert model["interactions"], "whose half must not move the curve"
    curves = {each["column"]: each["curve"] for each in part(client, model, "effects")["columns"]}
    curve, ages = curves["age"], table.age[table.site == "north"]
    assert np.interp(ages, curve["knots"], curve["values"]).mean() == pytest.approx(0, abs=1e-9)
    assert set(curve["knots"]) <= set(table.age)
    widths = np.subtract(curve["upper"], curve["lower"])
    assert curve["knots"][widths.argmin()] <= ages.max()
