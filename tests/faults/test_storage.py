"""An API that is killed, a database that goes away, and a disk that fills."""

import os
import random
import shutil
import signal
import socket
import sqlite3
import subprocess
import tempfile
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from pathlib import Path

import httpx
import pytest
from sqlalchemy import text

from app.settings import MIB
from tests.examples import code, fit_request, job, submit, table, total, upload
from tests.faults.hooks.sitecustomize import HELD
from tests.faults.steps import await_held
from tests.postgres import Postgres
from tests.processes import eventually

pytestmark = pytest.mark.database


def noise(size):
    """A table of about this many bytes, too random to compress much."""
    rng = random.Random(0)
    return b"x\n" + b"".join(b"%r\n" % rng.random() for _ in range(size // 19))


def count_chunks(db):
    with db.read() as session:
        return session.scalar(text("SELECT count(*) FROM blob_chunks"))


def test_an_api_killed_during_uploads_keeps_what_it_acknowledged_and_no_more(serve, api, tmp_path):
    spool = tmp_path / "spool"
    spool.mkdir()
    server = serve("--workers", "0", env={"TMPDIR": str(spool)})
    kept = upload(server.http)
    job_id, chunks = submit(server.http, kept), count_chunks(api.db)

    # One upload is half sent. The other is stuck with its blobs written and its row not yet.
    stall = (
        "CREATE FUNCTION stall() RETURNS trigger LANGUAGE plpgsql AS "
        "'BEGIN PERFORM pg_sleep(60); RETURN NEW; END';"
        "CREATE TRIGGER stall BEFORE INSERT ON datasets FOR EACH ROW EXECUTE FUNCTION stall()"
        if api.db.postgres
        else "CREATE TRIGGER stall BEFORE INSERT ON datasets BEGIN SELECT count(*) FROM ("
        "WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i FROM n) SELECT i FROM n); END"
    )
    with api.db.write() as session:
        session.execute(text(stall))
    content, retry = noise(9 * MIB), {"Idempotency-Key": "interrupted"}
    address = ("127.0.0.1", httpx.URL(server.url).port)
    with socket.create_connection(address) as sock, ThreadPoolExecutor() as pool:
        head = b"POST /v1/datasets HTTP/1.1\r\nHost: localhost\r\nContent-Length: %d\r\n\r\n"
        sock.sendall(head % (2 * len(content)) + content)
        stuck = pool.submit(server.http.post, "/v1/datasets", content=content, headers=retry)
        eventually(lambda: mid_write(api.db), seconds=60)
        server.stop(signal.SIGKILL)
        assert isinstance(stuck.exception(), httpx.TransportError)

    with api.db.write() as session:
        if api.db.postgres:
            session.execute(text(f"SELECT pg_cancel_backend(pid) {SLEEPERS}"))
        session.execute(text("DROP TRIGGER stall" + " ON datasets" * api.db.postgres))
    assert [each["id"] for each in api.get("/v1/datasets").json()["items"]] == [kept]
    assert (count_chunks(api.db), list(spool.iterdir())) == (chunks, [])
    assert job(api, job_id)["status"] == "queued"
    upload(api, content, headers=retry)
    assert total(api, "datasets") == 2


SLEEPERS = "FROM pg_stat_activity WHERE wait_event = 'PgSleep' AND datname = current_database()"


def mid_write(db):
    if db.postgres:
        with db.read() as session:
            return session.scalar(text(f"SELECT count(*) {SLEEPERS}"))
    return Path(f"{db.path}-wal").stat().st_size > MIB


@pytest.fixture
def outage(backend, database_url):
    """A database's URL, and how to take it away and bring it back."""
    if backend == "postgres":
        server = Postgres()
        yield server.create_database(), server.stop, server.start
        server.remove()
        return
    # SQLite cannot restart, but another program can keep it locked.
    with closing(sqlite3.connect(database_url.removeprefix("sqlite:///"), timeout=60)) as other:
        yield database_url, lambda: other.execute("BEGIN IMMEDIATE"), other.rollback


def test_the_database_goes_away_under_load_and_service_resumes(outage, start_cued, backend):
    url, take_away, bring_back = outage
    # Only SQLite's outage is found by waiting, and a busy Postgres may be silent for a second.
    timeout = 1 if backend == "sqlite" else 60
    settings = {"database_url": url, "database_timeout_seconds": timeout, "lease_seconds": 2}
    server = start_cued("serve", "--port", "0", **settings)
    http = server.http
    dataset = upload(http)
    running = submit(http, dataset, seed=HELD)
    await_held(http, running)
    statuses, enough = [], threading.Event()

    def caller(number):
        """Submits fits, each one until it is accepted, as a careful client would."""
        accepted, unsettled = [], False
        while unsettled or not enough.wait(0.1):
            headers = {"Idempotency-Key": f"{number}-{len(accepted)}"}
            answer = http.post("/v1/fits", json=fit_request(dataset), headers=headers)
            statuses.append(answer.status_code)
            unsettled = answer.status_code == 503 and not enough.wait(0.1)
            if answer.status_code == 202:
                accepted.append(answer.json()["id"])
        return accepted

    with ThreadPoolExecutor(4) as pool:
        callers = [pool.submit(caller, number) for number in range(4)]
        try:
            eventually(lambda: statuses.count(202) >= 8)
            take_away()
            server.release()
            server.await_event("waiting for the database")
            refused = http.post("/v1/datasets", content=table())
            assert refused.status_code == 503
            assert int(refused.headers["Retry-After"]) > 0
            assert http.get("/health/live").status_code == 200
            if backend == "postgres":
                assert code(http.get("/health/ready")) == (503, "database_unavailable")
            eventually(lambda: 503 in statuses)
            bring_back()
            eventually(lambda: statuses[-8:] == [202] * 8)
        finally:
            enough.set()
    acknowledged = [running, *(job_id for each in callers for job_id in each.result())]

    assert set(statuses) == {202, 503}
    assert {http.finish(job_id)["status"] for job_id in acknowledged} == {"succeeded"}
    assert total(http, "jobs") == total(http, "models") == len(acknowledged)
    assert (total(http, "datasets"), http.get("/health/ready").status_code) == (1, 200)


@pytest.fixture
def small_disk():
    folder = Path(tempfile.mkdtemp(prefix="transl2e-disk-"))
    mount = ["mount", "-t", "tmpfs", "-o", "size=48m", "tmpfs", folder]
    if os.geteuid() != 0 or subprocess.run(mount, capture_output=True).returncode:
        folder.rmdir()
        pytest.skip("mounting a small disk takes root on Linux")
    yield folder
    subprocess.run(["umount", "--lazy", folder], check=True)
    folder.rmdir()


@pytest.fixture
def url_on_small_disk(backend, small_disk, request):
    if backend == "sqlite":
        yield f"sqlite:///{small_disk}/db.sqlite3"
        return
    postgres, space = request.getfixturevalue("postgres"), small_disk / "space"
    space.mkdir()
    shutil.chown(space, (postgres.folder / "data").owner())
    postgres.execute(f"CREATE TABLESPACE small LOCATION '{space}'")
    url = postgres.create_database(options="TABLESPACE small")
    yield url
    postgres.drop_database(url)
    postgres.execute("DROP TABLESPACE small")


def test_a_full_disk_gets_507_and_loses_nothing(url_on_small_disk, small_disk, start_cued):
    server = start_cued(
        "serve", "--port", "0", database_url=url_on_small_disk, env={"TMPDIR": str(small_disk)}
    )
    http = server.http
    dataset = upload(http)
    running = submit(http, dataset, seed=HELD)
    await_held(http, running)

    ballast = small_disk / "ballast"
    with suppress(OSError):
        ballast.write_bytes(bytes(48 * MIB))
    # The first fails in the database, and the second already in its temporary file.
    tables = noise(3 * MIB), noise(9 * MIB)
    for content in tables:
        assert code(http.post("/v1/datasets", content=content)) == (507, "storage_full")
    server.release()
    server.await_event("waiting for the database")
    assert (total(http, "datasets"), total(http, "models")) == (1, 0)
    assert http.get(f"/v1/datasets/{dataset}/rows").json()["total"] == 60

    ballast.unlink()
    done = http.finish(running)
    assert (done["status"], done["attempts"], total(http, "models")) == ("succeeded", 1, 1)
    upload(http, tables[1])
    assert total(http, "datasets") == 2


@pytest.mark.parametrize("backend", ["sqlite"])
def test_with_no_temporary_folder_a_large_upload_is_told_why(api, tmp_path):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(tempfile, "tempdir", str(tmp_path / "absent"))
        refused = api.post("/v1/datasets", content=b"x\n" + b"1\n" * (3 * MIB))
    assert code(refused) == (507, "storage_full")
    assert "TMPDIR" in refused.json()["detail"]
