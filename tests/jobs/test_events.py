import os
import threading

import pytest

from app.jobs.events import Listener, announce
from tests.processes import eventually

pytestmark = pytest.mark.database


def tell(db, topic):
    with db.write() as session:
        announce(session, topic)


def test_every_listener_hears_its_own_topics_after_the_commit(db):
    heard = [threading.Event() for _ in range(3)]
    with (
        Listener(db) as one,
        Listener(db) as other,
        one.subscribed("a", heard[0].set),
        other.subscribed("a", heard[1].set),
        other.subscribed("b", heard[2].set),
    ):
        with db.write() as session:
            announce(session, "a")
            assert not heard[0].wait(0.1)
        eventually(lambda: tell(db, "a") or (heard[0].is_set() and heard[1].is_set()), seconds=30)
    assert not heard[2].is_set()


@pytest.mark.parametrize("backend", ["sqlite"])
def test_the_pipe_of_a_killed_listener_is_cleared_away(db):
    folder = db.path.with_name(f"{db.path.name}-events")
    folder.mkdir()
    os.mkfifo(folder / "dead")
    tell(db, "a")
    assert list(folder.iterdir()) == []
