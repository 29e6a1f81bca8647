"""Callbacks, to a receiver that each test starts on loopback."""

import base64
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace

import pytest
from standardwebhooks import Webhook, WebhookVerificationError

from app.jobs import transitions
from app.jobs.callbacks import courier, outbox
from tests.examples import code, fit_request, job, total, upload
from tests.fitting import assert_refused
from tests.processes import eventually, run_cli

SECRET = "whsec_" + base64.b64encode(b"a secret for these tests alone").decode()


@pytest.fixture
def receiver():
    """Answers with each of `statuses` in turn and then with 204. At /slow, it waits for `free`."""
    state = SimpleNamespace(posts=[], statuses=[], free=threading.Event())

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            body = self.rfile.read(int(self.headers["content-length"]))
            state.posts.append(SimpleNamespace(path=self.path, body=body, headers=self.headers))
            if self.path == "/slow":
                state.free.wait()
            self.send_response(state.statuses.pop(0) if state.statuses else 204)
            self.send_header("Location", "/elsewhere")
            self.end_headers()

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        host = f"127.0.0.1:{server.server_port}"
        state.url, state.settings = (
            f"http://{host}",
            {"callback_hosts": host, "callback_secret": SECRET},
        )
        yield state
        state.free.set()
        server.shutdown()


@pytest.fixture
def hurried(monkeypatch):
    monkeypatch.setattr(outbox, "PAUSES", (0, 0))
    monkeypatch.setattr(courier, "POLL_SECONDS", 0.02)


def verified(post):
    return Webhook(SECRET).verify(post.body, dict(post.headers))


def submit(client, url, route="/v1/fits", **fields):
    answer = client.post(route, json=fit_request(upload(client)) | {"callback_url": url, **fields})
    assert answer.status_code == 202, answer.text
    return answer.json()["id"]


def cancelled(client, url):
    job_id = submit(client, url)
    assert client.post(f"/v1/jobs/{job_id}/cancel").status_code == 200
    return job_id


def settled(client, job_id):
    eventually(lambda: job(client, job_id)["callback"]["status"] != "pending", 60)
    return job(client, job_id)["callback"]


@pytest.mark.database
def test_each_kind_of_job_is_told_of_once_and_a_slow_receiver_holds_up_nothing(
    make_client, receiver
):
    client, _ = make_client(**receiver.settings), make_client(**receiver.settings)
    slow = submit(client, f"{receiver.url}/slow")
    eventually(lambda: receiver.posts)
    refit = {"callback_url": f"{receiver.url}/refit?token=1"}
    path = f"/v1/models/{job(client, slow)['model_id']}/refit"
    comparison = {"route": "/v1/comparisons", "methods": ["target_lasso"], "splits": 1}
    ids = client.post(path, json=refit).json()["id"], submit(client, receiver.url, **comparison)
    for job_id in ids:
        state = settled(client, job_id)
        assert (state["status"], state["attempts"], state["error"]) == ("delivered", 1, None)
        [post] = [each for each in receiver.posts if job_id in each.headers["webhook-id"]]
        event, done = verified(post), job(client, job_id)
        assert (event["type"], event["timestamp"]) == ("job.succeeded", done["finished_at"])
        assert event["data"] | {"callback": state} == done
    assert "callback_url" not in client.get(f"/v1/comparisons/{done['comparison_id']}").text
    assert "/refit?token=1" in [each.path for each in receiver.posts]
    with pytest.raises(WebhookVerificationError):
        Webhook(SECRET).verify(post.body + b" ", dict(post.headers))
    assert job(client, slow)["callback"]["status"] == "pending"
    receiver.free.set()
    assert settled(client, slow)["status"] == "delivered"


def test_a_failed_job_and_one_cancelled_in_the_queue_are_told_of(make_client, receiver):
    client = make_client(workers=0, **receiver.settings)
    waiting, failed = submit(client, receiver.url), submit(client, receiver.url)
    with client.db.write() as session:
        attempt = transitions.claim(session, job_id=failed, lease_seconds=60)
        transitions.fail(session, attempt, code="fit_failed", detail="No.")
    settled(client, failed)
    settled(client, cancelled(client, receiver.url))
    first, second = map(verified, receiver.posts)
    assert (first["type"], first["data"]["error"]["code"]) == ("job.failed", "fit_failed")
    assert second["type"] == "job.cancelled"
    states = {each["id"]: each["callback"] for each in client.get("/v1/jobs").json()["items"]}
    assert states[waiting] == {
        "url": receiver.url,
        "status": "pending",
        "attempts": 0,
        "error": None,
    }


@pytest.mark.parametrize(
    ("statuses", "status", "attempts", "says"),
    [
        ([500, 307], "delivered", 3, None),
        ([503, 503, 302], "failed", 3, "The receiver answered 302. Redirects are not followed."),
        ([410], "failed", 1, "The receiver answered 410."),
    ],
)
def test_it_is_repeated_until_it_is_taken(
    make_client, receiver, hurried, statuses, status, attempts, says
):
    client, receiver.statuses = make_client(workers=0, **receiver.settings), [*statuses]
    state = settled(client, cancelled(client, f"{receiver.url}/hook"))
    assert (state["status"], state["attempts"], state["error"]) == (status, attempts, says)
    assert len([*map(verified, receiver.posts)]) == attempts
    [(path, *_)] = {(each.path, each.body, each.headers["webhook-id"]) for each in receiver.posts}
    assert path == "/hook"


def test_a_silent_receiver_is_given_up_on_and_the_next_attempt_waits(
    make_client, receiver, monkeypatch
):
    monkeypatch.setattr(outbox, "PAUSES", (3600,))
    monkeypatch.setattr(courier, "_ANSWER_SECONDS", 0.1)
    client = make_client(workers=0, **receiver.settings)
    job_id = cancelled(client, f"{receiver.url}/slow")
    assert "did not answer" in eventually(lambda: job(client, job_id)["callback"]["error"], 60)
    assert outbox.take_due(client.db, most=10, seconds=1) == []


@pytest.mark.database
def test_an_attempt_that_died_with_its_process_is_repeated_after_a_restart(
    make_client, receiver, monkeypatch
):
    with monkeypatch.context() as patch:
        patch.setattr(courier._Courier, "run", lambda _: courier.asyncio.sleep(0))
        before = make_client(workers=0, **receiver.settings)
    job_id = cancelled(before, receiver.url)
    [lost] = outbox.take_due(before.db, most=10, seconds=0)
    after = make_client(workers=0, **receiver.settings)
    assert settled(after, job_id)["attempts"] == 2
    outbox.settle(before.db, lost, error="Too late.")
    assert job(after, job_id)["callback"]["status"] == "delivered"
    assert [each.body for each in receiver.posts] == [lost.body]


def test_a_command_delivers_its_callback_before_it_ends(receiver, database_url, tmp_path):
    (tmp_path / "t.csv").write_text("x,y\n" + "".join(f"{k},{k % 7 + k}\n" for k in range(20)))
    flags = "--response", "y", "--callback-url", receiver.url, "--method", "target_l2e"
    done = run_cli(
        "fit", tmp_path / "t.csv", *flags, database_url=database_url, **receiver.settings
    )
    assert done.returncode == 0, done.stderr
    [event] = map(verified, receiver.posts)
    assert event["data"]["model_id"] in done.stdout


def test_only_a_listed_host_is_taken(make_client):
    """No job ends here, so nothing is sent."""
    hosts = "Hooks.test, tls.test:443, [::1]:81"
    client = make_client(workers=0, callback_hosts=hosts, callback_secret=SECRET)
    request = fit_request(upload(client))

    def post(url, client=client):
        return client.post("/v1/fits", json=request | {"callback_url": url})

    taken = "http://hooks.test:8/a", "HTTPS://HOOKS.test", "https://tls.test/", "http://[::1]:81"
    assert {post(url).status_code for url in taken} == {202}
    for url in ("http://tls.test", "http://a.hooks.test", "http://other.test#hooks.test"):
        assert_refused(post(url), "callback_not_allowed", "TRANSL2E_CALLBACK_HOSTS")
    for url in (
        *("", "hooks.test", "ftp://hooks.test", "http://hooks.test:x", "http://hooks.test:70000"),
        *("http://hooks.test@other.test", "http://hooks.test/\x00", "http://xn--/", "http://[x]"),
    ):
        assert code(post(url)) == (422, "invalid_request"), url
    assert code(post(taken[0], make_client(workers=0))) == (422, "callback_not_allowed")
    unsigned = make_client(workers=0, callback_hosts=hosts)
    assert_refused(post(taken[0], unsigned), "callback_not_allowed", "TRANSL2E_CALLBACK_SECRET")
    assert total(client, "jobs") == len(taken)
