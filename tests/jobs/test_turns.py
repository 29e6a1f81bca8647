"""Workers take turns among the projects. The queues are the real ones, and the fits are not."""

import threading
from contextlib import contextmanager, suppress
from queue import SimpleQueue
from types import SimpleNamespace

import pytest
from sqlalchemy import text

from app.jobs import transitions, turns
from app.jobs.events import Listener
from app.jobs.handlers import Outcome
from app.jobs.service import enqueue, get_job
from app.jobs.sweeper import Sweeper
from app.jobs.worker import _queue_for
from app.settings import Settings
from tests.processes import PATIENCE, eventually

pytestmark = pytest.mark.database


def add(db, project, count):
    with db.within(project).write() as session:
        job = {"settings": Settings(), "kind": "fit", "payload": {}, "dataset_ids": ()}
        return [enqueue(session, **job).id for _ in range(count)]


@contextmanager
def workers(db, count):
    """Gives a function that waits for a job to start. The job runs until its `end` is called."""
    started, stopping, endings = SimpleQueue(), threading.Event(), []

    def run(job_id):
        with db.write() as session:
            attempt = turns.claim_next(session, offered=job_id, lease_seconds=3600)
        if attempt:
            endings.append(ended := threading.Event())
            started.put(SimpleNamespace(id=attempt.job_id, end=ended.set))
            stopping.is_set() or ended.wait()
            with db.write() as session:
                transitions.succeed(session, attempt, Outcome(), seconds=0)

    def feed(queue):
        while not stopping.is_set():
            # On a busy machine, a first connection may miss its time.
            with suppress(Exception):
                queue.consume()

    slot = SimpleNamespace(get_ready=lambda: not stopping.is_set(), run=run, stopping=stopping)
    with Listener(db) as listener:
        queues = [_queue_for(db, slot, listener) for _ in range(count)]
        threads = [threading.Thread(target=feed, args=(each,), daemon=True) for each in queues]
        for each in threads:
            each.start()
        try:
            yield lambda: started.get(timeout=PATIENCE)
        finally:
            stopping.set()
            for stop in (*(each.set for each in endings), *(each.interrupt for each in queues)):
                stop()
            for each in threads:
                each.join()


def test_one_worker_goes_round_the_projects_and_keeps_each_ones_order(db):
    a, b, c = add(db, "a", 4), add(db, "b", 2), add(db, "c", 1)
    order = []
    with workers(db, 1) as next_start:
        for _ in range(7):
            order.append((job := next_start()).id)
            job.end()
    assert order == [a[0], b[0], c[0], a[1], b[1], a[2], a[3]]


def test_a_late_project_gets_the_next_free_worker_and_keeps_its_share(db):
    a = add(db, "a", 20)
    with workers(db, 3) as next_start:
        running = [next_start() for _ in range(3)]
        assert {job.id for job in running} == set(a[:3])
        b = add(db, "b", 3)
        for expected in b:
            running.pop().end()
            running.append(next_start())
            assert running[-1].id == expected

        # No job has lost its delivery by being passed over, and no running one is taken for spent.
        Sweeper(Settings(), db).sweep()
        for expected in a[3:]:
            running.pop(0).end()
            running.append(next_start())
            assert running[-1].id == expected
        for job in running:
            job.end()
        eventually(lambda: {get_job(db, job_id=each).status for each in a + b} == {"succeeded"})
        if db.postgres:
            eventually(lambda: not entries(db))
    assert {get_job(db, job_id=each).attempts for each in a + b} == {1}


def entries(db):
    with db.read() as session:
        return session.scalar(text("SELECT count(*) FROM procrastinate_jobs"))
