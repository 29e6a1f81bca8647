"""`transl2e fit`, `predict` and `demo`, as a user at a terminal meets them."""

import json
import os
import pty
import re
import signal
import socket
import subprocess
from contextlib import suppress

import pandas as pd
import pytest

from tests.examples import total
from tests.fitting import TRUTH, cohort, sites
from tests.processes import COMMAND, environment, eventually, run_cli

BY_SITE = ("sites.csv", "--response", "y", "--cohort", "site", "--target", "north")


@pytest.fixture(autouse=True)
def tables(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    sites(("north", "east", "[bold]west\x1b[2J")).to_csv("sites.csv", index=False)
    cohort(3, seed=9).drop(columns="y").to_csv("new.csv", index=False)


def answer(done):
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def test_with_no_server_the_model_stays_in_the_database(database_url, make_client, tmp_path):
    client = make_client(workers=0)
    key = client.key()
    done = run_cli(
        "fit", *BY_SITE, "--report", "out.html", "--alias", "live", database_url=database_url
    )
    assert done.returncode == 0
    assert re.fullmatch(".*Try --method auto.*\n", done.stderr)
    assert "fit again with --validate" in done.stdout
    model = client.get("/v1/models/live", headers=key).json()
    assert model["id"] in done.stdout
    assert model["id"] in (tmp_path / "out.html").read_text()
    assert re.search(rf"x1 +±\S+ +\+{model['coefficients']['x1']:.2f} per unit", done.stdout)
    assert r"[bold]west\x1b[2J" in done.stdout

    done = run_cli("predict", "live", "new.csv", "--json", database_url=database_url)
    new = (tmp_path / "new.csv").read_bytes()
    assert answer(done) == client.post("/v1/models/live/predict", content=new, headers=key).json()


class TestAgainstAService:
    def test_every_cohort_from_a_fit_to_totals(self, remote):
        done = remote("fit", *BY_SITE[:-2], "--alias", "all")
        assert (done.returncode, done.stderr) == (0, "")
        assert "that of each cohort alone" in done.stdout
        assert re.search(r"^east +40 ", done.stdout, re.MULTILINE)
        assert len(answer(remote("show", "all", "--json"))["cohorts"]) == 3
        one = remote("show", "all", "--cohort", "east", "--report", "east.html")
        assert "of the target's 40 rows" in one.stdout
        assert "'north'" in remote("show", "all", "--cohort", "south").stderr

        cohort(4, site=["east", "=1+1, or so"] * 2).to_csv("new.csv", index=False)
        flags = "--aggregate", "sum", "--by", "site", "--level", "0.9"
        done = remote("predict", "all", "new.csv", *flags, "--output", "totals.csv")
        assert "the model was not trained with" in done.stderr
        totals = pd.read_csv("totals.csv").set_index("group")
        assert totals.n_rows.to_dict() == {"'=1+1, or so": 2, "east": 2}
        assert totals.estimate.between(totals.lower, totals.upper).all()
        assert re.search(r"east +2 ", remote("predict", "all", "new.csv", *flags).stdout)

    def test_a_workbook_with_csv_sources(self, remote):
        with pd.ExcelWriter("mine.xlsx", engine="xlsxwriter") as book:
            pd.DataFrame({"note": ["none", "here"]}).to_excel(book, sheet_name="About", index=False)
            cohort().to_excel(book, sheet_name="Data", index=False)
        cohort(seed=1).to_csv("a.csv", index=False)
        cohort(seed=2).to_csv("b.csv", index=False, sep=";", decimal=",")
        sources = ("--source", "a.csv", "--source", "b.csv")
        model = answer(
            remote("fit", "mine.xlsx", *sources, "--response", "y", "--sheet", "Data", "--json")
        )
        assert model["coefficients"] == pytest.approx(TRUTH, abs=0.1)
        assert [source["name"] for source in model["selection"]["sources"]] == ["a", "b"]

    def test_flags_become_the_request(self, remote):
        table = sites().assign(y=lambda t: t.y + 20, year=[1, 2] * 60)
        table.rename(columns={"x3": "a, b"}).to_csv("sites.csv", index=False)
        flags = (
            "--only=east|--where=year=2|--features=x1,x2|--features=a, b|--transform=log|--seed=0|"
            "--missing=drop|--method=pooled_l2e|--structure=group_mcp|--gamma=4|--name=mine|"
            '--group=g=x1,"a, b"|--folds=3|--option=lambdas=[0.1,0.01]|--option=rule=min|--json'
        )
        model = answer(remote("fit", *BY_SITE, *flags.split("|")))
        request, chosen = model["request"], model["selection"]
        assert model["features"] == ["x1", "x2", "a, b"]
        assert (model["name"], model["method"]) == ("mine", "pooled_l2e")
        assert (request["response_transform"], request["missing"]) == ("log", "drop")
        assert request["structure"]["groups"] == {"g": ["x1", "a, b"]}
        assert request["structure"]["gamma"] == 4
        given = {"folds": 3, "lambdas": [0.1, 0.01], "rule": "min"}
        assert given.items() <= request["options"].items()
        assert [each["n_rows"] for each in (chosen["target"], *chosen["sources"])] == [20, 20]

    def test_the_output_answers_the_questions_in_order(self, remote):
        table = sites(n=300).iloc[270:].reset_index(drop=True)
        table["y"] += table.x1**2
        table.loc[4, "y"] += 60
        table.to_csv("sites.csv", index=False)
        done = remote("fit", *BY_SITE, "--method", "auto")
        assert "--method" not in done.stderr
        parts = ("Borrowing helped", "is off by", "What matters", "95% band", "Who contributed")
        assert re.match(".*".join([*parts, r"from 0\): 4\b", "Model model_"]), done.stdout, re.S)

    def test_a_curve_is_printed_as_the_api_has_it_and_two_levels_as_their_gap(self, remote):
        table = sites(n=300).assign(ward=["day", "night"] * 450)
        table["y"] += 2 * table.x1.abs() ** 1.5 + 3 * (table.ward == "night")
        table.to_csv("sites.csv", index=False)
        command = ("fit", *BY_SITE, "--method=auto", "--no-validate")
        printed, model = remote(*command).stdout, answer(remote(*command, "--json"))
        curve = next(c["curve"] for c in model["effects"]["columns"] if c["column"] == "x1")
        height = re.search(r"95% band.*?x1 +\S+ +(\S+)", printed, re.S)[1]
        assert float(height) == pytest.approx(curve["values"][0], rel=0.01)
        gap = re.search(r"(\S+) for night over day", printed)[1]
        assert float(gap) == pytest.approx(3, abs=0.2)

    def test_json_has_effects_and_any_quality(self, remote):
        model = answer(remote("fit", *BY_SITE, "--validate", "--json"))
        assert model["effects"]["columns"][0]["column"] == "x1"
        assert model["quality"]["typical_error"] < 0.2
        plain = ("--method=auto", "--no-curves", "--no-validate", "--json")
        model = answer(remote("fit", *BY_SITE, *plain))
        assert (model["quality"], model["request"]["options"]["curves"]) == (None, False)

    def test_an_explanation_adds_up(self, remote):
        names = {"x1": 'a, "b"', "x2": "base"}
        for file in ("sites.csv", "new.csv"):
            pd.read_csv(file).rename(columns=names).to_csv(file, index=False)
        asked = ("predict", answer(remote("fit", *BY_SITE, "--json"))["id"], "new.csv", "--explain")
        assert len(answer(remote(*asked, "--json", "--output", "out.csv"))["contributions"]) == 3
        written = pd.read_csv("out.csv")
        assert {'from:a, "b"', "from:base"} <= set(written)
        added = written.base + written.filter(like="from:").sum(axis=1)
        assert added.tolist() == pytest.approx(written.prediction.tolist())
        assert "from:base" in remote(*asked).stdout

    def test_predictions_as_a_table_as_csv_and_as_json(self, remote):
        model = answer(remote("fit", *BY_SITE, "--json"))["id"]
        asked = ("predict", model, "new.csv", "--level", "0.999")
        expected = answer(remote(*asked, "--json", "--output", "out.csv"))
        written = pd.read_csv("out.csv")
        assert written.prediction.tolist() == expected["predictions"]
        assert written.upper.tolist() == expected["upper"]
        done = remote(*asked)
        header, *rows = (line.split() for line in done.stdout.splitlines())
        assert header == ["row", "prediction", "lower", "upper"]
        assert [float(row[1]) for row in rows] == pytest.approx(expected["predictions"])
        assert done.stderr == f"Warning: {expected['warnings'][0]['message']}\n"

    @pytest.mark.parametrize(
        ("arguments", "words"),
        [
            (("fit", "absent.csv", "--response", "y"), "absent.csv: No such file"),
            (("fit", ".", "--response", "y"), "is a folder"),
            (("fit", "sites.csv"), "--response"),
            (("fit", "sites.csv", "--response", "price\nnow"), "price"),
            (("fit", "sites.csv", "--response", "y", "--target", "north"), "--cohort"),
            (("fit", *BY_SITE[:-2], "--source", "new.csv"), "one table"),
            (("fit", *BY_SITE[:-1], "nowhere"), "'nowhere'"),
            (("fit", *BY_SITE, "--method", "best"), "must be one of trans_l2e"),
            (("fit", *BY_SITE, "--folds", "many"), "--folds"),
            (("fit", *BY_SITE, "--option", "debias"), "NAME=VALUE"),
            (("fit", *BY_SITE, "--source", os.devnull), f"{os.devnull}: "),
            (("fit", *BY_SITE, "--report", "no/such/out.html"), "there is no folder no/such"),
            (("fit", *BY_SITE, "--report", "sites.csv"), "one of the tables being read"),
            (("fit", *BY_SITE, "--alias", "not an alias"), "cannot be an alias"),
            (("fit", *BY_SITE, "--where", "x1>many"), "takes numbers"),
            (("fit", *BY_SITE, "--url", "ftp://x"), "service's URL"),
            (("predict", "unknown", "new.csv"), "no model or alias 'unknown'"),
        ],
    )
    def test_a_failure_is_one_line_and_leaves_nothing(
        self, remote, shared_server, arguments, words
    ):
        done = remote(*arguments)
        assert done.returncode in (1, 2)
        assert done.stdout == ""
        assert re.fullmatch("Error: .*\n", done.stderr)
        assert words in done.stderr
        assert total(shared_server.http, "datasets") == 0

    def test_a_key_is_asked_for_and_used(self, remote, client):
        key = client.key()["Authorization"].split()[1]
        assert "--api-key" in remote("fit", *BY_SITE).stderr
        assert answer(remote("fit", *BY_SITE, "--api-key", key, "--json"))["method"] == "trans_l2e"

    def test_a_service_that_is_down(self, remote, monkeypatch):
        monkeypatch.setattr("transl2e.client.transport.random.uniform", lambda *_: 0)
        with socket.socket() as closed:
            closed.bind(("127.0.0.1", 0))
            url = f"http://127.0.0.1:{closed.getsockname()[1]}"
            done = remote("predict", "live", "new.csv", "--url", url)
        assert done.returncode == 1
        assert re.fullmatch(f"Error: No answer from {url} .*\n", done.stderr)


def test_a_terminal_shows_progress_and_ctrl_c_cancels(serve):
    server = serve("--workers", "0")
    screen, terminal = pty.openpty()
    os.set_blocking(screen, False)
    shown = bytearray()

    def waiting():
        with suppress(BlockingIOError):
            shown.extend(os.read(screen, 65_536))
        return b"Waiting for a worker" in shown

    command = [COMMAND, "fit", *BY_SITE, "--url", server.url]
    with subprocess.Popen(command, stderr=terminal, env=environment({"TERM": "xterm"})) as process:
        try:
            eventually(waiting, 60)
            process.send_signal(signal.SIGINT)
            assert process.wait(60) == 130
        finally:
            process.kill()
            os.close(screen)
            os.close(terminal)
    assert [job["status"] for job in server.http.get("/v1/jobs").json()["items"]] == ["cancelled"]
    assert total(server.http, "datasets") == 0


def test_the_demo_finds_the_truth_and_leaves_no_database(tmp_path):
    done = run_cli("demo", database_url=f"sqlite:///{tmp_path}/mine.db", api_key="k" * 32)
    assert done.returncode == 0, done.stderr
    assert not (tmp_path / "mine.db").exists()
    assert re.search("30 clinics .*\n\nBorrowing helped", done.stdout)
    assert re.search(r"^clinic 31 +0 ", done.stdout, re.MULTILINE)
    errors = re.search("relative error(.*)", done.stdout)[1].replace("%", "").split()
    _, auto, paper, plus, lasso = map(float, errors)
    assert max(auto, plus) < paper < 20 < lasso
    assert re.search("estimate +lower +upper +actual", done.stdout)


def test_the_demo_saves_its_tables_but_over_none_of_yours(tmp_path):
    assert run_cli("demo", "--save", "data").returncode == 0
    assert pd.read_csv("data/sites.csv").site.value_counts()["target"] == 200
    mine = (tmp_path / "sites.csv").read_bytes()
    done = run_cli("demo", "--save", ".")
    assert (done.returncode, (tmp_path / "sites.csv").read_bytes()) == (1, mine)
    assert "sites.csv: it exists" in done.stderr


def test_effects_and_the_table_with_its_predictions_are_written(remote, tmp_path):
    sites().assign(arm=["a", "b"] * 60, w=2).to_csv("sites.csv", index=False)
    (tmp_path / "new.csv").write_text("id;x1;x2;x3;arm\n1.10;1;2;0;a\n")
    flags = "--method", "auto", "--no-validate", "--weight", "w", "--reference", "arm=b"
    model = answer(remote("fit", *BY_SITE, *flags, "--effects", "effects.csv", "--json"))
    assert pd.read_csv("effects.csv").dropna(subset="level").reference.tolist() == ["b"]
    assert remote("predict", model["id"], "new.csv", "--beside", "out.csv").returncode == 0
    assert (tmp_path / "out.csv").read_text("utf-8-sig").splitlines()[1].startswith("1.10;1;2;0;a;")
    assert "name it .csv" in remote("predict", model["id"], "new.csv", "--beside", "o.xlsx").stderr
