"""The recorder's own guards, and what it left in each fixture."""

from base64 import b64decode

import pytest

from tests.releases.export import CHECKOUT, Release
from tests.releases.fixtures import ANSWERS, BACKUPS, MODELS, OPENAPI, RELEASES, SURFACE
from tests.releases.scenario import methods_of
from tests.releases.traces import traces

pytestmark = pytest.mark.database


def test_the_releases_are_found():
    assert {"3e2b239", "e1452b1"} <= set(map(str, RELEASES))


@pytest.mark.parametrize("release", RELEASES, ids=str)
def test_a_fixture_covers_every_method_and_both_kinds_of_job(release, backend):
    recorded = release.load(ANSWERS)[backend]
    answers = {each["request"]["url"]: each["answer"] for each in recorded["exchanges"]}
    methods = {answers[f"/v1/models/{model}"]["body"]["method"] for model in recorded["fits"]}
    assert methods == set(methods_of(release.load(OPENAPI)))
    jobs = [answers[f"/v1/jobs/{job}"]["body"] for job in recorded["queued"]]
    assert [(job["kind"], job["status"]) for job in jobs] == [
        ("fit", "queued"),
        ("comparison", "queued"),
    ]


@pytest.mark.parametrize("release", RELEASES, ids=str)
def test_a_fixture_holds_no_path(release):
    for name in (OPENAPI, SURFACE, ANSWERS, *BACKUPS.values()):
        assert traces(release.read(name)) == [], name
    if release.has(MODELS):
        pickles = [b64decode(each["content"]) for each in release.load(MODELS)["pickles"]]
        assert traces(b"".join([release.read(MODELS), *pickles])) == []


@pytest.mark.parametrize(
    ("content", "found"),
    [
        (b"\0sqlite:////home/someone/db\0", ["////home/"]),
        (b"a job\t\\\\x" + b"written by ada today".hex().encode(), ["ada"]),
        (b'{"origin": "ada_1234"}', ["ada"]),
        (b"the metadata of /v1/models/tmp/", []),
        (b"\x93\x01ada\xff", []),
    ],
)
def test_traces(content, found):
    assert traces(content, ["ada"]) == found


@pytest.fixture
def release_of_one_package(tmp_path):
    package = tmp_path / "code" / "app"
    package.mkdir(parents=True)
    (package / "__init__.py").write_text("WHOSE = 'released'")
    return Release(package.parent, tmp_path)


def test_the_release_is_imported_in_place_of_the_checkout(release_of_one_package):
    assert release_of_one_package.python("-c", "import app; print(app.WHOSE)") == "released\n"


def test_the_checkout_cannot_stand_in_for_the_release(release_of_one_package, capfd):
    script = f"import sys; sys.path.append({str(CHECKOUT)!r}); import app, transl2e"
    with pytest.raises(AssertionError, match="failed to run"):
        release_of_one_package.python("-c", script)
    assert "transl2e is not the release's own" in capfd.readouterr().err


def test_a_process_that_has_not_vouched_is_refused(release_of_one_package):
    with pytest.raises(AssertionError, match="did not import the release"):
        release_of_one_package.python("-c", "pass")
