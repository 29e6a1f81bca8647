"""Yes/no and count responses, through the API."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit, logit
from sklearn.metrics import roc_auc_score

from tests.fitting import assert_refused, by_site, fit, get, predict, selection, upload, warned
from transl2e.engine.families.binomial import _auc
from transl2e.engine.spec import Response


def wards(seed=0, sizes=(60, 300, 300)):
    rng, n = np.random.default_rng(seed), sum(sizes)
    table = pd.DataFrame(
        {
            "site": np.repeat(["north", "east", "west"][: len(sizes)], sizes),
            "age": rng.normal(60, 10, n).round(),
            "dose": rng.normal(size=n).round(2),
        }
    )
    return table, (table.age - 60) / 10 - table.dose / 2, rng


def falls(seed=0, sizes=(60, 300, 300), words=("no", "yes")):
    table, eta, rng = wards(seed, sizes)
    return table.assign(y=np.where(rng.random(len(eta)) < expit(1.5 * eta - 1), *words[::-1]))


def visits(seed=0, sizes=(60, 300, 300)):
    table, eta, rng = wards(seed, sizes)
    years = rng.uniform(0.5, 5, len(eta)).round(1)
    return table.assign(
        years=years, y=rng.poisson(years * np.exp(eta / 2) * rng.gamma(5, 0.2, len(eta)))
    )


def request(client, table, family, **fields):
    return by_site(upload(client, table), family=family, **{"method": "auto", **fields})


def test_a_yes_or_no_answers_every_question(client):
    model = fit(
        client, request(client, falls(words=("stood", "fell")), "binomial", positive="FELL")
    )
    assert (model["family"], model["positive"], model["negative"]) == ("binomial", "fell", "stood")
    new = falls(1, (2000,))
    answer = predict(client, model, new, level=0.9, explain=True)
    chances, truth = np.array(answer["predictions"]), expit(1.5 * wards(1, (2000,))[1] - 1)
    assert np.abs(chances - truth).mean() < 0.05
    assert ((answer["lower"] < truth) & (truth < answer["upper"])).mean() > 0.8
    sums = [answer["base"] + sum(row.values()) for row in answer["contributions"]]
    np.testing.assert_allclose(sums, logit(chances), atol=1e-9)
    alone = predict(client, model, new[["age", "dose"]][:1])
    assert alone["predictions"] == answer["predictions"][:1]

    path = f"/v1/models/{model['id']}"
    (age,), (dose,) = (column["terms"] for column in get(client, f"{path}/effects")["columns"])
    assert age["ratio_lower"] < np.exp(0.15) < age["ratio_upper"]
    assert dose["ratio"] == pytest.approx(np.exp(model["coefficients"]["dose"]))
    quality = get(client, f"{path}/quality")
    assert quality["loss"] < quality["loss_baseline"] < np.log(2)
    assert sum(group["n_rows"] for group in quality["calibration"]) == 60
    assert all(source["contribution"] > 0.2 for source in selection(client, model)["sources"])
    page = client.get(f"{path}/report").text
    assert all(words in page for words in ("Calibration", "odds ratio", "log loss", "fell"))


def test_however_two_classes_are_written_the_model_is_the_same(client):
    table = falls()
    yes, east = table.y == "yes", table.site == "east"
    spellings = [
        (table.y, {}),
        (yes, {}),
        (yes.astype(int), {}),
        (table.y.where(east, table.y.str.upper()), {}),
        (yes + 1, {"positive": 2}),
        (np.where(yes, np.where(east, "Dead", "dead"), "alive"), {"positive": "dead"}),
    ]
    fields = {"options": {"validate": False}}
    first, *others = (
        fit(client, request(client, table.assign(y=y), "binomial", **fields, **more))[
            "coefficients"
        ]
        for y, more in spellings
    )
    assert first["age"] > 0
    assert all(other == first for other in others)


def test_a_count_is_a_multiple_of_its_exposure(client):
    table = visits()
    table.loc[[1, 2], "years"] = None
    model = fit(client, request(client, table, "poisson", exposure="Years"))
    assert model["features"] == ["age", "dose"]
    assert "2 row(s)" in warned(model, "missing_exposure")
    new = visits(1, (2000,))
    answer = predict(client, model, new, level=0.9, explain=True)
    assert np.mean(answer["predictions"]) == pytest.approx(new.y.mean(), rel=0.15)
    # Counts are whole, so their intervals hold somewhat more than was asked.
    assert 0.88 < ((answer["lower"] <= new.y) & (new.y <= answer["upper"])).mean() < 0.98
    sums = [answer["base"] + sum(row.values()) for row in answer["contributions"]]
    np.testing.assert_allclose(np.exp(sums), answer["predictions"])
    rows = [{"age": 60, "dose": 0, "years": years} for years in (0, 1, 3)]
    none, one, three = predict(client, model, rows, level=0.9)["predictions"]
    assert (none, three) == pytest.approx((0, 3 * one))

    assert get(client, f"/v2/models/{model['id']}")["features"] == ["age", "dose", "years"]
    tensor = {"name": "input", "datatype": "FP64", "shape": [1, 3], "data": [60, 0, 3]}
    inferred = client.post(f"/v2/models/{model['id']}/infer", json={"inputs": [tensor]}).json()
    assert inferred["outputs"][0]["data"] == [three]
    path = f"/v1/models/{model['id']}"
    assert "rate ratio" in client.get(f"{path}/report").text
    for extra, code in (({}, "missing_column"), ({"years": -1}, "invalid_exposure")):
        answer = client.post(f"{path}/predict", json={"rows": [{"age": 1, "dose": 1, **extra}]})
        assert_refused(answer, code, "'years'")


@pytest.mark.parametrize("method", ["target_lasso", "trans_glm"])
@pytest.mark.parametrize(("family", "table"), [("binomial", falls), ("poisson", visits)])
def test_the_baselines_predict_and_report(client, method, family, table):
    model = fit(client, request(client, table(), family, method=method))
    new = table(1, (500,))
    answer = predict(client, model, new, level=0.9)
    actual = (new.y == "yes") if family == "binomial" else new.y
    assert np.corrcoef(answer["predictions"], actual)[0, 1] > 0.4
    assert (np.array(answer["lower"]) < answer["upper"]).all()
    assert "Calibration" in client.get(f"/v1/models/{model['id']}/report").text


def test_a_comparison_goes_by_log_loss_and_keeps_both_classes(client):
    table = falls(sizes=(40, 100))
    table.loc[:39, "y"] = np.where(table.age[:40].rank(method="first") > 37, "yes", "no")
    body = by_site(upload(client, table), family="binomial", splits=3)
    job = client.finish(client.post("/v1/comparisons", json=body))
    found = get(client, path := f"/v1/comparisons/{job['comparison_id']}")
    scores = {each["method"]: each for each in found["methods"]}
    assert set(scores) == {"auto", "target_lasso", "trans_glm"}
    assert found["best"] == min(scores, key=lambda method: scores[method]["log_loss"])
    assert scores["auto"]["auc"] > 0.8
    assert scores["auto"]["brier"] == scores["auto"]["mse"] != scores["auto"]["loss"]
    # One yes among eight in every split, against a share of 2.5 in 33.
    share = 2.5 / 33
    assert found["baseline"]["split_loss"] == pytest.approx(
        [-(np.log(share) + 7 * np.log1p(-share)) / 8] * 3
    )
    assert "Brier score" in client.get(f"{path}/report").text


def test_the_area_under_the_curve_is_scikit_learns(backend):
    rng = np.random.default_rng(0)
    y, scores = rng.integers(2, size=200), rng.integers(8, size=200)
    assert _auc(Response(y), scores + y) == pytest.approx(roc_auc_score(y, scores + y))


def test_what_cannot_be_fitted_is_refused_with_its_cause(make_client):
    client, yes_no, counts = make_client(workers=0), falls(), visits()
    unsure = yes_no.assign(y=yes_no.y.where(yes_no.index != 5, "maybe"))
    for table, family, fields, code, word in [
        (yes_no, "binomial", {"method": "trans_l2e"}, "invalid_family", "auto"),
        (counts, "poisson", {"response_transform": "log1p"}, "invalid_family", "log1p"),
        (counts, "gaussian", {"exposure": "years"}, "invalid_family", "poisson"),
        (counts, "poisson", {"positive": 1}, "invalid_family", "binomial"),
        (unsure, "binomial", {}, "invalid_response", "'maybe'"),
        (counts, "binomial", {}, "invalid_response", "two classes"),
        (falls(words="ab"), "binomial", {}, "invalid_positive", "`positive`"),
        (falls(words="ab"), "binomial", {"positive": "c"}, "invalid_positive", "'c'"),
        (falls(words="ab"), "gaussian", {}, "response_not_numeric", "binomial"),
        (counts.assign(y=counts.y - 1), "poisson", {}, "invalid_response", "has -1 in row"),
        (counts.assign(y=counts.y + 0.5), "poisson", {}, "invalid_response", "whole number"),
        (counts.assign(years=0), "poisson", {"exposure": "years"}, "invalid_response", "above 0"),
        (counts, "poisson", {"exposure": "y"}, "column_has_two_roles", "response"),
        (counts, "poisson", {"exposure": "age", "features": ["age"]}, "exposure_is_feature", "age"),
    ]:
        answer = client.post("/v1/fits", json=request(client, table, family, **fields))
        assert_refused(answer, code, word)


def test_a_line_through_a_yes_or_no_or_small_counts_is_warned_of(client):
    table, eta, rng = wards()
    for y, family in [
        (eta > 0, "binomial"),
        (visits().y, "poisson"),
        (rng.integers(1, 6, len(eta)), "ordinal"),
        ((170 + 10 * eta).round(), None),
    ]:
        message = warned(fit(client, by_site(upload(client, table.assign(y=y)))), "response_family")
        assert family in message if family else not message
