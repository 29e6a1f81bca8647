"""The OpenAPI document, a client generated from it, and the page that shows it."""

import importlib
import json
import os
import re
import subprocess
import sys
from io import BytesIO
from pathlib import Path

import numpy as np
import pytest

from tests.browsers import chromium, visit
from tests.fitting import TRUTH, cohort, fit, sites, upload
from tests.processes import environment
from tests.summaries.steps import lend, plan_of


@pytest.fixture
def document(shared_server):
    return shared_server.http.get("/openapi.json").json()


def operations(document):
    for path, methods in document["paths"].items():
        for method, operation in methods.items():
            yield path, method, operation


def test_names_are_clean_and_every_operation_has_its_errors(document):
    ids = [operation["operationId"] for *_, operation in operations(document)]
    assert len(set(ids)) == len(ids)
    assert all(re.fullmatch("[a-z]+(_[a-z]+){0,2}", each) for each in ids), ids
    schemas = document["components"]["schemas"]
    assert all(name.isalpha() for name in schemas), list(schemas)
    assert set(re.findall(r'"\$ref": "([^"]*)"', json.dumps(document))) == {
        f"#/components/schemas/{name}" for name in schemas
    }
    for path, _, operation in operations(document):
        errors = {code: each for code, each in operation["responses"].items() if code >= "400"}
        shape = "InferenceError" if path.startswith("/v2") else "ProblemDetails"
        assert all(shape in json.dumps(each["content"]) for each in errors.values())
        assert ("401" in errors) == ("security" in operation) == ("/health/" not in path)
    queueing = document["paths"]["/v1/fits"]["post"]["responses"]
    assert {"404", "413", "422", "429", "503", "507"} <= queueing.keys()


def test_every_body_has_examples_and_they_work(document, shared_server):
    http = shared_server.http
    table = sites().drop(columns="x3").rename(columns={"x1": "dose", "x2": "age"})
    dataset = upload(http, table)
    request = {"target": {"dataset": dataset}, "response": "y", "exclude": ["site"]}
    model = fit(http, request)["id"]
    plan = plan_of(http, fit(http, request, method="auto", options={"validate": False}))
    other = upload(http, table.assign(y=np.flip(table.y.to_numpy())))
    real = {"OTHER_DATASET_ID": other, "DATASET_ID": dataset, "MODEL_ID": model}
    real["SUMMARY_ID"] = lend(http, plan, table)
    trial = upload(http, table[["dose", "y"]])

    sent = 0
    for path, method, operation in operations(document):
        # Models and summaries come as files, of which there is no example to type.
        if "application/json" not in operation.get("requestBody", {}).get("content", ()):
            continue
        schema = operation["requestBody"]["content"]["application/json"]["schema"]
        if "$ref" in schema:
            schema = document["components"]["schemas"][schema["$ref"].rpartition("/")[2]]
        for example in schema["examples"]:
            body = re.sub("|".join(real), lambda found: real[found[0]], json.dumps(example))
            url = path.format(model_id=model, dataset_id=trial, name="live", version=1)
            answer = http.request(method, url, json=json.loads(body))
            assert answer.is_success, (path, answer.text)
            if answer.status_code == 202:
                assert http.finish(answer)["status"] == "succeeded"
            sent += 1
    assert sent >= 8


def test_a_generated_client_completes_a_fit(document, shared_server, tmp_path, monkeypatch):
    (tmp_path / "openapi.json").write_text(json.dumps(document))
    tools = Path(sys.executable).parent
    generate = "generate --path openapi.json --meta none --output-path generated --fail-on-warning"
    done = subprocess.run(
        [tools / "openapi-python-client", *generate.split()],
        cwd=tmp_path,
        env=environment({"PATH": f"{tools}{os.pathsep}{os.environ['PATH']}"}),
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    monkeypatch.syspath_prepend(tmp_path)
    package, models, types = (
        importlib.import_module(f"generated{part}") for part in ("", ".models", ".types")
    )

    with package.Client(shared_server.url, raise_on_unexpected_status=True) as client:

        def call(name, *arguments, **keywords):
            operation = importlib.import_module(f"generated.api.{name}")
            return operation.sync(*arguments, client=client, **keywords)

        file = types.File(BytesIO(cohort().to_csv(index=False).encode()), "mine.csv")
        dataset = call("datasets.create_dataset", body=models.TableForm(file=file))
        request = models.FitRequest(target=models.TargetRequest(dataset.id), response="y")
        job = call("fits.create_fit", body=request)
        while job.finished_at is None:
            job = call("jobs.get_job", job.id, wait=3)
        model = call("models.get_model", job.model_id)
        assert model.coefficients.to_dict() == pytest.approx(TRUTH, abs=0.1)
        rows = models.PredictRequest.from_dict({"rows": [{"x1": 1, "x2": 1, "x3": 0}]})
        answer = call("models.predict", model.id, body=rows, level=0.9)
        assert answer.predictions == pytest.approx([2], abs=0.2)
        assert call("models.get_model", "absent").code == "model_not_found"


def test_the_docs_page_works_with_no_other_host(shared_server):
    with chromium() as browser, visit(browser, f"{shared_server.url}/docs") as seen:
        operation = seen.page.locator("#operations-datasets-create_dataset")
        operation.locator(".opblock-summary-control").click()
        operation.get_by_role("button", name="Try it out").click()
        operation.get_by_role("button", name="Execute").click()
        status = operation.locator(".live-responses-table tbody .response-col_status")
        assert status.inner_text() == "201"
        assert seen.complaints == []
        assert all(url.startswith(f"{shared_server.url}/") for url in seen.requests)
    assert shared_server.http.get("/v1/datasets").json()["items"][0]["name"] == "trial"
