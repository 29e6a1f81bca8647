"""Runs the commands of the README and the walk-through, as a reader would type them."""

import os
import re
import shlex
import shutil
import socket
import subprocess
import sys
from pathlib import Path

import pytest

from tests.processes import PATIENCE, Process, environment, run_cli

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page):
    return re.findall(r"^```(sh|python)\n(.*?)^```", (ROOT / page).read_text(), re.S | re.M)


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def run_script(script, folder, database):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    # A refusal must fail the script, which plain curl would not do.
    preamble = 'set -euo pipefail; curl() { command curl --fail --noproxy "*" "$@"; }\n'
    done = subprocess.run(
        ["bash", "-c", preamble + script],
        cwd=folder,
        env=environment({"PATH": path, "NO_PROXY": "*"}, database_url=database),
        capture_output=True,
        text=True,
        timeout=PATIENCE,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def follow(page, folder):
    """What the page's blocks print. Its server gets a free port, and `make` is only looked up."""
    if not (shutil.which("curl") and shutil.which("jq")):
        pytest.skip("the manual's commands need curl and jq")
    port, database = free_port(), f"sqlite:///{folder}/manual.sqlite3"
    before, after, serving = [], [], False
    for language, text in blocks(page):
        text = text.replace(":8000", f":{port}").replace("source .venv/bin/activate\n", "")
        if targets := re.findall(r"^make (\w+)", text, re.M):
            assert all(f"\n{name}:" in (ROOT / "Makefile").read_text() for name in targets)
        elif text == "transl2e serve\n":
            serving = True
        elif (steps := after if serving else before) and steps[-1][0] == language:
            steps[-1][1] += text
        else:
            steps.append([language, text])

    def run(steps):
        lines = (
            text if kind == "sh" else f"python -c {shlex.quote(text)}\n" for kind, text in steps
        )
        return run_script("".join(lines), folder, database)

    printed = run(before)
    server = Process("serve", "--port", port, database_url=database)
    try:
        assert server.url.endswith(str(port))
        return printed + run(after)
    finally:
        server.close()


def test_the_readme_gives_a_first_fit(tmp_path):
    printed = follow("README.md", tmp_path)
    assert '"verdict":"helped"' in printed
    assert printed.count('"proportion":') == 29
    assert '"group":"clinic 31"' in printed
    assert "<svg" in (tmp_path / "report.html").read_text()


def test_the_walkthrough_does_what_it_says(tmp_path):
    printed = follow("docs/walkthrough.md", tmp_path)
    scores = dict(re.findall(r"^(\w+) +[\d.]+ +([\d.]+)$", printed, re.M))
    assert (
        float(scores["trans_l2e_plus"])
        < float(scores["target_l2e"])
        < float(scores["target_lasso"])
    )
    assert str(list(range(20)))[:-1] in printed
    assert '"predictions":[' in printed
    assert re.search(r"This week: (holds|unclear)\. .*\nNow fitted to 3150 rows$", printed, re.M)
    assert {path.stem for path in tmp_path.glob("*.html")} == {"first", "curve", "comparison"}


def test_the_client_page_example_runs(shared_server, tmp_path):
    assert run_cli("demo", "--save", tmp_path).returncode == 0
    (example,) = [text for language, text in blocks("docs/clients.md") if language == "python"]
    example = example.replace("http://127.0.0.1:8000", shared_server.url)
    assert "422 missing_column" in run_script(f"python -c {shlex.quote(example)}", tmp_path, "")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]
