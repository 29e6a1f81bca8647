"""Every request that the OpenAPI document describes, with placeholders for the ids in it.

A new kind of thing needs a line in `populate`, and a new field that takes an id needs an example.
"""

import json
import re
from dataclasses import dataclass

from tests.examples import run_here
from tests.fitting import by_site, sites, upload
from tests.summaries.steps import lend, plan_of

TABLE = sites().drop(columns="x3").rename(columns={"x1": "dose", "x2": "age"})
PLACEHOLDER = re.compile(r"\b[A-Z_]+_ID\b")
_NAMES_AN_ID = re.compile(r"(dataset|model|job|comparison|summary|\w+_id)s?")
_IN_PATHS = {"name": "ALIAS_ID", "version": "1"}
_REQUIRED = {"column": "site"}
_EVERY_COHORT = {"cohorts": {"dataset": "DATASET_ID", "split_by": "site"}, "response": "y"}
_FURTHER_BODIES = {
    "create_comparison": [_EVERY_COHORT],
    "evaluate": [{"dataset": "DATASET_ID"}],
    "predict": [{"dataset": "DATASET_ID"}],
    "refit_model": [
        {"datasets": {"DATASET_ID": "OTHER_DATASET_ID"}},
        {"summaries": ["SUMMARY_ID"]},
    ],
}


def populate(client, label, table=TABLE, **shared):
    """One of everything for the client's key, by its placeholder. `label` is in every name."""

    def finished(route, **fields):
        request = by_site(dataset, name=label, **shared, **fields)
        once = {"Idempotency-Key": route + fields.get("method", "")}
        job_id = client.post(route, json=request, headers=once).json()["id"]
        run_here(client, job_id)
        return client.get(f"/v1/jobs/{job_id}").json()

    dataset, options = upload(client, table, label), {"validate": True, "lambdas": [0.01]}
    fit = finished("/v1/fits", method="target_l2e", options=options, alias=label, tags=[label])
    comparison = finished("/v1/comparisons", methods=["target_l2e"], splits=1)
    planned = finished("/v1/fits", method="auto", options={"validate": False})
    scored = client.post(f"/v1/models/{label}/evaluate?by=site", json={"dataset": dataset})
    return {
        "SUMMARY_ID": lend(client, plan_of(client, {"id": planned["model_id"]}), table, label),
        "EVALUATION_ID": scored.json()["id"],
        "DATASET_ID": dataset,
        "OTHER_DATASET_ID": upload(client, table[::-1], f"other {label}"),
        "MODEL_ID": fit["model_id"],
        "ALIAS_ID": label,
        "JOB_ID": fit["id"],
        "COMPARISON_ID": comparison["comparison_id"],
    }


@dataclass(frozen=True)
class Call:
    method: str
    route: str
    text: str
    """The path, the query and the body, as JSON."""

    @property
    def slots(self):
        return PLACEHOLDER.findall(self.text)

    def send(self, client, ids, **options):
        """`ids` has one for each of `slots`."""
        given = iter(ids)
        request = json.loads(PLACEHOLDER.sub(lambda _: next(given), self.text))
        return client.request(self.method, **request, **options)


def calls(document):
    """Those that delete come last, and of those the longer paths first."""
    found = []
    for route, methods in document["paths"].items():
        for method, operation in methods.items():
            url = re.sub(r"{(\w+)}", lambda name: _IN_PATHS.get(name[1], name[1].upper()), route)
            named = [each for each in operation.get("parameters", ()) if each["in"] == "query"]
            needed = {
                each["name"]: _REQUIRED[each["name"]] for each in named if each.get("required")
            }
            ids = [each["name"] for each in named if _NAMES_AN_ID.fullmatch(each["name"])]
            queries = [needed, *(needed | {k: k.removesuffix("_id").upper() + "_ID"} for k in ids)]
            for body in _bodies(document, operation):
                requests = ({"url": url, "params": query, "json": body} for query in queries)
                found += (Call(method.upper(), route, json.dumps(each)) for each in requests)
    return sorted(found, key=lambda call: (call.method == "DELETE", -call.route.count("/")))


def _bodies(document, operation):
    content = operation.get("requestBody", {}).get("content", {}).get("application/json")
    if content is None:
        return [None]
    schema = _resolved(document, content["schema"])
    bodies = [*schema["examples"], *_FURTHER_BODIES.get(operation["operationId"], ())]
    covered = {place for body in bodies for place in _placeholders(body)}
    lacking = set(_id_fields(document, schema)) - covered
    assert not lacking, f"No example of {operation['operationId']} has an id at {lacking}"
    return bodies


def _resolved(document, schema):
    name = schema.get("$ref", "").rpartition("/")[2]
    return document["components"]["schemas"][name] if name else schema


def _id_fields(document, schema, place=()):
    schema = _resolved(document, schema)
    for member in (*schema.get("anyOf", ()), *filter(None, [schema.get("items")])):
        yield from _id_fields(document, member, place)
    for name, field in schema.get("properties", {}).items():
        if _NAMES_AN_ID.fullmatch(name):
            yield (*place, name)
        yield from _id_fields(document, field, (*place, name))


def _placeholders(body, place=()):
    if PLACEHOLDER.search(json.dumps(body)):
        yield place
    if isinstance(body, dict):
        for name, value in body.items():
            yield from _placeholders(value, (*place, name))
    for item in body if isinstance(body, list) else ():
        yield from _placeholders(item, place)
