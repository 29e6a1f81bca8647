import json
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.examples import code, fit_request, table, total, upload

pytestmark = pytest.mark.database

KEY = {"Idempotency-Key": "first try"}


@pytest.fixture
def client(make_client):
    return make_client(workers=0)


@pytest.mark.parametrize("path", ["/v1/fits", "/v1/comparisons"])
def test_a_repeat_gets_the_first_answer_even_when_the_data_has_gone(client, path):
    dataset = upload(client)
    request = fit_request(dataset)
    first = client.post(path, json=request, headers=KEY)
    client.post(f"/v1/jobs/{first.json()['id']}/cancel")
    assert client.delete(f"/v1/datasets/{dataset}").status_code == 204

    respelt = json.dumps(dict(reversed(request.items())), indent=2)
    again = client.post(path, content=respelt, headers=KEY)
    assert (again.status_code, again.content) == (202, first.content)
    assert again.headers["Location"] == first.headers["Location"]
    assert again.headers["Idempotent-Replayed"] == "true"
    other = client.post(path, json=fit_request(dataset, seed=1), headers=KEY)
    assert code(other) == (422, "idempotency_key_reused")
    assert total(client, "jobs") == 1


def test_an_upload_is_known_by_its_file_and_options_and_not_its_boundary(client):
    def post(content, **options):
        return client.post("/v1/datasets", files={"file": content}, headers=KEY, **options)

    assert post(table()).json() == post(table()).json()
    for other in (post(table(seed=1)), post(table(), params={"name": "other"})):
        assert code(other) == (422, "idempotency_key_reused")
    assert total(client, "datasets") == 1


def test_repeats_that_overlap_on_two_apis_create_one_job(client, make_client):
    clients, request = [client, make_client(workers=0)] * 6, fit_request(upload(client))
    with ThreadPoolExecutor(len(clients)) as pool:
        answers = list(pool.map(lambda c: c.post("/v1/fits", json=request, headers=KEY), clients))
    assert {(answer.status_code, answer.text) for answer in answers} == {(202, answers[0].text)}
    assert total(client, "jobs") == 1


def test_a_refusal_does_not_use_the_key_up(client):
    assert client.post("/v1/fits", json=fit_request("none"), headers=KEY).status_code == 404
    assert client.post("/v1/fits", json=fit_request(upload(client)), headers=KEY).status_code == 202


def test_an_expired_key_is_a_new_one(make_client):
    client = make_client(workers=0, idempotency_seconds=0.01)
    first = upload(client, headers=KEY)
    time.sleep(0.02)
    assert upload(client, table(seed=1), headers=KEY) != first
