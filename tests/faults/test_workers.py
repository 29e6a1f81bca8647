"""Workers that are killed, frozen, told to stop, or given a job that kills them."""

import json
import os
import signal
from concurrent.futures import ThreadPoolExecutor

import pytest
from sqlalchemy import select

from app.jobs.orm import Job
from tests.examples import fit_request, job, submit, table, total, upload
from tests.faults.hooks.sitecustomize import FATAL, HELD, RAISING
from tests.faults.steps import await_held, fitted, gone
from tests.processes import eventually

pytestmark = pytest.mark.database


def test_a_worker_killed_mid_fit_costs_one_attempt_and_leaves_no_child(api, dataset, start_cued):
    doomed = start_cued("worker", lease_seconds=1)
    job_id = submit(api, dataset, seed=HELD)
    await_held(api, job_id)
    [child] = doomed.children()
    doomed.stop(signal.SIGKILL)
    eventually(lambda: gone(child), seconds=10)

    start_cued("worker").release()
    retried = api.finish(job_id)
    assert (retried["attempts"], total(api, "models")) == (2, 1)
    assert fitted(api, retried) == fitted(api, api.finish(submit(api, dataset, seed=HELD)))


def test_a_worker_paused_past_its_lease_has_its_late_result_discarded(api, dataset, start_cued):
    paused = start_cued("worker", lease_seconds=1)
    job_id = submit(api, dataset, seed=HELD)
    await_held(api, job_id)
    with api.db.write() as session:
        # Holding the lock makes sure that the worker is not frozen while it holds it.
        session.execute(select(Job.id).with_for_update())
        paused.signal_all(signal.SIGSTOP)
    successor = start_cued("worker", lease_seconds=5)
    await_held(api, job_id, attempts=2)

    # The child wakes alone, so that it finishes its fit before its supervisor can stop it.
    paused.release()
    paused.children()[0].resume()
    paused.await_event("late result discarded")
    paused.signal_all(signal.SIGCONT)
    assert (job(api, job_id)["status"], total(api, "models")) == ("running", 0)

    successor.release()
    assert (api.finish(job_id)["status"], total(api, "models")) == ("succeeded", 1)
    assert successor.stop() == 0
    assert api.finish(submit(api, dataset))["status"] == "succeeded"


def test_a_job_that_kills_its_worker_fails_after_three_attempts(api, dataset, start_cued):
    fatal, behind = submit(api, dataset, seed=FATAL), submit(api, dataset)
    start_cued("worker")
    failed = api.finish(fatal)
    assert (failed["status"], failed["attempts"]) == ("failed", 3)
    assert failed["error"]["code"] == "worker_lost"
    assert "signal 9" in failed["error"]["detail"]
    assert (api.finish(behind)["status"], total(api, "models")) == ("succeeded", 1)


def test_cancel_and_the_time_limit_end_the_fits_process(api, dataset, start_cued):
    worker = start_cued("worker", max_job_seconds=4)
    cancelled = submit(api, dataset, seed=HELD)
    await_held(api, cancelled)
    [child] = worker.children()
    assert child.nice() > os.nice(0)
    assert api.post(f"/v1/jobs/{cancelled}/cancel").json()["status"] == "cancelled"
    eventually(lambda: gone(child), seconds=2)

    late = api.finish(submit(api, dataset, seed=HELD))
    assert (late["status"], late["attempts"], late["error"]["code"]) == ("failed", 1, "time_limit")
    assert "TRANSL2E_MAX_JOB_SECONDS" in late["error"]["detail"]
    assert (job(api, cancelled)["status"], total(api, "models")) == ("cancelled", 0)


def test_sigterm_hands_back_a_long_fit_and_lets_a_short_one_finish(api, dataset, start_cued):
    server = start_cued("serve", "--port", "0", shutdown_seconds=0.2)
    job_id, behind = submit(api, dataset, seed=HELD), submit(api, dataset)
    await_held(server.http, job_id)
    [child] = server.children()
    assert server.stop() == 0
    assert gone(child)
    assert (job(api, job_id)["status"], job(api, job_id)["attempts"]) == ("queued", 0)

    api.post(f"/v1/jobs/{behind}/cancel")
    worker = start_cued("worker", shutdown_seconds=60)
    await_held(api, job_id)
    behind = submit(api, dataset)
    # To the whole group, as systemd sends it.
    worker.signal_all(signal.SIGTERM)
    worker.await_event("stopping")
    worker.release()
    assert worker.popen.wait(60) == 0
    assert (job(api, job_id)["status"], job(api, job_id)["attempts"]) == ("succeeded", 1)
    assert job(api, behind)["status"] == "queued"


def test_fifty_clients_submit_five_hundred_fits(serve):
    server = serve("--workers", "2")
    request = fit_request(upload(server.http), lambdas=[0.05])

    def client(number):
        return [server.http.post("/v1/fits", json=request) for _ in range(10)]

    with ThreadPoolExecutor(50) as pool:
        answers = [answer for batch in pool.map(client, range(50)) for answer in batch]
        assert {answer.status_code for answer in answers} == {202}
        jobs = list(pool.map(server.http.finish, answers))
    assert {(each["status"], each["attempts"]) for each in jobs} == {("succeeded", 1)}
    assert len({each["model_id"] for each in jobs}) == total(server.http, "models") == 500
    assert {json.loads(line)["level"] for line in server.log.splitlines()} == {"info"}


@pytest.mark.parametrize("backend", ["postgres"])
def test_a_fit_that_raises_is_logged_without_cells_or_keys(start_cued, tmp_path):
    # Were the children to import this, no fit would run at all.
    (tmp_path / "app.py").write_text("raise SystemExit('the wrong app')")
    key = "not-for-the-log-0123456789"
    server = start_cued("serve", "--port", "0", cwd=tmp_path, api_key=key, log_level="debug")
    http = server.http
    http.headers["Authorization"] = f"Bearer {key}"
    dataset = upload(http)
    cell = table().splitlines()[1].split(b",")[-1].decode()[:10]

    raising = fit_request(dataset, seed=RAISING)
    failed = http.finish(http.post("/v1/fits", json=raising, headers={"X-Request-ID": "mine"}))
    assert (failed["error"]["code"], failed["attempts"]) == ("internal_error", 1)
    assert http.finish(submit(http, dataset))["status"] == "succeeded"
    http.post("/v1/fits", json=raising | {"response": cell})
    http.post(
        "/v1/datasets", content=cell, headers={"Content-Type": "multipart/form-data; boundary=x"}
    )
    http.get(f"/v1/models/{key}/weights", params={"cohort": cell})
    http.get("/v1/jobs", headers={"Authorization": f"Bearer {key}x"})
    assert server.stop() == 0

    assert key not in server.log
    assert cell not in server.log
    assert all(json.loads(line)["time"] for line in server.log.splitlines())
    queued = server.events("job queued")[0]
    assert (queued["request_id"], queued["job_id"]) == ("mine", failed["id"])
    [raised] = server.events("job raised an unexpected exception")
    assert (raised["job_id"], raised["exceptions"][0]["type"]) == (
        failed["id"],
        "builtins.ValueError",
    )
    assert len(server.events("worker ready")) == 1
