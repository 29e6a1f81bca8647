"""Leases, fencing and sweeping, step by step. tests/faults has the same with real processes."""

from contextlib import closing

import pytest
from sqlalchemy import text
from sqlalchemy.exc import DBAPIError

from app.datasets.service import hold_datasets
from app.errors import Invalid, NotFound, Unavailable
from app.jobs import execution, transitions
from app.jobs.handlers import Outcome
from app.jobs.service import cancel_job, enqueue, get_job
from app.jobs.sweeper import Sweeper
from app.settings import Settings
from app.storage.blobs.store import put_blob
from app.storage.db import Database
from app.storage.outages import as_outage
from tests.processes import eventually
from transl2e.engine.spec import FitError

pytestmark = pytest.mark.database

SETTINGS = Settings()
EXPIRED = -1


def add(session):
    return enqueue(session, settings=SETTINGS, kind="fit", payload={}, dataset_ids=()).id


@pytest.fixture
def job_id(db):
    with db.write() as session:
        return add(session)


def claim(db, job_id, lease_seconds=60):
    with db.write() as session:
        return transitions.claim(session, job_id=job_id, lease_seconds=lease_seconds)


def sweep(db, times=2):
    sweeper = Sweeper(SETTINGS, db)
    for _ in range(times):
        sweeper.sweep()


def count(db, rows):
    with db.read() as session:
        return session.scalar(text(f"SELECT count(*) FROM {rows}"))


def store_something(session):
    return Outcome(model_id=put_blob(session, b"model"))


@pytest.fixture
def execute(db, monkeypatch):
    def run(attempt, handler):
        monkeypatch.setattr(execution.pkgutil, "resolve_name", lambda _: handler)
        execution.execute(db, SETTINGS, attempt, lambda *_: None)
        return get_job(db, job_id=attempt.job_id)

    return run


def test_a_job_and_its_queue_entry_are_committed_together_or_not_at_all(db):
    def add_and_fail():
        with db.write() as session:
            add(session)
            hold_datasets(session, ["deleted"])

    tables = ["jobs", "procrastinate_jobs"] if db.postgres else ["jobs"]
    with pytest.raises(NotFound):
        add_and_fail()
    assert {count(db, table) for table in tables} == {0}
    with db.write() as session:
        add(session)
    assert {count(db, table) for table in tables} == {1}


def test_only_the_current_attempt_can_store_a_result(db, job_id, execute):
    stale = claim(db, job_id, EXPIRED)
    assert claim(db, job_id) is None
    sweep(db)
    current = claim(db, job_id)
    assert execute(stale, lambda _: store_something).status == "running"
    assert execute(stale, lambda _: 1 / 0).status == "running"
    assert count(db, "blob_chunks") == 0
    done = execute(current, lambda _: store_something)
    assert (done.status, done.attempts, count(db, "blob_chunks")) == ("succeeded", 2, 1)


def test_a_job_cancelled_at_the_last_moment_stores_nothing(db, job_id, execute):
    def handler(_):
        cancel_job(db, job_id=job_id)
        return store_something

    assert execute(claim(db, job_id), handler).status == "cancelled"
    assert count(db, "blob_chunks") == 0


def test_a_lease_renewed_after_an_outage_is_kept(db, job_id):
    attempt, sweeper = claim(db, job_id, EXPIRED), Sweeper(SETTINGS, db)
    sweeper.sweep()
    with db.write() as session:
        assert transitions.renew(session, attempt, lease_seconds=60, stage="on", fraction=0.5)
    sweeper.sweep()
    assert get_job(db, job_id=job_id).status == "running"


def test_three_lost_attempts_fail_the_job_and_those_handed_back_do_not_count(db, job_id):
    for number in (1, 2, 3):
        attempt = claim(db, job_id)
        with db.write() as session:
            transitions.hand_back(session, attempt)
        assert claim(db, job_id, EXPIRED).number == number
        sweep(db)
    job = get_job(db, job_id=job_id)
    assert (job.status, job.attempts, job.error.code) == ("failed", 3, "worker_lost")


@pytest.mark.parametrize("backend", ["postgres"])
def test_an_entry_fetched_by_a_worker_that_then_died_is_replaced(db, job_id):
    with db.write() as session:
        session.execute(text("SELECT procrastinate_fetch_job_v2(NULL, NULL)"))
    assert count(db, "procrastinate_jobs WHERE status = 'todo'") == 0
    sweep(db, times=4)
    assert count(db, "procrastinate_jobs WHERE status = 'todo'") == 1
    assert count(db, "procrastinate_jobs") == 1


@pytest.mark.parametrize("backend", ["postgres"])
def test_a_worker_frozen_in_the_middle_of_a_write_loses_its_job(
    db, database_url, job_id, monkeypatch
):
    monkeypatch.setattr("app.storage.db._LEAST_PATIENCE_SECONDS", 0)
    attempt = claim(db, job_id, EXPIRED)

    def freeze_while_renewing(frozen):
        with frozen.write() as session:
            transitions.renew(session, attempt, lease_seconds=60, stage="on", fraction=0.5)
            eventually(lambda: sweep(db) or get_job(db, job_id=job_id).status == "queued", 30)

    frozen = Database(Settings(database_url=database_url, lease_seconds=1))
    with closing(frozen), pytest.raises(DBAPIError) as failure:
        freeze_while_renewing(frozen)
    assert as_outage(failure.value).status == 503


def test_an_outage_during_the_save_does_not_cost_the_fit(db, job_id, execute):
    calls = []

    def save(session):
        calls.append("save")
        outcome = store_something(session)
        if calls.count("save") == 1:
            raise Unavailable("database_unavailable", "")
        return outcome

    assert execute(claim(db, job_id), lambda _: calls.append("fit") or save).status == "succeeded"
    assert (calls, count(db, "blob_chunks")) == (["fit", "save", "save"], 1)


@pytest.mark.parametrize(
    ("error", "code", "says"),
    [
        (Invalid("bad_cell", "Column '\x00\ud800' is bad."), "bad_cell", "'\x00\\ud800' is bad"),
        (FitError("Too few rows."), "fit_failed", "Too few rows."),
        (MemoryError(), "out_of_memory", "memory"),
        (KeyError("a cell"), "internal_error", "unexpected KeyError, which"),
    ],
    ids=["problem", "fit", "memory", "bug"],
)
def test_a_failure_is_readable_and_final(db, job_id, execute, error, code, says):
    def handler(_):
        raise error

    job = execute(claim(db, job_id), handler)
    assert (job.status, job.attempts, job.error.code) == ("failed", 1, code)
    assert says in job.error.detail
