"""What the SQLite of a long-lived Linux distribution lacks, or gets wrong."""

import re
import sqlite3
from contextlib import closing

from sqlalchemy import event, text

from app.jobs import transitions
from app.settings import MIB
from app.storage.blobs.store import put_blob
from tests.examples import job, submit, upload


def test_jobs_need_no_syntax_from_after_3_24(make_client):
    client = make_client(workers=0)

    @event.listens_for(client.db.engine, "before_cursor_execute")
    def parse(connection, cursor, statement, *_):
        assert not re.search(r"\b(RETURNING|FILTER|NULLS)\b", statement)

    dataset = upload(client)
    failed, cancelled = submit(client, dataset), submit(client, dataset)
    with client.db.write() as session:
        attempt = transitions.claim(session, job_id=failed, lease_seconds=60)
        assert transitions.renew(session, attempt, lease_seconds=60, stage="a", fraction=0.5)
        transitions.fail(session, attempt, code="fit_failed", detail="No.")
    assert job(client, failed)["status"] == "failed"
    assert client.post(f"/v1/jobs/{cancelled}/cancel").json()["status"] == "cancelled"
    assert client.get("/metrics").status_code == 200


def test_no_one_can_write_during_a_checkpoint(db, monkeypatch):
    connect, rivals = sqlite3.connect, []

    def rival(statement):
        if "wal_checkpoint" in statement:
            with closing(connect(db.path, timeout=0)) as other:
                try:
                    other.execute("BEGIN IMMEDIATE")
                    rivals.append("wrote")
                except sqlite3.OperationalError as error:
                    rivals.append(error.sqlite_errorname)

    def traced(*arguments, **options):
        connection = connect(*arguments, **options)
        connection.set_trace_callback(rival)
        return connection

    with db.write() as session:
        assert session.scalar(text("PRAGMA wal_autocheckpoint")) == 0
        # Many small blobs, since it is the log's size that counts.
        for _ in range(17):
            put_blob(session, bytes(MIB))
        monkeypatch.setattr(sqlite3, "connect", traced)
        monkeypatch.setattr(sqlite3, "sqlite_version_info", (3, 51, 2))
    db._checkpoints.wait()
    assert rivals == ["SQLITE_BUSY"]
    assert db.path.stat().st_size > 17 * MIB

    with db.write() as session:
        put_blob(session, b"The log starts again, so this needs no checkpoint.")
    db._checkpoints.wait()
    assert len(rivals) == 1
