"""A model of every cohort, through the API."""

import numpy as np
import pandas as pd
import pytest

from tests.clinics import QUICK
from tests.cohorts.stores import COLUMNS, World
from tests.fitting import assert_refused, by_site, fit, get, predict, sites, upload, warned, weights

WORLD = World(small=6, large=4, new=2)
TABLE, NEW = WORLD.table[[*COLUMNS, "y"]], WORLD.rows(3)[COLUMNS]


def every(client, table=TABLE, column="store", **fields):
    cohorts = {"dataset": upload(client, table), "split_by": column}
    return {"cohorts": cohorts, "response": "y", "options": QUICK, **fields}


def route(model, rest):
    return f"/v1/models/{model['id']}/{rest}"


@pytest.mark.database
def test_one_fit_answers_for_every_cohort(client):
    table = pd.concat([TABLE, TABLE.head(1).assign(store="lone")], ignore_index=True)
    table.loc[20, "y"] = 99
    model = fit(client, every(client, table, options={}))
    assert (model["method"], model["cohort_column"], model["warnings"]) == ("auto", "store", [])
    listed = get(client, route(model, "cohorts"))
    cohorts = pd.DataFrame(listed["items"]).set_index("name")
    assert cohorts.n_rows.to_dict() == table.store.value_counts().to_dict()
    assert cohorts.level.between(cohorts.lower, cohorts.upper).all()
    assert cohorts.borrowed["lone"] > cohorts.borrowed["large 0"] > 0
    assert cohorts[["loss", "loss_alone"]].notna().all(axis=None)
    assert get(client, route(model, "cohorts"), limit=2, offset=3) == {
        "items": listed["items"][3:5],
        "total": 11,
    }

    assert get(client, route(model, "quality"))["verdict"] == "helped"
    assert get(client, route(model, "quality"), cohort="large 1")["loss"] == cohorts.loss["large 1"]
    whole, one = (get(client, route(model, "selection"), **q) for q in ({}, {"cohort": "Small 2"}))
    assert (whole["target"]["n_rows"], len(whole["sources"])) == (len(table), 11)
    assert (one["target"]["name"], len(one["sources"])) == ("small 2", 10)
    for each in whole, one:
        assert sum(c["contribution"] for c in (each["target"], *each["sources"])) == pytest.approx(
            1
        )
    assert [(w["cohort"], w["row"]) for w in weights(client, model, outlier=True)] == [
        ("large 0", 20)
    ]
    assert len(weights(client, model, cohort="small 2")) == 2
    assert "large 3" in client.get(route(model, "report"), params={"cohort": "lone"}).text
    for rest in "selection", "effects", "quality", "report", "weights":
        answer = client.get(route(model, rest), params={"cohort": "nowhere"})
        assert_refused(answer, "unknown_cohort", "'nowhere'", "'large 0'")


def test_a_row_is_predicted_for_its_own_cohort_or_as_a_new_one(client):
    model, row = fit(client, every(client)), NEW.iloc[0].to_dict()
    names = ["large 0", " LARGE 0", "large 1", "elsewhere", None, ""]
    answer = predict(client, model, [row | {"store": each} for each in names], level=0.9)
    values, widths = answer["predictions"], np.subtract(answer["upper"], answer["lower"])
    assert values[0] == values[1] != values[2] != values[3] == values[4] == values[5]
    assert widths[3] > 1.1 * widths[0]
    assert "'elsewhere' or an empty cell in 3 rows" in warned(answer, "unseen_cohort")
    lacking = client.post(
        route(model, "predict"), json={"rows": NEW.drop(columns="store").to_dict("records")}
    )
    assert_refused(lacking, "missing_column", "'store'", "empty cell")

    batch = predict(client, model, NEW, level=0.9, explain=True)
    sums = [batch["base"] + sum(each.values()) for each in batch["contributions"]]
    np.testing.assert_allclose(sums, batch["predictions"])
    for i in range(0, len(NEW), 5):
        alone = predict(client, model, NEW[i : i + 1], level=0.9)
        assert (alone["predictions"], alone["upper"]) == (
            [batch["predictions"][i]],
            [batch["upper"][i]],
        )


@pytest.mark.parametrize(
    ("names", "sent"),
    [
        ((7, 12, 300), "12.0"),
        (("2024-01-31", "2024-02-29", "2024-03-31"), "29 Feb 2024"),
        ((False, True), "yes"),
    ],
    ids=["numbers", "dates", "truths"],
)
def test_a_cohort_is_known_however_it_is_spelt(client, names, sent):
    table = sites(names).eval("y = y + 5 * (site == @names[1])")
    model, row = fit(client, every(client, table, "site")), {"x1": 0, "x2": 0, "x3": 0}
    answer = predict(client, model, [row | {"site": names[1]}])
    assert predict(client, model, [row | {"site": sent}]) == answer
    assert (answer["predictions"], answer["warnings"]) == ([pytest.approx(6, abs=0.1)], [])


def test_totals_by_any_column(client):
    model, new = fit(client, every(client)), NEW.assign(region=["b", "a", ""] * 12)
    answer = predict(client, model, new, aggregate="sum", by="Region", level=0.9)
    sums = pd.Series(answer["predictions"]).groupby(new.region).sum()[["a", "b", ""]]
    assert [(g["group"], g["n_rows"]) for g in answer["groups"]] == [
        ("a", 12),
        ("b", 12),
        (None, 12),
    ]
    assert [g["estimate"] for g in answer["groups"]] == pytest.approx([*sums])
    assert all(g["lower"] < g["estimate"] < g["upper"] for g in answer["groups"])
    mean = pytest.approx(np.mean(answer["predictions"]))
    (whole,) = predict(client, model, new, aggregate="mean")["groups"]
    assert whole == {"group": None, "n_rows": 36, "estimate": mean, "lower": None, "upper": None}
    for query, code, words in (
        ({"aggregate": "median"}, "invalid_request", "sum or mean"),
        ({"by": "store"}, "invalid_request", "with `by`"),
        ({"aggregate": "sum", "by": "town"}, "missing_column", "'town'"),
    ):
        answer = client.post(route(model, "predict"), params=query, content=new.to_csv(index=False))
        assert_refused(answer, code, words)


@pytest.mark.parametrize(
    "fields",
    [
        {"family": "binomial"},
        {"family": "poisson", "exposure": "days"},
        {"unit": "shelf", "response_transform": "log"},
        {"structure": {"kind": "isotonic", "along": "size"}},
        {"structure": {"kind": "l0", "k": 2}},
        {"options": {"curves": False, "intercept": False}},
    ],
    ids=lambda fields: str(next(iter(fields.values()))),
)
def test_every_kind_of_fit_is_served_and_survives_an_export(client, fields):
    kind = {"binomial": "binary", "poisson": "count"}.get(fields.get("family"), "quantity")
    table = World(small=4, large=3, new=0, kind=kind).table.drop(columns="truth")
    extra = {"days": 2.0, "shelf": np.arange(len(table)) // 3}
    table = table.assign(
        **{name: extra[name] for name in extra if name in map(str, fields.values())}
    )
    model = fit(client, every(client, table, **{"options": {}, **fields}))
    copy = client.post("/v1/models", content=client.get(route(model, "export")).content).json()
    query = {"level": 0.9, "explain": True, "aggregate": "sum", "by": "store"}
    ours, theirs = (predict(client, m, NEW.assign(days=3), **query) for m in (model, copy))
    assert ours | {"model_id": None} == theirs | {"model_id": None}
    assert len(ours["groups"]) == 12
    assert get(client, route(model, "cohorts")) == get(client, route(copy, "cohorts"))
    for query in {}, {"cohort": "small 1"}:
        for rest in "selection", "effects", "quality":
            assert get(client, route(model, rest), **query) == get(
                client, route(copy, rest), **query
            )
        assert all(client.get(route(m, "report"), params=query).is_success for m in (model, copy))


@pytest.mark.parametrize(
    ("table", "code"),
    [
        (TABLE.assign(y=3.5), "constant_response"),
        (TABLE.assign(store=range(len(TABLE))), "single_rows"),
        (TABLE.assign(y=TABLE.y.where(TABLE.store != "small 1")), "source_skipped"),
        (TABLE.assign(store=TABLE.store.where(TABLE.index > 4)), "rows_without_cohort"),
        (TABLE[["store", "y"]].assign(note="same"), "no_features"),
        (TABLE.assign(store="population"), None),
        (TABLE.head(6), None),
    ],
)
def test_awkward_tables(client, table, code):
    model = fit(client, every(client, table, options={}))
    assert code is None or warned(model, code)
    answer = predict(client, model, NEW, level=0.9, aggregate="mean", explain=True)
    assert np.all(np.less_equal(answer["lower"], answer["upper"]))
    assert answer["groups"][0]["estimate"] == pytest.approx(table.y.mean(), abs=2)
    assert client.get(route(model, "report")).is_success
    file = client.get(route(model, "export"), params={"rows": True}).content
    assert client.post("/v1/models", content=file).status_code == 201


def test_a_request_that_cannot_be_for_every_cohort(client):
    request = every(client)
    cohorts = request["cohorts"]
    for change, code, words in (
        ({"method": "trans_l2e"}, "invalid_request", "use the method auto"),
        ({"target": {"dataset": cohorts["dataset"]}}, "invalid_request", "takes the place"),
        ({"cohorts": None}, "invalid_request", "give `cohorts`"),
        ({"cohorts": cohorts | {"split_by": "stor"}}, "unknown_column", "Did you mean 'store'"),
        ({"cohorts": cohorts | {"split_by": "y"}}, "column_has_two_roles", "names the cohorts"),
        ({"cohorts": cohorts | {"only": ["small 0"]}}, "too_few_rows", "The table has 2"),
    ):
        assert_refused(client.post("/v1/fits", json=request | change), code, words)


def test_the_inference_protocol_takes_the_cohort_as_a_tensor(client):
    model = fit(client, every(client))
    client.put("/v1/aliases/stores", json={"model_id": model["id"]})
    inputs = get(client, "/v2/models/stores")["inputs"]
    assert {each["name"] for each in inputs} == set(COLUMNS)
    new = NEW.astype({"promo": float})
    tensors = [each | {"shape": [len(new)], "data": new[each["name"]].tolist()} for each in inputs]
    answer = client.post("/v2/models/stores/infer", json={"inputs": tensors}).json()
    assert answer["outputs"][0]["data"] == predict(client, model, NEW)["predictions"]
    assert "unseen_cohort" in answer["parameters"]


def test_methods_are_compared_on_every_cohort(client):
    job = client.finish(client.post("/v1/comparisons", json=every(client, splits=3)))
    found = get(client, path := f"/v1/comparisons/{job['comparison_id']}")
    assert {each["method"] for each in found["methods"]} == {"auto", "pooled_l2e", "target_lasso"}
    assert (found["best"], found["n_rows"]) == ("auto", len(TABLE))
    assert "The other cohorts" in client.get(f"{path}/report").text
    refused = client.post("/v1/comparisons", json=every(client, per_source=True))
    assert_refused(refused, "invalid_request", "per_source")


@pytest.mark.parametrize("method", ["auto", "trans_l2e"])
def test_a_model_for_one_target_says_when_a_row_is_anothers(client, method):
    model = fit(client, by_site(upload(client, sites()), method=method, options=QUICK))
    row = {"x1": 0, "x2": 0, "x3": 0}
    for own in {}, {"site": "north"}, {"site": "North "}, {"site": None}:
        assert predict(client, model, [row | own])["warnings"] == []
    for other in {"site": "east"}, {"Site": "east"}:
        assert "'east' in row 0" in warned(predict(client, model, [row | other]), "other_cohort")
    (total,) = predict(client, model, [row] * 50, aggregate="sum", level=0.9)["groups"]
    assert total["lower"] < 50 < total["upper"] < total["lower"] + 10
    assert [each["name"] for each in get(client, route(model, "cohorts"))["items"]] == [
        "target",
        "east",
        "west",
    ]
    answer = client.get(route(model, "effects"), params={"cohort": "east"})
    assert_refused(answer, "unknown_cohort", "fit with `cohorts`")


def test_newer_rows_of_the_target_in_a_second_file_are_pointed_out(client):
    request = by_site(upload(client, sites()))
    assert not warned(fit(client, request), "target_in_sources")
    newer = upload(client, sites(("south", "north"), n=15), "newer.csv")
    request["sources"].append({"dataset": newer, "split_by": "site"})
    message = warned(fit(client, request), "target_in_sources")
    assert "15 row(s)" in message
    assert "one table" in message
