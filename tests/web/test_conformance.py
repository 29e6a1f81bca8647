"""Schemathesis against the OpenAPI document: no 500, and no answer that the document forbids."""

import pytest
import schemathesis
from hypothesis import HealthCheck, Phase, given, settings, strategies as st
from schemathesis import GenerationMode
from schemathesis.checks import not_a_server_error
from schemathesis.specs.openapi import checks

from tests.examples import fit_request, table, upload
from tests.summaries.steps import lend, plan_of

pytestmark = pytest.mark.database

CHECKS = [
    not_a_server_error,
    checks.status_code_conformance,
    checks.content_type_conformance,
    checks.response_headers_conformance,
    checks.response_schema_conformance,
]
SEEDED = settings(
    derandomize=True,
    database=None,
    deadline=None,
    phases=[Phase.generate],
    suppress_health_check=list(HealthCheck),
)


def populate(http):
    """One of everything, by the name of the path parameter that finds it."""
    dataset = upload(http)
    validated = fit_request(dataset) | {"method": "auto"}
    job = http.finish(http.post("/v1/fits", json=validated))
    quick = fit_request(dataset) | {"methods": ["target_l2e", "trans_l2e"], "splits": 2}
    comparison = http.finish(http.post("/v1/comparisons", json=quick))
    assert http.put("/v1/aliases/live", json={"model_id": job["model_id"]}).is_success
    evaluation = http.post(f"/v1/models/{job['model_id']}/evaluate", content=table(seed=2))
    return {
        "evaluation_id": evaluation.json()["id"],
        "dataset_id": dataset,
        "job_id": job["id"],
        "model_id": job["model_id"],
        "comparison_id": comparison["comparison_id"],
        "summary_id": lend(http, plan_of(http, {"id": job["model_id"]}), table(seed=1)),
        "name": "live",
        "version": "1",
    }


def make_real(case, real):
    """Points a case at things that exist. Random ids would get no further than a 404."""
    case.path_parameters = {name: real[name] for name in case.path_parameters or {}}
    if case.path.endswith(("/values", "/families")):
        case.query = {"column": "site"}
    if not isinstance(case.body, dict):
        return
    if "target" in case.body:
        cohorts = fit_request(real["dataset_id"])
        del cohorts["options"]
        case.body = case.body | cohorts
    if case.path.endswith("/refit"):
        case.body = case.body | {"dataset": real["dataset_id"]}
    if "model_id" in case.body:
        case.body = case.body | {"model_id": real["model_id"]}


def exercise(operation, real):
    """The statuses that the operation answered with."""
    statuses = set()
    cases = st.one_of([operation.as_strategy(generation_mode=mode) for mode in GenerationMode])

    @settings(SEEDED, max_examples=30 if operation.body else 10)
    @given(cases, st.booleans())
    def call(case, at_random):
        if not at_random:
            make_real(case, real)
        statuses.add(case.call_and_validate(checks=CHECKS).status_code)

    call()
    return statuses


def test_generated_requests_meet_no_500_and_no_answer_that_breaks_the_schema(shared_server):
    real = populate(shared_server.http)
    schema = schemathesis.openapi.from_url(f"{shared_server.url}/openapi.json")
    operations = [result.ok() for result in schema.get_all_operations()]
    # Deleting comes last, so that the rest have something to work on.
    operations.sort(key=lambda operation: operation.method.lower() == "delete")
    statuses = {operation.label: exercise(operation, real) for operation in operations}

    reads = {label: seen for label, seen in statuses.items() if label.startswith("GET")}
    assert [label for label, seen in reads.items() if 200 not in seen] == []
    assert {202, 422} <= statuses["POST /v1/fits"]
    failed = shared_server.http.get("/v1/jobs", params={"status": "failed"}).json()["items"]
    assert not {job["error"]["code"] for job in failed} & {"internal_error", "worker_lost"}
