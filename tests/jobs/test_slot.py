"""A slot's supervision, of a child that is only a script."""

import itertools
import signal
from types import SimpleNamespace

import pytest

import app.settings
from app.jobs import memory, meter, slot
from app.jobs.child import ChildDied
from app.jobs.meter import COMPILING
from app.jobs.service import enqueue, get_job
from app.settings import Settings

IDLE = {"idle": True}


@pytest.fixture
def job_id(db):
    with db.write() as session:
        return enqueue(session, settings=Settings(), kind="fit", payload={}, dataset_ids=()).id


def run(db, job_id, script):
    """`script` yields what the child says."""
    child = SimpleNamespace(pid=1, alive=True, frozen=False, receive=lambda _: next(script))
    child.assign = child.kill = lambda *_: None
    slot.Slot(Settings(), db, child).run(job_id)
    return get_job(db, job_id=job_id)


@pytest.fixture
def machine(tmp_path, monkeypatch):
    """Writes the files in which a kernel tells of memory."""
    monkeypatch.setattr(app.settings, "_CGROUPS", tmp_path)
    monkeypatch.setattr(app.settings, "_OWN_CGROUPS", tmp_path / "own")
    monkeypatch.setattr(memory, "_PROC", tmp_path)

    def write(files):
        for name, content in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{content}\n")

    return write


V2 = {"own": "0::/a", "a/memory.events": "oom 7\noom_kill 2", "vmstat": "oom_kill 5"}
V1 = {"own": "4:memory:/a", "memory/memory.oom_control": "oom_kill_disable 0\noom_kill 0"}
SMALL = V2 | {"memory.max": 2**28, "a/memory.max": "max"}


@pytest.mark.parametrize(
    ("before", "during", "number", "for_memory"),
    [
        (V2, {"a/memory.events": "oom 8\noom_kill 3"}, signal.SIGKILL, True),
        (V1, {"memory/memory.oom_control": "oom_kill_disable 0\noom_kill 1"}, signal.SIGKILL, True),
        ({"vmstat": "oom_kill 5"}, {"vmstat": "oom_kill 6"}, signal.SIGKILL, True),
        (SMALL, {"1/statm": "0 60000"}, signal.SIGKILL, True),
        (SMALL, {"1/statm": "90000 1000"}, signal.SIGKILL, False),
        (V2, {"vmstat": "oom_kill 6"}, signal.SIGKILL, False),
        (V2, {"a/memory.events": "oom_kill 3"}, signal.SIGSEGV, False),
        ({}, {}, signal.SIGKILL, False),
    ],
    ids=["v2", "v1", "machine", "daemon", "modest", "elsewhere", "crash", "unknown"],
)
def test_only_a_kill_for_memory_is_final(db, job_id, machine, before, during, number, for_memory):
    def script():
        yield IDLE
        machine(during)
        yield {"stage": "fit", "fraction": 0.5}
        raise ChildDied(-number)

    machine(before)
    job = run(db, job_id, script())
    outcome = ("failed", "out_of_memory") if for_memory else ("queued", None)
    assert (job.status, job.error and job.error.code, job.attempts) == (*outcome, 1)


@pytest.mark.database
def test_progress_moves_while_the_solver_is_compiled_and_never_goes_back(db, job_id, monkeypatch):
    clock, seen = SimpleNamespace(monotonic=itertools.count(1).__next__), []
    for module in (slot, meter):
        monkeypatch.setattr(module, "time", clock)

    def script():
        compiling = [{"compiling": True}, None, None]
        fitting = [{"stage": "fit", "fraction": each} for each in (0.1, 0.5)]
        for message in [*compiling, IDLE, fitting[0], *compiling, fitting[1]]:
            yield message
            job = get_job(db, job_id=job_id)
            seen.append((job.status, job.progress.stage, job.progress.fraction))
        yield IDLE

    run(db, job_id, script())
    states, fractions = [each[:2] for each in seen], [each[2] for each in seen]
    assert states[1:3] == [("queued", COMPILING)] * 2
    assert states[4:] == [("running", "fit"), *[("running", COMPILING)] * 3, ("running", "fit")]
    assert fractions == sorted(fractions)
    assert 0 < fractions[1] < fractions[2] < fractions[5] < fractions[6] < fractions[7] < 1
