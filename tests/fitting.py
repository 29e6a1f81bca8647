"""Small tables with a known truth, and the HTTP calls that fit them."""

import numpy as np
import pandas as pd

from app.models.service import open_model
from transl2e.models import views

TRUTH = {"x1": 2.0, "x2": -1.0, "x3": 0.0}


def cohort(n=40, seed=0, noise=0.1, **columns):
    """y = 1 + 2·x1 − x2 + noise, beside an idle x3."""
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame(rng.standard_normal((n, 3)).round(4), columns=list(TRUTH))
    frame["y"] = (1 + frame @ pd.Series(TRUTH) + noise * rng.standard_normal(n)).round(4)
    return frame.assign(**columns)


def sites(names=("north", "east", "west"), n=40, **options):
    frames = [cohort(n, seed, site=name, **options) for seed, name in enumerate(names)]
    return pd.concat(frames, ignore_index=True)


def upload(client, table, name="table.csv", **params):
    data = table if isinstance(table, bytes) else table.to_csv(index=False).encode()
    answer = client.post("/v1/datasets", params={"name": name, **params}, content=data)
    assert answer.status_code == 201, answer.text
    return answer.json()["id"]


def by_site(dataset, target="north", column="site", **fields):
    return {
        "target": {"dataset": dataset, "where": {column: target}},
        "sources": [{"dataset": dataset, "split_by": column}],
        "response": "y",
        **fields,
    }


def separately(client, target, *sources, **fields):
    return {
        "target": {"dataset": upload(client, target, "mine.csv")},
        "sources": [
            {"dataset": upload(client, source, f"s{k}.csv")} for k, source in enumerate(sources)
        ],
        "response": "y",
        **fields,
    }


def get(client, path, **params):
    answer = client.get(path, params=params)
    assert answer.status_code == 200, answer.text
    return answer.json()


def fit(client, request, **fields):
    """The finished model."""
    job = client.finish(client.post("/v1/fits", json=request | fields))
    assert job["status"] == "succeeded", job
    return get(client, f"/v1/models/{job['model_id']}")


def selection(client, model):
    return get(client, f"/v1/models/{model['id']}/selection")


def weights(client, model, **params):
    return get(client, f"/v1/models/{model['id']}/weights", **{"limit": 10_000, **params})["items"]


def predict(client, model, rows, **params):
    rows = rows.to_dict("records") if isinstance(rows, pd.DataFrame) else rows
    answer = client.post(f"/v1/models/{model['id']}/predict", json={"rows": rows}, params=params)
    assert answer.status_code == 200, answer.text
    return answer.json()


def warned(answer, code):
    """The messages of the warnings with this code, joined."""
    return " ".join(each["message"] for each in answer["warnings"] if each["code"] == code)


def assert_refused(answer, code, *words, status=422):
    assert answer.status_code == status, answer.text
    assert answer.headers["content-type"] == "application/problem+json"
    problem = answer.json()
    assert problem["code"] == code, problem
    assert all(word in problem["detail"] for word in words), problem


def report_parts(client, ref):
    """The stored model, its selection, its diagnostics and its effects."""
    with open_model(client.db, ref=ref) as (summary, sections):
        rest = views.selection_of(sections), views.diagnostics_of(sections)
        return views.model_of(summary, sections), *rest, views.effects_of(sections, 0.95)
