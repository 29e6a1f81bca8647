"""`transl2e append`, `evaluate`, `refit`, `models`, `tag` and `prune`."""

import json
import re

import pytest

from tests.examples import total
from tests.fitting import sites, upload
from transl2e import Client, ClientError

FIT = "fit", "sites.csv", "--response", "y", "--cohort", "site", "--target", "north", "--json"


@pytest.fixture(autouse=True)
def tables(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    sites().assign(week=range(120)).to_csv("sites.csv", index=False)
    sites(n=5).assign(week=200).to_csv("week.csv", index=False)


def printed(done):
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_weeks_go_by_and_the_old_ones_are_pruned(remote, shared_server, monkeypatch):
    def run(*arguments):
        return printed(remote(*arguments))

    first = json.loads(run(*FIT, "--where", "week>=10", "--alias", "live", "--tags", "a,b"))
    assert (first["overview"]["n_rows"], first["aliases"]) == (30, ["live"])
    second = json.loads(run("refit", "live", "week.csv", "--append", "--alias", "live", "--json"))
    assert (second["overview"]["n_rows"], second["parent_id"]) == (35, first["id"])
    done = remote("append", second["overview"]["dataset"], "week.csv")
    assert "already had" in done.stderr
    shown = run(
        "refit", "live", "--dataset", printed(done).strip(), "--tag", "c", "--name", "third"
    )
    assert re.search(r"of the target's 40 rows.* s of its job's [\d.]+ s", shown, re.S)

    assert run("tag", first["id"], "b", "--remove").endswith(": a\n")
    assert re.fullmatch(f"MODEL .*\n{second['id']} .* live +a,b +-\n", run("models", "--tag", "b"))
    assert json.loads(run("models", "--name", "third", "--json"))["total"] == 1
    assert "no such model" in run("models", "--older-than", "1")

    assert "Nothing that is older than 30" in run("prune", "--yes")
    pruning = "prune", "--older-than", "0", "--keep-tag", "c"
    listed = run(*pruning)
    assert first["id"] in listed
    assert listed.endswith("--yes would remove 1 model(s) and 1 dataset(s).\n")
    assert json.loads(run(*pruning, "--json"))["removed"] is False
    with monkeypatch.context() as terminal:
        terminal.setattr("sys.stdin.isatty", lambda: True)
        terminal.setattr("typer.confirm", lambda *_, **__: True)
        assert run(*pruning).endswith("Removed 1 model(s) and 1 dataset(s).\n")
    assert json.loads(run("prune", "--older-than", "0", "--yes", "--json"))["removed"] is True
    assert [total(shared_server.http, each) for each in ("models", "datasets")] == [1, 1]
    assert json.loads(run("refit", "live", "sites.csv", "--json"))["overview"]["n_rows"] == 30


def test_a_failure_is_one_line_and_leaves_nothing(remote, shared_server):
    printed(remote(*FIT, "--alias", "live"))
    sites(n=5).to_csv("narrow.csv", index=False)
    for arguments, words in [
        (("refit", "live", "narrow.csv", "--append"), "narrow.csv: The new rows do not fit"),
        (("refit", "live", "week.csv", "--append", "--alias", "a b"), "cannot be an alias"),
        (("refit", "live", "--append"), "need a TABLE"),
        (("refit", "live", "week.csv", "--dataset", "other"), "one TABLE or one --dataset"),
        (("append", "absent", "week.csv"), "no dataset 'absent'"),
        (("prune", "--older-than", "nan"), "takes days"),
    ]:
        done = remote(*arguments)
        assert (done.returncode, done.stdout) == (1, "")
        assert re.fullmatch(f"Error: .*{words}.*\n", done.stderr)
    assert total(shared_server.http, "datasets") == 1


def test_with_a_service_the_project_must_be_the_keys(remote, client):
    key = "--api-key", client.key(project="sales")["Authorization"].split()[1]
    assert remote("models", *key, "--project", "sales").returncode == 0
    assert "is for the project 'sales'" in remote("prune", *key, "--project", "default").stderr


def test_with_no_server_a_command_works_in_the_project_that_it_is_given(
    command, make_client, monkeypatch
):
    client = make_client(workers=0)
    monkeypatch.setenv("TRANSL2E_DATABASE_URL", client.settings.database_url)
    made = json.loads(printed(command("keys", "create", "--project", "sales", "--json")))
    client.headers["Authorization"] = f"Bearer {made['key']}"
    assert client.get("/v1/caller").json()["project"] == made["project"] == "sales"
    assert printed(command("keys", "list")).split()[-1] == "sales"
    dataset = upload(client, sites(n=5).assign(week=1))
    assert "no dataset" in command("append", dataset, "week.csv").stderr
    monkeypatch.setenv("TRANSL2E_PROJECT", "sales")
    longer = printed(command("append", dataset, "week.csv")).strip()
    assert client.get(f"/v1/datasets/{longer}").json()["n_rows"] == 30
    assert longer in printed(command("prune", "--older-than", "0"))
    for arguments in (("keys", "create"), ("models",)):
        assert "project's name is" in command(*arguments, "--project", "no good").stderr


def test_evaluate_prints_reports_and_checks(remote, shared_server, tmp_path):
    printed(remote(*FIT, "--alias", "live"))
    sites(n=60).assign(y=lambda rows: rows.y + 1, week=60).to_csv("later.csv", index=False)
    shown = printed(remote("evaluate", "live", "sites.csv", "--by", "site", "--report", "a.html"))
    assert re.search(
        r"^The model holds.*^GROUP +ROWS.*^\(all\) +40 .*^west +40 ", shown, re.S | re.M
    )
    assert "The model holds" in (tmp_path / "a.html").read_text()
    done = remote("evaluate", "live", "later.csv", "--check", "--json", "--no-store")
    assert done.returncode == 3, done.stderr
    assert json.loads(done.stdout)["verdict"] == "worse"
    done = remote("evaluate", "live", "later.csv", "--by", "ward")
    assert (done.returncode, "later.csv: by: there is no column 'ward'" in done.stderr) == (1, True)

    with Client(shared_server.url) as client:
        (stored,) = client.evaluations("live")
        assert len(client.evaluation(stored).groups) == 3
        assert stored.id in client.evaluation_report(stored)
        client.delete_evaluation(stored)
        with pytest.raises(ClientError, match="not stored"):
            client.evaluation_report(client.evaluate("live", "sites.csv", store=False))
        assert client.evaluations("live") == []


def test_fit_takes_a_time(remote):
    shown = printed(remote(*FIT[:6], "--time", "week"))
    assert "The model follows week from 0 to 119." in shown
