"""Models that a release stored can leave as files too."""

import pytest

from app.settings import Settings
from app.storage.migrations import open_database
from tests.releases.databases import SqliteBackups
from tests.releases.exchanges import bearer
from tests.releases.fixtures import ANSWERS, BACKUPS, RELEASES
from transl2e import load


@pytest.fixture
def database_url(release, tmp_path):
    backups = SqliteBackups(tmp_path)
    backups.restore(release.read(BACKUPS["sqlite"]))
    with open_database(Settings(database_url=backups.url)):
        return backups.url


@pytest.mark.filterwarnings("ignore::transl2e.ModelWarning")
@pytest.mark.parametrize("release", RELEASES, ids=str)
def test_a_releases_models_export(release, make_client):
    client = make_client(workers=0)
    client.headers.update(bearer(release.load(ANSWERS)["sqlite"]["keys"]["admin"]))
    paths = [f"/v1/models/{model['id']}" for model in client.get("/v1/models").json()["items"]]
    assert len(paths) > 5
    for path in paths:
        copy = load(client.get(f"{path}/export", params={"rows": True}).content)
        rows = [dict.fromkeys(copy.model_.features) | {"days": 2}]
        answer = client.post(f"{path}/predict?level=0.8", json={"rows": rows}).json()
        assert copy.predict_interval(rows, 0.8) == (answer["lower"], answer["upper"])
        assert len(copy.weights()) == client.get(f"{path}/weights").json()["total"]
    for path in paths[:: len(paths) // 2]:
        answer = client.post("/v1/models", content=client.get(f"{path}/export").content)
        assert answer.status_code == 201, answer.text
