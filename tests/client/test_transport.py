"""Retries: what is sent again, when, and that nothing is made twice."""

import pickle
from datetime import UTC, datetime, timedelta
from email.utils import format_datetime
from types import SimpleNamespace

import httpx
import pytest

from tests.examples import total
from tests.fitting import cohort
from transl2e import ApiError, Client, ClientError, JobFailed, Unreachable
from transl2e.client import transport

EMPTY = {"items": [], "total": 0}


@pytest.fixture
def pauses(monkeypatch):
    taken = []
    monkeypatch.setattr(transport, "time", SimpleNamespace(sleep=taken.append))
    return taken


def answering(*answers):
    """A client that gets these answers in turn, and the last one from then on."""
    left = list(answers)

    def handle(_):
        answer = left.pop(0) if len(left) > 1 else left[0]
        if isinstance(answer, Exception):
            raise answer
        return answer

    return Client("http://service.test", transport=httpx.MockTransport(handle))


def problem(status, **headers):
    return httpx.Response(status, json={"code": "some_code", "detail": "Why."}, headers=headers)


class Forgetful(httpx.HTTPTransport):
    """Delivers every request, and loses the first answer to each one that changes something."""

    lost = False

    def handle_request(self, request):
        response = super().handle_request(request)
        self.lost = request.method != "GET" and not self.lost
        if self.lost:
            response.close()
            raise httpx.ReadError("the connection broke")
        return response


def test_a_lost_answer_makes_nothing_twice(shared_server, pauses, tmp_path):
    cohort().to_csv(tmp_path / "t.csv", index=False)
    with Client(shared_server.url, transport=Forgetful()) as api:
        data = api.upload(tmp_path / "t.csv")
        model = api.fit(data, response="y")
        assert [total(shared_server.http, kind) for kind in ("datasets", "jobs")] == [1, 1]
        api.upload(tmp_path / "t.csv")
        assert total(shared_server.http, "datasets") == 2
        api.delete_model(model)
    assert len(pauses) == 4


def test_retry_after_is_honoured_as_seconds_or_a_date(pauses):
    soon = format_datetime(datetime.now(UTC) + timedelta(seconds=100), usegmt=True)
    waits = [problem(429, **{"Retry-After": value}) for value in ("7", soon, "whenever")]
    assert answering(*waits, httpx.Response(200, json=EMPTY)).models() == []
    assert pauses[0] == 7
    assert 60 < pauses[1] <= 100
    assert pauses[2] < 2


@pytest.mark.parametrize(
    ("answer", "retries"),
    [
        (problem(503), 4),
        (problem(429, **{"Retry-After": "3600"}), 0),
        *((problem(status), 0) for status in (401, 404, 422, 500, 507)),
    ],
)
def test_only_passing_troubles_are_retried(pauses, answer, retries):
    with pytest.raises(ApiError, match=r"^Why\.$") as refusal:
        answering(answer).models()
    assert len(pauses) == retries
    assert pauses == sorted(pauses)
    # An error must survive the way back from a process pool.
    assert pickle.loads(pickle.dumps(refusal.value)).status == answer.status_code


@pytest.mark.parametrize(
    ("answer", "kind", "words"),
    [
        (httpx.ConnectError("refused"), Unreachable, r"No answer from http://service.test \(ref"),
        (httpx.Response(502, text="<html>"), ApiError, "502 Bad Gateway"),
        (httpx.Response(200, text="<html>"), ApiError, "did not answer as a TransL2E service"),
        (httpx.Response(301, headers={"Location": "https://service.test"}), ApiError, "https://"),
    ],
)
def test_something_that_is_not_the_service(pauses, answer, kind, words):
    with pytest.raises(kind, match=words):
        answering(answer).models()


def test_a_failed_job_raises_its_reason():
    job = dict.fromkeys(("model_id", "comparison_id", "started_at", "finished_at")) | {
        "id": "job_1",
        "kind": "fit",
        "status": "failed",
        "progress": {"stage": "detect", "fraction": 0.5},
        "attempts": 1,
        "error": {"code": "time_limit", "detail": "Too slow."},
        "created_at": "2026-01-01T00:00:00Z",
        "added_later": 1,
    }
    with pytest.raises(JobFailed, match="Too slow") as failure:
        answering(httpx.Response(200, json=job)).wait("job_1")
    assert (failure.value.code, failure.value.job.added_later) == ("time_limit", 1)


@pytest.mark.parametrize("url", ["ftp://service.test", "http://", "http://a:port", "a:99999"])
def test_a_url_that_cannot_be_one(url):
    with pytest.raises(ClientError, match="service's URL"):
        Client(url)
