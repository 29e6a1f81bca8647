"""What users stored with a release opens, whole, with today's code."""

import json

import pytest

from app.access.keys import create_key
from app.access.roles import Role
from tests.processes import run_cli
from tests.releases.compare.answers import losses
from tests.releases.databases import PostgresBackups, SqliteBackups
from tests.releases.exchanges import PLAIN_ARITHMETIC, bearer, send
from tests.releases.fixtures import ANSWERS, BACKUPS, RELEASES
from tests.releases.outcomes import coefficients, nearly, outcome
from tests.releases.scenario import ALIAS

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


def test_every_answer_and_key_is_still_there(recorded, serve, database_url, db):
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

    # Each model can be scored, though it was stored with nothing to that end.
    admin = bearer(recorded["keys"]["admin"])
    datasets = {each["id"] for each in http.get("/v1/datasets", headers=admin).json()["items"]}
    models = http.get("/v1/models", headers=admin).json()["items"]
    models = [each for each in models if each["overview"]["dataset"] in datasets]
    assert models
    for model in models:
        own = {"dataset": model["overview"]["dataset"]}
        found = http.post(f"/v1/models/{model['id']}/evaluate", json=own, headers=admin).json()
        assert found.get("verdict") in ("holds", "unclear"), (model["name"], found)

    # All of it is the default project's, and another may use its names.
    with db.write() as session:
        _, key = create_key(session, name="new", role=Role.ADMIN, project="new")
    old, new = bearer(recorded["keys"]["admin"]), bearer(key)
    for kind in ("datasets", "jobs", "models", "comparisons", "aliases"):
        assert http.get(f"/v1/{kind}", headers=new).json()["total"] == 0
    alias = http.get(f"/v1/aliases/{ALIAS}", headers=old).json()
    file = http.get(f"/v1/models/{ALIAS}/export", headers=old).content
    copy = http.post("/v1/models", content=file, headers=new).json()["id"]
    assert http.put(f"/v1/aliases/{ALIAS}", json={"model_id": copy}, headers=new).is_success
    assert http.get(f"/v1/aliases/{ALIAS}", headers=old).json() == alias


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

    model = next(m for m in http.get("/v1/models").json()["items"][::-1] if m["name"] == "along")
    dataset = model["overview"]["dataset"]
    assert model["job_seconds"] > 0
    assert model in http.get("/v1/models", params={"dataset": dataset}).json()["items"]
    rows = http.get(f"/v1/datasets/{dataset}/rows").json()
    longer = http.post(f"/v1/datasets/{dataset}/rows", json={"rows": rows["items"][:3]}).json()
    assert longer["n_rows"] == rows["total"] + 3
    job = http.finish(http.post(f"/v1/models/{model['id']}/refit", json={"dataset": longer["id"]}))
    assert http.get(f"/v1/models/{job['model_id']}").json()["parent_id"] == model["id"]
