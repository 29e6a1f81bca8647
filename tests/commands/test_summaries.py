"""The commands and the client, from a plan to a model with summaries."""

import json
import re
import shlex
import socket
from datetime import timedelta

import pytest

from tests.summaries.hospitals import fitted, hospital, summarised
from tests.test_manual import blocks, run_script
from transl2e import Client


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.mark.filterwarnings("ignore::transl2e.ModelWarning")
def test_the_manual_takes_three_sites_through_it(
    command, folder, database_url, monkeypatch, capsys
):
    monkeypatch.setenv("TRANSL2E_DATABASE_URL", database_url)
    printed, shell = "", ""
    for language, text in blocks("docs/summaries.md"):
        if language == "python":
            exec(text, {})
            continue
        for line in text.splitlines():
            if not line.startswith("transl2e "):
                run_script(shell := f"{shell}{line}\n", folder, database_url)
                continue
            done = command(*shlex.split(line)[1:])
            assert done.returncode == 0, done.stderr
            printed += done.stdout
    assert printed.count("This is not differential privacy") == 2
    assert "east, west sent summaries in place of their rows" in printed
    shares = dict(re.findall(r"^(east|west) +(\d+)%", printed, re.M))
    assert min(int(shares["east"]), int(shares["west"])) > 10
    assert (folder / "east.private.json").exists()
    assert "names=['east'] round=1" in capsys.readouterr().out


def test_a_source_needs_no_server_and_keeps_its_weights(command, folder, monkeypatch):
    fitted(hospital(60, 0)).plan("plan.json")
    table = hospital(200, 1)
    table.loc[7, "y"], table.loc[9, "age"] = 500, -1
    table.to_csv("b.csv", sep=";", decimal=",", index=False)
    monkeypatch.setattr(socket.socket, "connect", lambda *_: pytest.fail("it used the network"))

    def run(*flags, files=("plan.json", "b.csv")):
        return command("summarise", *files, "--name", "Bern", "--output", "b.json", *flags)

    faults = {
        "'b.csv' is not a TransL2E plan": run(files=("b.csv", "plan.json")),
        "plan.json: The file is a TransL2E plan": run(files=("plan.json", "plan.json")),
        "absent.csv": run(files=("plan.json", "absent.csv")),
        "--fewest-rows": run("--fewest-rows", "2"),
        "fewer than 500": run("--fewest-rows", "500"),
        "decimal": run("--decimal", "x"),
        "Cannot write b.csv": run("--local", "b.csv"),
        "cannot both be": run("--local", "b.json"),
    }
    for words, done in faults.items():
        assert (done.returncode > 0, words in done.stderr) == (True, True), done.stderr
    assert {path.name for path in folder.iterdir()} == {"plan.json", "b.csv"}

    done = run("--fewest-rows", "10", "--missing-value", "age:-1")
    assert done.returncode == 0, done.stderr
    for words in "200 rows", "fewer than 10 rows", "1 row(s) that look wrong", "not differential":
        assert words in done.stdout
    sent, kept = (json.loads((folder / name).read_text()) for name in ("b.json", "b.private.json"))
    assert (sent["name"], sent["fewest_rows"], sent["n_outliers"]) == ("Bern", 10, None)
    assert [k for k, wrong in enumerate(kept["weights"]["outlier"]) if wrong] == [7]
    assert kept["warnings"][0]["message"] in done.stderr


def test_the_lead_fits_with_them_and_prunes_them(remote, shared_server, folder):
    with Client(shared_server.url) as client:
        dataset = client.upload(hospital(60, 0).assign(site=["a", "d"] * 30))
        quick = {"response": "y", "options": {"validate": False}}
        first = client.fit(dataset.split_by("site"), **quick)
        assert "holds no row" in remote("plan", first.id, "--output", "plan.json").stdout
        assert (folder / "plan.json").read_bytes() == client.plan(first)
        (made := summarised("plan.json", hospital(200, 1))).save("b.json")
        made.save_local("b.private.json")

        hospital(60, 0).to_csv("a.csv", index=False)
        for flags, words in {
            ("--source", "b.json"): "with --summary",
            ("--summary", "b.private.json"): "stays with its source",
            ("--summary", "b.json", "--summary", "b.json"): "count twice",
        }.items():
            assert words in remote("fit", "a.csv", "--response", "y", *flags).stderr
        assert (client.summaries(), len(client.datasets())) == ([], 1)

        used, spare = client.upload_summary("b.json"), client.upload_summary(made.content, name="c")
        assert client.summaries(name="c") == [client.summary(spare.id)]
        model = client.fit(dataset.split_by("site"), used, alias="live", **quick)
        assert [each.name for each in client.cohorts(model)] == ["a", "d", "b"]
        assert (
            "sent a summary, so there is no row" in remote("show", "live", "--cohort", "b").stdout
        )
        assert client.stale(timedelta(0)).summaries == [spare]
        assert "1 summary file(s)" in remote("prune", "--older-than", "0", "--yes").stdout
        assert client.summaries() == [used]

        summarised(client.plan("live"), hospital(200, 1)).save("b.json")
        assert "This is round 2" in remote("refit", "live", "--summary", "b.json").stdout
