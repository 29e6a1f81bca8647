"""The lead's calls to a service that has no worker."""

from tests.examples import run_here
from tests.fitting import get, upload
from tests.summaries.hospitals import hospital, summarised


def finished(client, answer):
    assert answer.status_code == 202, answer.text
    run_here(client, answer.json()["id"])
    job = get(client, f"/v1/jobs/{answer.json()['id']}")
    assert job["status"] == "succeeded", job
    return get(client, f"/v1/models/{job['model_id']}")


def fit(client, request, *summaries, **fields):
    return finished(client, submit(client, request, *summaries, **fields))


def submit(client, request, *summaries, route="/v1/fits", **fields):
    sources = [*request.get("sources", ()), *({"summary": each} for each in summaries)]
    return client.post(route, json=request | {"sources": sources} | fields)


def plan_of(client, model):
    answer = client.get(f"/v1/models/{model['id']}/plan")
    assert answer.status_code == 200, answer.text
    return answer.content


def post(client, content, **params):
    return client.post("/v1/summaries", files={"file": ("sent.json", content)}, params=params)


def lend(client, plan, table, name="b"):
    answer = post(client, summarised(plan, table, name).content)
    assert answer.status_code == 201, answer.text
    return answer.json()["id"]


def lead(client, **fields):
    """A request on the lead's own rows, its model, and that one's plan."""
    request = {"target": {"dataset": upload(client, hospital(60, 0))}, "response": "y"}
    request |= {"method": "auto", "options": {"validate": False}, **fields}
    model = fit(client, request)
    return request, model, plan_of(client, model)
