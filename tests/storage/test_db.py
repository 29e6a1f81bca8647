from datetime import UTC, datetime, timedelta, timezone

import pytest
from sqlalchemy import func, select
from sqlalchemy.exc import IntegrityError

from app.access.orm import ApiKey
from app.jobs.orm import JobDataset
from app.storage.db import after_commit
from app.storage.outages import as_outage

pytestmark = pytest.mark.database


def key(name, **values):
    return ApiKey(id=name, name=name, role="admin", sha256=name, **values)


def test_times_come_back_in_utc(db):
    noon = datetime(2030, 1, 1, 12, tzinfo=timezone(timedelta(hours=-5)))
    with db.write() as session:
        session.add(key("a", created_at=noon))
    with db.read() as session:
        stored = session.get(ApiKey, "a").created_at
    assert (stored, stored.tzinfo) == (noon, UTC)


def test_a_read_keeps_its_snapshot(db):
    count = select(func.count(ApiKey.id))
    with db.read() as reading:
        assert reading.scalar(count) == 0
        with db.write() as writing:
            writing.add(key("a"))
        assert reading.scalar(count) == 0
    with db.read() as reading:
        assert reading.scalar(count) == 1


def test_a_broken_foreign_key_undoes_the_write_and_is_no_outage(db):
    called = []

    def write():
        with db.write() as session:
            after_commit(session, lambda: called.append(True))
            session.add(key("a"))
            session.flush()
            session.add(JobDataset(job_id="none", dataset_id="none"))

    with pytest.raises(IntegrityError) as failure:
        write()
    assert as_outage(failure.value) is None
    assert not called
    with db.read() as session:
        assert session.get(ApiKey, "a") is None
