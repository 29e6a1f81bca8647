import pytest

import app.main  # noqa: F401 (every feature's tables must be known, to be emptied)
from tests.browsers import chromium


@pytest.fixture
def backend():
    return "sqlite"


# Not for the session: Playwright's event loop would be in the way of other modules' own.
@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture
def url(shared_server):
    return f"{shared_server.url}/"
