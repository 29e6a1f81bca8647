import pytest

from app.commands.private_service import private_service
from tests.examples import fit_request, job, submit, upload
from tests.processes import Http

pytestmark = pytest.mark.database


def test_a_private_service_keeps_to_its_own_key_and_its_own_jobs(make_client):
    server = make_client(workers=0)
    dataset = upload(server)
    servers_job = submit(server, dataset)
    server.headers.update(server.key())

    private = private_service(server.settings, routes=["comparisons"])
    with private as service, Http(service.url) as http:
        assert http.get("/v1/jobs").status_code == 401
        http.headers["Authorization"] = f"Bearer {service.key}"
        assert server.get("/v1/jobs", headers=http.headers).status_code == 401
        done = http.finish(submit(http, dataset))
        long = {**fit_request(dataset), "splits": 200}
        unfinished = http.post("/v1/comparisons", json=long).json()["id"]

    assert server.get(f"/v1/models/{done['model_id']}").status_code == 200
    assert job(server, servers_job)["status"] == "queued"
    assert job(server, unfinished)["status"] == "cancelled"
