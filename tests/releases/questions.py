"""What a release is asked about all that it stores. No question changes anything."""

from tests.releases.scenario import ALIAS
from tests.releases.simulated import NEW_ROWS, as_csv

_ALL = {"limit": 10_000}
# A report takes longer than all of a model's other answers, so only these models' are drawn.
_REPORTED = {
    "sqlite": ("trans_l2e_plus", "target_lasso", "along", "curves", "yes or no", "counts"),
    "postgres": ("orphan",),
}


def questions(http, repeatable, backend):
    """Each is a request for `exchanges.send`, and the status that shows it was well put."""
    stored = {}
    for kind in ("datasets", "models", "comparisons", "jobs", "aliases"):
        yield _get(f"/v1/{kind}")
        stored[kind] = http.get(f"/v1/{kind}").json()["items"]
        for item in stored[kind]:
            yield _get(f"/v1/{kind}/{item.get('id') or item['name']}")
    yield _get("/v1/jobs", params={"status": "queued", "kind": "fit"})

    for dataset in stored["datasets"]:
        yield _get(f"/v1/datasets/{dataset['id']}/rows", params=_ALL)
        if dataset["name"] != "wards":
            yield _post(f"/v1/models/{ALIAS}/predict", json={"dataset": dataset["id"]})
    for model in stored["models"]:
        yield from _about_model(model)
        yield from _predictions(http, model["id"])
    yield from _predictions(http, ALIAS)
    ids = {model["name"]: model["id"] for model in stored["models"]}
    for name in _REPORTED[backend]:
        yield _get(f"/v1/models/{ids[name]}/report")
    for comparison in stored["comparisons"]:
        yield _get(f"/v1/comparisons/{comparison['id']}/report")

    for request in repeatable:
        yield {**request, "key": "admin"}, 201 if request["url"] == "/v1/datasets" else 202
    yield {**repeatable[0], "key": "admin", "params": {"name": "another"}}, 422

    yield _get("/v1/datasets", key="predict", status=403)
    yield _get("/v1/models", key="revoked", status=401)
    yield _get("/v1/models", key=None, status=401)


def _get(url, key="admin", status=200, **arguments):
    return {"method": "GET", "url": url, "key": key, **arguments}, status


def _post(url, key="admin", **arguments):
    return {"method": "POST", "url": url, "key": key, **arguments}, 200


def _about_model(model):
    url = f"/v1/models/{model['id']}"
    yield _get(f"{url}/selection", key="predict")
    yield _get(f"{url}/effects", key="predict", params={"level": 0.9})
    yield _get(f"{url}/quality", key="predict", status=200 if model["method"] == "auto" else 404)
    yield _get(f"{url}/weights", params=_ALL)
    yield _get(f"{url}/weights", params={"cohort": "target", "outlier": True})
    yield _get(f"{url}/weights", params={"format": "csv"})


def _predictions(http, model):
    url = f"/v1/models/{model}/predict"
    # Rows that need no reading take a shorter path through the service.
    yield _post(url, "predict", json={"rows": NEW_ROWS[:3]})
    yield _post(url, "predict", params={"level": 0.9}, json={"rows": NEW_ROWS})
    yield _post(url, "predict", params={"level": 0.5}, content=as_csv(NEW_ROWS[:4]))
    yield _post(url, "predict", params={"explain": True}, json={"rows": NEW_ROWS})

    url = f"/v2/models/{model}"
    yield _get(url, "predict")
    metadata = http.get(url).json()
    inputs = [_tensor(each, metadata["features"]) for each in metadata["inputs"]]
    yield _post(f"{url}/infer", "predict", json={"inputs": inputs, "parameters": {"level": 0.9}})


def _tensor(described, features):
    rows, matrix = NEW_ROWS[:4], len(described["shape"]) == 2
    columns = features if matrix else [described["name"]]
    cell = str if described["datatype"] == "BYTES" else float
    return {
        "name": described["name"],
        "datatype": described["datatype"],
        "shape": [len(rows), *described["shape"][1:]],
        "data": [cell(row[column]) for row in rows for column in columns],
    }
