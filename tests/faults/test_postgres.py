"""A Postgres that is demoted, frozen, or away for longer than anyone's retries."""

import threading
from contextlib import closing, contextmanager, suppress
from types import SimpleNamespace

import psutil
import psycopg
import pytest
from psycopg.conninfo import conninfo_to_dict
from sqlalchemy import text
from sqlalchemy.exc import OperationalError

from app.access.keys import revoke_key
from app.jobs import postgres_queue, transitions
from app.jobs.dispatch import dispatch
from app.jobs.sweeper import Sweeper
from app.storage import outages, postgres as connections
from app.storage.db import Database
from app.storage.outages import as_outage
from tests.examples import code, submit, table, upload
from tests.processes import eventually

pytestmark = pytest.mark.parametrize("backend", ["postgres"])


def name_of(db):
    return conninfo_to_dict(db.conninfo)["dbname"]


def scalar(db, query):
    with db.read() as session:
        return session.scalar(text(query))


@contextmanager
def away(postgres, db):
    """To the service, this is a server that is down. Other tests' databases are not affected."""
    name = name_of(db)
    postgres.execute(f"ALTER DATABASE {name} ALLOW_CONNECTIONS false")
    try:
        with psycopg.connect(postgres.url("postgres"), autocommit=True) as admin:
            end = f"SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE datname = '{name}'"
            eventually(lambda: not admin.execute(end).fetchall())
        yield
    finally:
        postgres.execute(f"ALTER DATABASE {name} ALLOW_CONNECTIONS true")


@contextmanager
def frozen(pids):
    backends = [psutil.Process(pid) for pid in pids]
    for each in backends:
        each.suspend()
    try:
        eventually(lambda: all(each.status() == psutil.STATUS_STOPPED for each in backends))
        yield
    finally:
        for each in backends:
            each.resume()


def test_writes_resume_after_a_failover(make_client):
    client = make_client(workers=0)
    upload(client)
    with client.db.engine.connect() as one, client.db.engine.connect() as two:
        for connection in (one, two):
            # Unlike a demotion, this is not reported, as on Postgres 13 or through some poolers.
            connection.connection.driver_connection.read_only = True
    assert code(client.post("/v1/datasets", content=table())) == (503, "database_unavailable")
    upload(client)


def test_no_connection_to_a_read_only_server_is_kept(make_client, postgres, db):
    postgres.execute(f"ALTER DATABASE {name_of(db)} SET default_transaction_read_only = on")
    client = make_client(workers=0)
    assert client.get("/v1/models").status_code == 200
    assert code(client.post("/v1/datasets", content=table())) == (503, "database_unavailable")
    assert client.get("/v1/models").status_code == 200
    assert "transl2e_database_read_only 1.0" in client.get("/metrics").text
    postgres.execute(f"ALTER DATABASE {name_of(db)} RESET default_transaction_read_only")
    upload(client)
    assert "transl2e_database_read_only 0.0" in client.get("/metrics").text


@pytest.mark.parametrize(
    "work", [lambda session: session.execute(text("SELECT 1")), lambda s: dispatch(s, "job")]
)
def test_a_server_that_freezes_in_a_transaction_is_an_outage(db, work, monkeypatch):
    monkeypatch.setattr("app.jobs.dispatch.announce", lambda *_: None)

    def write():
        with db.write() as session:
            driver = session.connection().connection.driver_connection
            assert driver.patience == db.timeout
            driver.patience = 0.2
            with frozen([driver.info.backend_pid]):
                work(session)

    with pytest.raises(OperationalError) as failure:
        write()
    assert as_outage(failure.value).status == 503
    assert scalar(db, "SELECT 1") == 1


def test_requests_leave_frozen_connections_behind(make_client, monkeypatch):
    client = make_client(workers=0)
    upload(client)
    ours = "FROM pg_stat_activity WHERE datname = current_database() AND state = 'idle'"
    with closing(Database(client.settings)) as other:
        pids = scalar(other, f"SELECT array_agg(pid) {ours} AND backend_type = 'client backend'")
    monkeypatch.setattr(connections, "_PING_SECONDS", 0.5)
    with frozen(pids):
        # On a busy machine, a new connection may miss so short a limit too.
        for path in ("/health/ready", "/v1/datasets"):
            eventually(lambda path=path: client.get(path).status_code == 200)


@pytest.mark.parametrize("query", ["SELECT value FROM cache_revision", "ROLLBACK"])
def test_metrics_do_not_wait_for_a_frozen_server(make_client, monkeypatch, query):
    """It freezes under the check of the key, or under the count of the jobs."""
    client = make_client(workers=0, database_timeout_seconds=3600)
    client.get("/metrics")
    ours = f"FROM pg_stat_activity WHERE datname = current_database() AND query = '{query}'"
    with closing(Database(client.settings)) as other:
        pids = scalar(other, f"SELECT array_agg(pid) {ours}")
    # Nothing else can then end the wait.
    monkeypatch.setattr(connections, "_PING_SECONDS", 3600)
    with frozen(pids), monkeypatch.context() as patch:
        patch.setattr(outages, "_PROMPT_SECONDS", 0.2)
        for _ in range(2):
            assert "transl2e_database_up 0.0" in client.get("/metrics").text
    eventually(lambda: "transl2e_database_up 1.0" in client.get("/metrics").text)


def test_metrics_tell_of_an_outage_but_only_to_a_key(make_client, postgres):
    keyless = make_client(workers=0)
    with away(postgres, keyless.db):
        assert "transl2e_database_up 0.0" in keyless.get("/metrics").text
        assert keyless.get("/metrics", headers={"Host": "other.test"}).status_code == 403

    revoked, key = keyless.key(), keyless.key("predict")
    with keyless.db.write() as session:
        revoke_key(session, reference=revoked["Authorization"].split()[1])
    client = make_client(workers=0)
    with away(postgres, client.db):
        assert "transl2e_database_up 0.0" in client.get("/metrics", headers=key).text
        assert code(client.get("/metrics")) == (401, "missing_key")
        assert code(client.get("/metrics", headers=revoked)) == (401, "invalid_key")
        assert client.get("/v1/models", headers=key).status_code == 503
        # A process that has never read the keys cannot tell who may ask.
        assert make_client(workers=0).get("/metrics").status_code == 503
    assert "transl2e_database_up 1.0" in client.get("/metrics", headers=key).text


def test_a_workers_heartbeat_and_listener_outlive_an_outage(
    make_client, postgres, monkeypatch, caplog
):
    for name, seconds in {"HEARTBEAT": 0.1, "RETRY": 0.1, "CONNECT": 1}.items():
        monkeypatch.setattr(postgres_queue, f"_{name}_SECONDS", seconds)
    client = make_client(workers=0)
    db, running, stopping = client.db, threading.Event(), threading.Event()

    def run(_):
        running.set()
        stopping.wait()

    slot = SimpleNamespace(get_ready=lambda: True, run=run, stopping=stopping)
    queue = postgres_queue.PostgresQueue(db, slot)

    def feed():
        # On a busy machine, the first connection may miss so short a limit.
        while not running.is_set() and not stopping.is_set():
            with suppress(Exception):
                queue.consume()

    submit(client, upload(client))
    feeder = threading.Thread(target=feed, daemon=True)
    feeder.start()
    try:
        eventually(running.is_set)
        with away(postgres, db):
            eventually(
                lambda: "heartbeat failed" in caplog.text and "listener failed" in caplog.text
            )
        beat = "SELECT max(last_heartbeat) FROM procrastinate_workers"
        back = scalar(db, "SELECT now()")
        eventually(lambda: scalar(db, beat) > back)
        listening = (
            "SELECT count(*) FROM pg_stat_activity "
            "WHERE datname = current_database() AND query LIKE 'LISTEN%procrastinate%'"
        )
        eventually(lambda: scalar(db, listening))
    finally:
        stopping.set()
        queue.interrupt()
        feeder.join()


def test_the_sweeper_keeps_the_entry_of_a_running_job_whatever_its_heartbeat(make_client):
    client = make_client(workers=0)
    db, job_id = client.db, submit(client, upload(client))
    with db.write() as session:
        session.execute(text("UPDATE procrastinate_jobs SET status = 'doing'"))
        attempt = transitions.claim(session, job_id=job_id, lease_seconds=3600)
    Sweeper(client.settings, db).sweep()
    assert scalar(db, "SELECT count(*) FROM procrastinate_jobs") == 1
    with db.write() as session:
        transitions.fail(session, attempt, code="fit_failed", detail="No.")
    Sweeper(client.settings, db).sweep()
    assert scalar(db, "SELECT count(*) FROM procrastinate_jobs") == 0
