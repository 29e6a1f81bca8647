"""Records a release, for the tests to hold every later one to.

    python -m tests.releases.record COMMIT

It runs that commit's code with the packages that are installed now, and writes a folder here.
"""

import argparse
import getpass
import json
import socket
import sys
import tempfile
from pathlib import Path

from tests.postgres import Postgres
from tests.releases import fixtures
from tests.releases.databases import PostgresBackups, SqliteBackups
from tests.releases.exchanges import bearer, send
from tests.releases.export import CHECKOUT, HERE, Release, export
from tests.releases.outcomes import outcome
from tests.releases.questions import questions
from tests.releases.scenario import Scenario, methods_of
from tests.releases.simulated import estimator_inputs
from tests.releases.traces import traces

_ROLES = {"admin": "admin", "predict": "predict", "revoked": "admin"}


def record_backend(release, backend, backups):
    """The release's OpenAPI document, its answers, a backup of their data, and its model files."""
    url = backups.url
    keys = {name: release.create_key(name, role, url=url) for name, role in _ROLES.items()}
    release.command("keys", "revoke", "revoked", url=url)
    answers = {
        "keys": keys,
        "key_list": json.loads(release.command("keys", "list", "--json", url=url)),
        "exchanges": [],
    }
    with release.api(url) as http:
        http.headers.update(bearer(keys["admin"]))
        openapi = http.get("/openapi.json").json()
        scenario = Scenario(http)
        with release.worker(url):
            scenario.store(methods_of(openapi))
        queued = scenario.queue()

        asked = list(questions(http, scenario.repeatable, backend))
        del http.headers["Authorization"]
        for request, status in asked:
            answer = send(http, request, keys)
            assert answer["status"] == status, (request, answer)
            answers["exchanges"].append({"request": request, "answer": answer})
        backup = backups.take()
        http.headers.update(bearer(keys["admin"]))
        files = exported(http)

        # The backup keeps these jobs queued. Here the release shows what they should come to.
        with release.worker(url):
            answers["queued"] = {job: outcome(http, http.finish(job)) for job in queued}
    return openapi, answers | {"fits": scenario.fits}, backup, files


def exported(http):
    """Every model's file, every second one with its rows."""
    models = http.get("/v1/models").json()["items"]
    return [
        http.get(f"/v1/models/{model['id']}/export", params={"rows": place % 2}).text
        for place, model in enumerate(models)
    ]


def record(commit, code, scratch):
    """The fixture's files, by name."""
    release = Release(code, scratch)
    surface = {"commit": commit} | {
        part: json.loads(release.python(HERE / "describe" / f"{part}.py"))
        for part in ("commands", "settings", "names")
    }
    files, answers = {}, {}
    server = Postgres()
    try:
        backends = {"sqlite": SqliteBackups(scratch), "postgres": PostgresBackups(server)}
        for backend, backups in backends.items():
            print(f"Recording on {backend}", flush=True)
            openapi, answers[backend], backup, exports = record_backend(release, backend, backups)
            files[fixtures.BACKUPS[backend]] = backup
    finally:
        server.remove()
    documents = {fixtures.OPENAPI: openapi, fixtures.SURFACE: surface, fixtures.ANSWERS: answers}
    given = scratch / "given.json"
    given.write_text(json.dumps({"files": exports, **estimator_inputs()}))
    documents[fixtures.MODELS] = json.loads(release.python(HERE / "describe" / "models.py", given))
    return files | {name: json.dumps(each).encode() for name, each in documents.items()}


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("commit", help="The release's commit or tag.")
    given = parser.parse_args().commit
    with tempfile.TemporaryDirectory(prefix="transl2e-release-") as temporary:
        scratch = Path(temporary).resolve()
        commit = export(given, scratch / "code")
        fixture = fixtures.Fixture(fixtures.FOLDER / commit[:7])
        if fixture.folder.exists():
            sys.exit(f"{fixture} is already recorded. To record it again, delete its folder.")
        print("The release first compiles its solver, which takes a minute or two", flush=True)
        files = record(commit, scratch / "code", scratch)

    private = [str(CHECKOUT), sys.prefix, str(scratch), socket.gethostname()]
    # "root" names nobody, and is a word of the setting `root_path`.
    private += {getpass.getuser()} - {"root"}
    for name, content in files.items():
        if found := traces(content, private):
            sys.exit(f"Nothing was written, because {name} would hold {', '.join(found)}.")
    fixture.write(files)
    print(f"Wrote {fixture.folder.relative_to(CHECKOUT)}")


if __name__ == "__main__":
    main()
