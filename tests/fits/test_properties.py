"""Seeded random requests on untidy tables."""

import json

import numpy as np

from tests.fitting import by_site, get, predict, selection, sites, upload, weights
from transl2e.engine.registry import METHODS, STRUCTURES


def untidy(rng):
    table = sites(["north", "east", "west"], n=int(rng.choice([6, 12, 30])))
    n = len(table)
    table = table.assign(
        colour=rng.choice(["red", "green", "NA"], n),
        flag=rng.choice(["yes", "no"], n),
        dose=rng.choice([0, 0, 0, 1, 5], n),
        y=table.y.round(int(rng.choice([-1, 0, 4]))) + 20,
    )
    holes = rng.random(table.shape) < rng.choice([0, 0.03, 0.2])
    return table.mask(holes & (table.columns != "site"))[: n - int(rng.choice([0, n // 3 - 1]))]


def random_fields(rng):
    def pick(*choices):
        return choices[rng.integers(len(choices))]

    method = pick(*METHODS)
    kind = pick(*STRUCTURES) if METHODS[method].structured else "lasso"
    structure, parameters = {"kind": kind}, STRUCTURES[kind].parameters
    if "features" in parameters:
        structure |= pick({"along": "dose"}, {"along": "x1"}, {"features": ["x2", "flag", "x1"]})
    if "order" in parameters:
        structure["order"] = pick(0, 1, 3)
    if "groups" in parameters:
        structure["groups"] = pick(None, {"a": ["x1", "colour"]})
    options = {
        "preset": pick("default", "default", "paper"),
        "intercept": pick(None, None, True, False),
        "folds": pick(None, 2, 6),
        "lambdas": pick(None, None, None, [0], [1e100], [0.1, 0.1, 1e-300]),
        "max_iter": pick(1000, 1000, 1),
        "debias": pick(True, False),
    }
    return {
        "method": method,
        "structure": structure,
        "options": options,
        "missing": pick("impute", "impute", "drop"),
        "response_transform": pick("none", "log"),
    }


def test_an_accepted_request_gives_a_model_that_adds_up(client):
    fitted = 0
    for seed in range(40):
        rng = np.random.default_rng(seed)
        table = untidy(rng)
        request = by_site(upload(client, table), **random_fields(rng))
        answer = client.post("/v1/fits", json=request)
        if answer.status_code == 422:
            continue
        job = client.finish(answer)
        assert job["status"] == "succeeded", (seed, job)
        model, fitted = get(client, f"/v1/models/{job['model_id']}"), fitted + 1
        found, rows = selection(client, model), weights(client, model)
        cohorts = [found["target"], *found["sources"]]
        assert sum(each["n_rows"] + each["n_dropped"] for each in cohorts) == len(table), seed
        assert sum(each["n_rows"] for each in cohorts) == len({row["row"] for row in rows}), seed
        answer = predict(client, model, json.loads(table.to_json(orient="records")), level=0.5)
        assert (
            np.diff([answer[key] for key in ("lower", "predictions", "upper")], axis=0) >= 0
        ).all()
    assert fitted >= 25
