from concurrent.futures import ThreadPoolExecutor
from datetime import datetime

import pytest

from app.jobs import waiting
from tests.examples import code, fit_request, job, submit, total, upload
from tests.processes import eventually

pytestmark = pytest.mark.database


@pytest.fixture
def idle(make_client):
    return make_client(workers=0)


def test_a_job_goes_from_queued_to_succeeded(client):
    answer = client.post("/v1/fits", json=fit_request(upload(client)))
    queued = answer.json()
    assert answer.headers["Location"] == f"/v1/jobs/{queued['id']}"
    assert (queued["status"], queued["attempts"], queued["started_at"]) == ("queued", 0, None)

    done = client.finish(answer)
    assert (done["status"], done["attempts"], done["error"]) == ("succeeded", 1, None)
    assert done["progress"]["fraction"] == 1
    stamps = [done[f"{event}_at"] for event in ("created", "started", "finished")]
    assert all(stamp.endswith("Z") for stamp in stamps)
    assert stamps == sorted(stamps, key=datetime.fromisoformat)
    assert code(client.post(f"/v1/jobs/{done['id']}/cancel")) == (409, "job_finished")


def test_jobs_are_listed_newest_first_and_filtered(idle):
    dataset = upload(idle)
    first, second, third = (submit(idle, dataset) for _ in range(3))
    for _ in range(2):
        assert idle.post(f"/v1/jobs/{second}/cancel").json()["status"] == "cancelled"

    def listed(**params):
        page = idle.get("/v1/jobs", params=params).json()
        return [item["id"] for item in page["items"]], page["total"]

    assert listed() == ([third, second, first], 3)
    assert listed(status="queued", limit=1, offset=1) == ([first], 2)
    assert listed(kind="comparison") == ([], 0)


def test_wait_gives_up_in_time_and_is_bounded(idle):
    path = f"/v1/jobs/{submit(idle, upload(idle))}"
    assert idle.get(path, params={"wait": 0.05}).json()["status"] == "queued"
    for wait in (61, -1, "nan"):
        assert code(idle.get(path, params={"wait": wait})) == (422, "invalid_request")
    assert code(idle.get("/v1/jobs/none", params={"wait": 60})) == (404, "job_not_found")
    assert code(idle.post("/v1/jobs/none/cancel")) == (404, "job_not_found")


def test_wait_is_woken_by_another_api_without_polling(idle, make_client, monkeypatch):
    job_id, other, looks = submit(idle, upload(idle)), make_client(workers=0), []
    get_job = waiting.get_job
    monkeypatch.setattr(waiting, "POLL_SECONDS", 60)
    monkeypatch.setattr(
        waiting, "get_job", lambda *a, **k: looks.append(get_job(*a, **k)) or looks[-1]
    )
    with ThreadPoolExecutor() as pool:
        answer = pool.submit(idle.get, f"/v1/jobs/{job_id}", params={"wait": 60})
        eventually(lambda: looks)
        other.post(f"/v1/jobs/{job_id}/cancel")
        assert answer.result(30).json()["status"] == "cancelled"


def test_a_full_queue_gets_429_and_never_overfills(make_client):
    client = make_client(workers=0, max_queued_jobs=3)
    request = fit_request(upload(client))
    with ThreadPoolExecutor(10) as pool:
        answers = list(pool.map(lambda _: client.post("/v1/fits", json=request), range(10)))
    answers.sort(key=lambda answer: answer.status_code)
    assert [answer.status_code for answer in answers] == [202] * 3 + [429] * 7
    assert code(answers[-1]) == (429, "queue_full")
    assert int(answers[-1].headers["Retry-After"]) > 0
    client.post(f"/v1/jobs/{answers[0].json()['id']}/cancel")
    assert client.post("/v1/fits", json=request).status_code == 202
    assert total(client, "jobs") == 4


def test_of_a_submission_and_a_deletion_that_race_exactly_one_wins(idle):
    with ThreadPoolExecutor(2) as pool:
        for _ in range(10):
            dataset = upload(idle)
            fit = pool.submit(idle.post, "/v1/fits", json=fit_request(dataset))
            deletion = pool.submit(idle.delete, f"/v1/datasets/{dataset}")
            statuses = fit.result().status_code, deletion.result().status_code
            assert statuses in ((202, 409), (404, 204))


def test_a_dataset_is_held_until_its_job_ends(idle):
    dataset = upload(idle)
    job_id = submit(idle, dataset)
    assert code(idle.delete(f"/v1/datasets/{dataset}")) == (409, "dataset_in_use")
    idle.post(f"/v1/jobs/{job_id}/cancel")
    assert idle.delete(f"/v1/datasets/{dataset}").status_code == 204
    assert job(idle, job_id)["status"] == "cancelled"
