"""The page in headless Chromium, against real processes."""

import io
import json
import os
import pty
import re
import shlex
import subprocess

import pandas as pd
import pytest
from sqlalchemy import update

from app.jobs.orm import Job
from tests.browsers import PHONE
from tests.examples import total
from tests.fitting import cohort, fit, get, predict, sites, upload
from tests.pages import steps
from tests.pages.steps import alert, ask, choose_file, opened, press, report, submit, tab_to
from tests.processes import COMMAND, environment, eventually
from tests.test_manual import blocks, run_script

MARKUP = '"><img src=x onerror=alert(1)><script>alert(2)</script>'
FORMULA = '=HYPERLINK("x","y")'
LONG = "W" * 300 + "end"


def test_the_manual_leads_from_a_terminal_to_predictions(browser, deployment, tmp_path):
    ((_, script),) = blocks("docs/page.md")
    *before, last = script.splitlines()
    run_script("\n".join(before), tmp_path, deployment.url)
    ours, theirs = pty.openpty()
    server = subprocess.Popen(
        [COMMAND, *shlex.split(last)[1:], "--port", "0"],
        env=environment(database_url=deployment.url, workers=0),
        stdout=theirs,
    )
    os.close(theirs)
    try:
        with os.fdopen(ours) as terminal:
            (address,) = re.findall(r"Open (\S+) in a browser", terminal.readline())
        with opened(browser, address) as page:
            steps.drop_file(page, tmp_path / "data" / "clinics.csv")
            ask(page, "pressure", "clinic")
            assert (
                page.get_by_label("Your group").locator(":checked").inner_text() == "All the groups"
            )
            assert submit(page)["cohorts"]["split_by"] == "clinic"
            assert "Borrowing helped" in report(page)
            page.get_by_label("Read the report for").select_option("clinic 7")
            assert "the clinic clinic 7" in report(page)
            assert b"as a target of" in steps.download(page, "Download the report")
            page.get_by_role("link", name="Predict for a new file").click()
            steps.drop_file(page, tmp_path / "data" / "patients.csv")
            head, *rows = steps.predictions(page)
            assert "'clinic 31'" in page.inner_text("main")
            page.get_by_text("Totals and means").click()
            totals = steps.download(page, "Download the totals").decode("utf-8-sig").splitlines()
    finally:
        server.kill()
        server.wait()
    assert head[-3:] == ["Predicted pressure", "Low (90%)", "High (90%)"]
    assert len(rows) == len(pd.read_csv(tmp_path / "data" / "patients.csv"))
    first = sum(float(row[-3]) for row in rows if row[0] == "clinic 1")
    assert (len(totals), float(totals[1].split(",")[2])) == (5, pytest.approx(first))


def test_hostile_names_stay_text_from_the_table_to_the_spreadsheet(browser, url, shared_server):
    http, group = shared_server.http, "a&b=c #?\u202e"
    names = {"y": MARKUP, "x1": FORMULA, "x2": "__proto__", "x3": LONG, "site": group}
    table = sites(["<b>north</b>", "east", "west"]).rename(columns=names)
    notes = ["@SUM(A1)", "a;=1+1", 'two\n"lines"', "北京", "-1+2"]
    new = cohort(5, seed=9).drop(columns="y").rename(columns=names)
    with opened(browser, url, PHONE) as page:
        choose_file(page, table, f"{MARKUP}.csv")
        ask(page, MARKUP, group, "<b>north</b>")
        text = page.inner_text("main")
        assert "120 rows and 5 columns, read as CSV with commas" in text
        assert "<b>north</b> (40 rows)" in text
        assert r"#?\u202e" in text
        assert page.locator("td").nth(1).inner_text() == str(table["__proto__"][0])
        page.get_by_text("Choose the columns to predict from (3 of 3)").click()
        page.get_by_role("checkbox", name="WWW").uncheck()
        assert steps.fits_the_screen(page)
        assert page.locator("main :is(img, script, b)").count() == 0
        request = submit(page)
        assert request.keys() == {
            "name",
            "method",
            "response",
            "family",
            "target",
            "sources",
            "exclude",
        }
        assert (request["method"], request["exclude"]) == ("auto", [LONG])
        assert request["target"]["where"] == {group: "<b>north</b>"}

        assert FORMULA in report(page)
        assert steps.fits_the_screen(page)
        assert page.locator("main :is(img, script, b)").count() == 0
        (model,) = get(http, "/v1/models")["items"]
        assert b"<svg" in steps.download(page, "Download the report")
        exported = json.loads(steps.download(page, "Download the model"))
        assert exported == get(http, f"/v1/models/{model['id']}/export")

        page.get_by_role("link", name="Stored models").click()
        page.get_by_role("link", name=f"Predict: {MARKUP}").click()
        page.get_by_label("How sure").select_option("0.8")
        choose_file(page, new.assign(note=notes, id=["007", "8", "9", "10", "11"]))
        head, *rows = steps.predictions(page)
        assert steps.fits_the_screen(page)
    assert head[:3] == [f"'{FORMULA}", "__proto__", LONG]
    assert head[5:] == [f"Predicted {MARKUP}", "Low (80%)", "High (80%)"]
    assert [row[3] for row in rows] == ["'@SUM(A1)", "a;'=1+1", 'two\n"lines"', "北京", "'-1+2"]
    assert rows[0][4] == "007"
    expected = predict(http, model, new, level=0.8)
    for position, values in {
        0: new[FORMULA],
        5: expected["predictions"],
        6: expected["lower"],
    }.items():
        assert [float(row[position]) for row in rows] == list(values)
    assert total(http, "datasets") == 1


def test_with_a_key_and_the_keyboard_alone(browser, url, client):
    secret = client.key()["Authorization"].removeprefix("Bearer ")
    table = cohort(60, constant=1)
    with opened(browser, url, PHONE, refusals=[401]) as page:
        keys = page.keyboard

        def enter(role, name):
            tab_to(page, page.get_by_role(role, name=name))
            keys.press("Enter")

        def pick(frame):
            with page.expect_file_chooser() as chooser:
                enter("button", "Choose a file")
            chooser.value.set_files(steps.as_file(frame))

        page.get_by_role("dialog").wait_for()
        keys.type("wrong\n")
        page.get_by_text("The API key is unknown").wait_for()
        keys.type(f"{secret}\n")
        pick(table)
        tab_to(page, page.get_by_label("Column to predict"))
        keys.type("y")
        enter("button", "Make the model")
        report(page)
        assert page.evaluate("document.activeElement.tagName") == "H1"

        page.reload()
        assert report(page, "getComputedStyle(report.body).margin") == "0px"
        assert report(page, "report.body.scrollHeight <= frame.clientHeight + 1")
        drawn = report(page, "[...report.images].map(image => image.naturalWidth)")
        assert drawn
        assert all(drawn)
        report(page, "report.querySelector('a').focus()")
        keys.press("Enter")
        eventually(lambda: page.evaluate("scrollY") > 500)
        assert "constant" in report(page, "report.activeElement.innerText")

        page.locator("h1").focus()
        enter("link", "Predict for a new file")
        pick(table.head(3))
        with page.expect_download() as started:
            enter("button", "Download the predictions")
        saved = pd.read_csv(started.value.path())
        assert list(saved["Predicted y"]) == pytest.approx(list(saved["y"]), abs=0.4)

        press(page, "Forget key")
        page.get_by_role("dialog").wait_for()
        assert page.evaluate("sessionStorage.length + localStorage.length") == 0


def test_a_predict_key_is_typed_late_and_offered_only_what_it_may_do(browser, url, client):
    request = {"target": {"dataset": upload(client, cohort())}, "response": "y", "method": "auto"}
    fit(client, request)
    secret = client.key("predict")["Authorization"].removeprefix("Bearer ")
    with opened(browser, url, refusals=[401, 422]) as page:
        page.get_by_role("dialog").wait_for()
        page.keyboard.press("Escape")
        press(page, "Enter key")
        page.get_by_label("Key", exact=True).fill(secret)
        press(page, "Continue")
        page.get_by_role("link", name="Predict: ").click()
        page.get_by_text("Choose a table with a row").wait_for()
        text = page.inner_text("body")
        assert "A typical prediction is off by" in text
        assert not re.search("Report|report|Download the model|Delete|New model", text)
        choose_file(page, b"x2,x3\n1,2\n")
        assert "'x1'" in alert(page).inner_text()
        choose_file(page, b"who;x1;x2;x3\nAnn;-0,5;1,25;0\n")
        _, row = steps.predictions(page, delimiter=";")
    assert row[:3] == ["Ann", "-0,5", "1,25"]
    assert "." not in row[4]
    assert float(row[4].replace(",", ".")) == pytest.approx(-1.25, abs=0.2)


def test_a_misread_file_is_put_right(browser, url, shared_server):
    book = io.BytesIO()
    with pd.ExcelWriter(book, engine="xlsxwriter") as writer:
        cohort(10).to_excel(writer, sheet_name="old", index=False)
        cohort(12, ward=[1, 2, 3] * 4).to_excel(writer, sheet_name="new", index=False)
    with opened(browser, url, refusals=[422]) as page:
        choose_file(page, b"dose;y\n1.234;2\n2.500;3\n")
        assert "“Decimal mark”" in alert(page).inner_text()
        page.get_by_label("Decimal mark").select_option(",")
        page.get_by_role("cell", name="2500").wait_for()

        choose_file(page, book.getvalue(), "book.xlsx")
        page.get_by_text("Of the sheets 'old', 'new', 'old' was read").wait_for()
        page.get_by_label("Sheet or table").select_option("new")
        page.get_by_text("12 rows and 5 columns, read as an Excel workbook").wait_for()
        ask(page, "y")
        page.get_by_label("A count").check()
        page.get_by_text("See or change the columns' types").click()
        page.get_by_label("Type of ward").select_option("text")
        page.get_by_role("columnheader", name="ward text").wait_for()
        assert page.get_by_label("Column to predict").input_value() == "y"
        assert page.get_by_label("A count").is_checked()
        eventually(lambda: total(shared_server.http, "datasets") == 1)


def test_the_kind_of_response_is_suggested_and_errors_sit_by_their_field(browser, url):
    table = sites(["north", "east"]).assign(
        fate=lambda t: t.y.gt(1).map({True: "died", False: "lived"}),
        ok=["Yes", "No"] * 40,
        falls=[0, 0, 1, 0, 2, 1, 0, 6] * 10,
        age=range(20, 100),
        patient=[f"p{i // 2}" for i in range(80)],
    )
    table.loc[79, "site"] = "lone"
    with opened(browser, url, refusals=[422]) as page:
        choose_file(page, table)
        kinds = {
            "falls": "A count",
            "age": "A quantity",
            "ok": "Yes or no",
            "patient": "A quantity",
        }
        for column, kind in kinds.items():
            ask(page, column)
            assert page.locator("label:has([type=radio]:checked)").inner_text().startswith(kind)
        submit(page)
        assert "'patient' is a text column" in alert(page).inner_text()
        assert alert(page).locator("..").get_by_label("Column to predict").count() == 1

        ask(page, "ok", "site", "lone")
        request = submit(page)
        assert (request["family"], "positive" in request) == ("binomial", False)
        assert alert(page).locator("..").get_by_label("Your group").count() == 1

        ask(page, "fate", "site", "north")
        page.get_by_label("Predict the chance of").select_option("died")
        page.get_by_label("Rows that belong together").select_option("patient")
        request = submit(page)
        assert (request["positive"], request["unit"]) == ("died", "patient")
        page.get_by_role("link", name="Predict for a new file").click()
        choose_file(page, table)
        head, *rows = steps.predictions(page)
    assert head[-3] == "Chance that fate is died"
    right = [(float(row[-3]) > 0.5) == (row[head.index("fate")] == "died") for row in rows]
    assert sum(right) > 65


def test_behind_a_prefix_a_fit_is_found_again_cancelled_or_fails(browser, serve, db):
    server = serve("--workers", "0", root_path="/ml/fits")
    outside = f"{server.url}/ml/fits"

    def proxy(route):
        address = route.request.url
        if address.startswith(outside):
            route.continue_(url=f"{server.url}/{address.removeprefix(outside).lstrip('/')}")
        else:
            route.fulfill(status=404)

    def set_job(**values):
        job_id = page.url.rpartition("/")[2]
        with db.write() as session:
            session.execute(update(Job).where(Job.id == job_id).values(**values))

    with opened(browser, f"{server.url}/health/live", refusals=[404]) as page:
        page.route("**/*", proxy)
        page.goto(outside, wait_until="commit")
        choose_file(page, cohort())
        assert page.url == f"{outside}/"
        ask(page, "y")
        assert "sources" not in submit(page)
        page.get_by_text("Waiting for its turn").wait_for()
        set_job(stage="validate", fraction=0.5)
        page.locator("progress[value='0.5']").wait_for()
        page.get_by_role("link", name="Stored models").click()
        page.get_by_role("link", name="See its progress").click()
        press(page, "Cancel")
        page.get_by_role("link", name="Back to the table").click()
        assert get(server.http, "/v1/jobs")["items"][0]["status"] == "cancelled"

        submit(page)
        page.get_by_text("Waiting for its turn").wait_for()
        error = {"code": "time_limit", "detail": "The fit took too long."}
        set_job(status="failed", error=error, finished_at=Job.created_at)
        assert alert(page).inner_text() == error["detail"]
        assert page.get_by_label("Column to predict").input_value() == "y"
