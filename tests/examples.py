"""A small table, and requests on it, for tests that need a fit but do not care which."""

import numpy as np


def table(rows=60, seed=0):
    """CSV with a `site` column (north, south), two features and a response `y`."""
    rng = np.random.default_rng(seed)
    x = rng.standard_normal((rows, 2))
    y = 1 + 2 * x[:, 0] + 0.3 * rng.standard_normal(rows)
    lines = (f"{('north', 'south')[i % 2]},{x[i, 0]},{x[i, 1]},{y[i]}\n" for i in range(rows))
    return ("site,a,b,y\n" + "".join(lines)).encode()


def upload(client, content=None, **options):
    answer = client.post("/v1/datasets", content=content or table(), **options)
    assert answer.status_code == 201, answer.text
    return answer.json()["id"]


def fit_request(dataset, **options):
    return {
        "target": {"dataset": dataset, "where": {"site": "north"}},
        "sources": [{"dataset": dataset, "split_by": "site"}],
        "response": "y",
        "options": options,
    }


def submit(client, dataset, **options):
    answer = client.post("/v1/fits", json=fit_request(dataset, **options))
    assert answer.status_code == 202, answer.text
    return answer.json()["id"]


def job(client, job_id):
    return client.get(f"/v1/jobs/{job_id}").json()


def total(client, resource):
    return client.get(f"/v1/{resource}", params={"limit": 1}).json()["total"]


def code(answer):
    """An error's status and code, once it is seen to be a problem document."""
    assert answer.headers["content-type"] == "application/problem+json", answer.text
    assert answer.json()["status"] == answer.status_code
    return answer.status_code, answer.json()["code"]


def run_here(client, job_id, progress=lambda *_: None):
    """Runs a queued job in this process, for an API that has no worker."""
    from app.jobs import execution, transitions

    with client.db.write() as session:
        attempt = transitions.claim(session, job_id=job_id, lease_seconds=60)
    execution.execute(client.db, client.settings, attempt, progress)
