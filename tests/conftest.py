"""Fixtures that speak HTTP to the service: on SQLite, and on Postgres too if marked `database`."""

import re
import shutil
import signal
from contextlib import ExitStack, closing
from functools import cache
from types import SimpleNamespace

import pytest

from tests.processes import Finishing, Process

# At their usual low priority, fits would starve while other tests keep the cores busy.
MODEST = {"threads": 1, "worker_nice": 1}

SLOW = re.compile(
    "faults/|studies/|browser|manual|docker|python_page|accuracy|conformance|fuzz|real_tables|"
    "kernel_cache|far_more_features|the_demo|docs_page"
)


def pytest_addoption(parser):
    parser.addoption(
        "--quick",
        action="store_true",
        help="only the first case of each test, which is on SQLite, and no slow test",
    )


def pytest_generate_tests(metafunc):
    marks = metafunc.definition.iter_markers
    chosen = any("backend" in mark.args[0] for mark in marks("parametrize"))
    if any(marks("database")) and "backend" in metafunc.fixturenames and not chosen:
        metafunc.parametrize("backend", ["sqlite", "postgres"])


def pytest_collection_modifyitems(config, items):
    if config.getoption("quick"):
        firsts = {}
        for item in items:
            if not SLOW.search(item.nodeid) and "postgres" not in item.nodeid:
                firsts.setdefault(item.nodeid.partition("[")[0], item)
        kept = set(firsts.values())
        config.hook.pytest_deselected(items=[item for item in items if item not in kept])
        items[:] = firsts.values()


# The service is imported within the fixtures, so that the engine's tests do not wait for it.


@pytest.fixture
def backend():
    return "sqlite"


@pytest.fixture(scope="session")
def postgres():
    from tests.postgres import Postgres

    server = Postgres()
    yield server
    server.remove()


@pytest.fixture(scope="session")
def new_database(request, tmp_path_factory):
    """Makes a migrated, empty database on a backend, and returns its URL."""
    from app.settings import Settings
    from app.storage.migrations import open_database

    template = tmp_path_factory.mktemp("template") / "db.sqlite3"
    with open_database(Settings(database_url=f"sqlite:///{template}")):
        pass

    def make(backend):
        if backend == "postgres":
            return request.getfixturevalue("postgres").create_database()
        return f"sqlite:///{shutil.copy(template, tmp_path_factory.mktemp('database'))}"

    return make


@pytest.fixture
def database_url(backend, new_database, request):
    """A database of this test's own, with no worker on it."""
    url = new_database(backend)
    postgres = request.getfixturevalue("postgres") if backend == "postgres" else None
    yield url
    if postgres:
        postgres.drop_database(url)


@pytest.fixture
def db(database_url):
    from app.settings import Settings
    from app.storage.db import Database

    with closing(Database(Settings(database_url=database_url))) as database:
        yield database


@pytest.fixture(scope="session")
def deployments(new_database):
    """For each backend, one database with a real worker: one a test would take too long."""
    with ExitStack() as stack:

        @cache
        def deployment(backend):
            url = new_database(backend)

            @cache
            def start(*arguments):
                return stack.enter_context(closing(Process(*arguments, database_url=url, **MODEST)))

            return SimpleNamespace(url=url, worker=start("worker"), start=start)

        yield deployment


@pytest.fixture
def deployment(backend, deployments):
    """The session's database and worker, emptied after the test."""
    from app.settings import Settings
    from app.storage.db import Base, Database
    from app.storage.revision import invalidate_caches

    shared = deployments(backend)
    logged = len(shared.worker.log)
    yield shared
    print(shared.worker.log[logged:])
    with closing(Database(Settings(database_url=shared.url))) as db, db.write() as session:
        # Jobs go first, which fences off any fit that is still running.
        for table in [Base.metadata.tables["jobs"], *reversed(Base.metadata.sorted_tables)]:
            if table.name != "cache_revision":
                session.execute(table.delete())
        invalidate_caches(session)


@pytest.fixture
def make_client(backend, request):
    """Makes an API in this process with the given settings. With `workers=0` jobs stay queued."""
    from fastapi.testclient import TestClient

    from app.access.keys import create_key
    from app.access.roles import Role
    from app.jobs.events import Listener
    from app.main import create_app
    from app.settings import Settings
    from app.storage.db import Database

    class Client(Finishing, TestClient):
        def key(self, role="admin", project="default"):
            """Makes a key, and returns the headers that carry it."""
            with self.db.write() as session:
                _, secret = create_key(session, name="test", role=Role(role), project=project)
            return {"Authorization": f"Bearer {secret}"}

    def make(workers=1, **overrides):
        fixture = request.getfixturevalue
        url = fixture("deployment").url if workers else fixture("database_url")
        settings = Settings(database_url=url, **overrides)
        stack = ExitStack()
        request.addfinalizer(stack.close)
        db = stack.enter_context(closing(Database(settings)))
        app = create_app(settings, db, stack.enter_context(Listener(db)))
        client = stack.enter_context(Client(app, base_url="http://localhost"))
        client.db, client.settings = db, settings
        return client

    return make


@pytest.fixture
def client(make_client):
    return make_client()


@pytest.fixture
def shared_server(deployment):
    """A real API process on `client`'s database and worker, started once a session."""
    import app.main  # noqa: F401 (every feature's tables must be known, to be emptied)

    return deployment.start("serve", "--port", "0", "--workers", "0")


@pytest.fixture
def start(database_url):
    """Starts a `transl2e` command on this test's own database, and kills it after the test."""
    started = []

    def run(*arguments, **options):
        started.append(Process(*arguments, **{"database_url": database_url, **MODEST, **options}))
        return started[-1]

    yield run
    for process in started:
        process.signal_all(signal.SIGKILL)
        print(process.log[-20_000:])
        process.close()


@pytest.fixture
def serve(start):
    return lambda *arguments, **options: start("serve", "--port", "0", *arguments, **options)
