import pytest

from app.jobs import service
from tests.examples import code, fit_request


@pytest.fixture
def client(make_client):
    return make_client(workers=0)


def test_a_wrong_route_or_method_is_a_problem_too(client):
    assert code(client.get("/v1/nothing")) == (404, "not_found")
    answer = client.put("/v1/datasets")
    assert code(answer) == (405, "method_not_allowed")
    assert answer.headers["Allow"] == "GET, POST"


def test_errors_under_v2_take_the_inference_protocols_form(client):
    answers = [
        client.get("/v2/nothing"),
        client.delete("/v2"),
        client.post("/v2/models/x/infer", content=b"{"),
        client.get("/v2", headers={"Origin": "null"}),
    ]
    client.key()
    answers.append(client.get("/v2/models/x"))
    for answer in answers:
        assert answer.is_client_error
        assert answer.headers["content-type"] == "application/json"
        assert list(answer.json()) == ["error"]


def test_each_field_at_fault_is_named(client):
    request = fit_request("x", folds=0) | {"sources": [{"dataset": "x", "nmae": "y"}]}
    answer = client.post("/v1/fits", json=request)
    assert code(answer) == (422, "invalid_request")
    assert "sources[0].nmae: there is no such field" in answer.json()["detail"]
    assert "options.folds: " in answer.json()["detail"]


@pytest.mark.parametrize(
    ("query", "named"),
    [
        ("limt=5", "limt"),
        ("limit=10001", "limit"),
        (f"offset={10**30}", "offset"),
        ("kind=%00", "kind"),
    ],
)
def test_a_bad_query_parameter_is_named(client, query, named):
    answer = client.get(f"/v1/jobs?{query}")
    assert code(answer) == (422, "invalid_request")
    assert answer.json()["detail"].startswith(f"{named}: ")


def test_a_fault_of_ours_gives_the_request_id_and_not_the_exceptions_text(client, monkeypatch):
    monkeypatch.setattr(service, "list_jobs", lambda *_, **__: int("a cell"))
    answer = client.get("/v1/jobs", headers={"X-Request-ID": "trace-1"})
    assert code(answer) == (500, "internal_error")
    assert answer.headers["X-Request-ID"] == "trace-1"
    assert "trace-1" in answer.text
    assert "a cell" not in answer.text
