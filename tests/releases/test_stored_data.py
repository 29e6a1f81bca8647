"""What users stored with a release opens, whole, with today's code."""

import json

import pytest

from tests.processes import run_cli
from tests.releases.compare.answers import losses
from tests.releases.databases import PostgresBackups, SqliteBackups
from tests.releases.exchanges import PLAIN_ARITHMETIC, bearer, send
from tests.releases.fixtures import ANSWERS, BACKUPS, RELEASES
from tests.releases.outcomes import coefficients, nearly, outcome

pytestmark = [pytest.mark.database, pytest.mark.parametrize("release", RELEASES, ids=str)]

REVISED = {"3e2b239": {"trans_l2e_plus"}, "e1452b1": {"auto", "trans_l2e_plus"}}
"""Our own methods that changed after a release. Stored models stay, but new fits differ."""


@pytest.fixture
def database_url(release, backend, tmp_path, request):
    """The release's own database, not yet migrated, in place of an empty one."""
    if backend == "sqlite":
        backups = SqliteBackups(tmp_path)
    else:
        postgres = request.getfixturevalue("postgres")
        backups = PostgresBackups(postgres)
    backups.restore(release.read(BACKUPS[backend]))
    yield backups.url
    if backend == "postgres":
        postgres.drop_database(backups.url)


@pytest.fixture
def recorded(release, backend):
    return release.load(ANSWERS)[backend]


def test_every_answer_and_key_is_still_there(recorded, serve, database_url):
    http = serve("--workers", "0", env=PLAIN_ARITHMETIC).http
    lost = []
    for exchange in recorded["exchanges"]:
        request = exchange["request"]
        today = send(http, request, recorded["keys"])
        lost += losses(exchange["answer"], today, f"{request['method']} {request['url']} ")
    listed = run_cli("keys", "list", "--json", database_url=database_url)
    assert listed.returncode == 0, listed.stderr
    lost += losses(recorded["key_list"], json.loads(listed.stdout), "keys list ")
    assert not lost, "\n".join(lost[:50])


def test_queued_jobs_run_and_stored_requests_fit_alike(release, recorded, serve, backend):
    """The two are one test because a worker takes longer to start than to do both."""
    http = serve().http
    http.headers.update(bearer(recorded["keys"]["admin"]))
    for job, numbers in recorded["queued"].items():
        assert outcome(http, http.finish(job)) == nearly(numbers)

    # A fit does not depend on the backend.
    for model_id, sent in recorded["fits"].items() if backend == "sqlite" else ():
        model = http.get(f"/v1/models/{model_id}").json()
        # As it was first sent, the request also relies on the defaults staying what they were.
        for request in (model["request"], sent):
            job = http.finish(http.post("/v1/fits", json=request))
            found, before = outcome(http, job), coefficients(model)
            if model["method"] in REVISED.get(str(release), ()):
                assert list(found) == list(before)
            else:
                assert found == nearly(before), request
            again = http.get(f"/v1/models/{job['model_id']}").json()
            assert not list(losses(model["request"], again["request"]))
