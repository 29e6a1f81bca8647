import itertools
import os
from pathlib import Path

import pytest

from tests.examples import upload


@pytest.fixture
def api(make_client):
    """An API on this test's own database, for the tests in which only workers come to harm."""
    return make_client(workers=0)


@pytest.fixture
def dataset(api):
    return upload(api)


@pytest.fixture
def start_cued(start, tmp_path):
    """Starts a command in which a fit with the seed HELD waits until `release()`."""
    numbers = itertools.count()

    def run(*arguments, env=None, **options):
        gate = tmp_path / f"gate-{next(numbers)}"
        gate.touch()
        paths = [str(Path(__file__).with_name("hooks")), os.environ.get("PYTHONPATH")]
        cues = {"PYTHONPATH": os.pathsep.join(filter(None, paths)), "HOLD_WHILE": str(gate)}
        process = start(*arguments, env=cues | (env or {}), **options)
        process.release = gate.unlink
        return process

    return run
