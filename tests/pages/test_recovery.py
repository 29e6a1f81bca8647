"""A person makes mistakes on the page, and loses nothing by them."""

import io
import re

import pandas as pd
import pytest
from playwright.sync_api import expect
from python_calamine import CalamineWorkbook
from sqlalchemy import update

from app.jobs.orm import Job
from tests.fitting import cohort, get, sites
from tests.pages import steps
from tests.pages.steps import alert, ask, choose_file, opened, press, report, submit
from tests.reading.writers import statistical

JARGON = re.compile(r"`|/v1/|options\.|TRANSL2E_|\b[a-z_]+=\S|\btarget\b")


def workbook(**sheets):
    """Each sheet is a table, and how many rows lie above it."""
    out = io.BytesIO()
    with pd.ExcelWriter(out, engine="xlsxwriter") as writer:
        for name, (table, above) in sheets.items():
            table.to_excel(writer, sheet_name=name, index=False, startrow=above)
    return out.getvalue()


def patients():
    table = sites().assign(ward=[1, 2, 3] * 40, smokes=[1, 2, 98, 99] * 30, kg=99)
    return table.assign(fate=table.y.gt(1).map({True: "died", False: "survived"}))


def read(page, text):
    page.locator(".status").get_by_text(text).wait_for()


def test_the_question_outlasts_a_refusal_a_wrong_file_and_a_reload(browser, url, shared_server):
    table = patients()
    stray = table.assign(x1=table.x1.astype(object).mask(table.index == 4, "oops"))
    with opened(browser, url, refusals=[422]) as page:
        choose_file(page, stray, "raw.csv")
        ask(page, "fate", "site", "north")
        page.get_by_label("Predict the chance of").select_option("died")
        page.get_by_text("See or change the columns' types").click()
        page.get_by_label("Type of ward").select_option("text")
        page.get_by_label("Codes for empty in smokes").fill("98, 99")
        page.get_by_text("Choose the columns to predict from").click()
        page.get_by_role("checkbox", name="y", exact=True).uncheck()
        page.get_by_label("Name (optional)").fill("Deaths")
        first = submit(page)
        assert "'oops' in row 6," in alert(page).inner_text()
        assert not JARGON.search(page.inner_text("main"))

        choose_file(page, b"a,b\n1,2\n3,4\n", "other.csv")
        read(page, "2 rows")
        assert page.get_by_label("Name (optional)").input_value() == ""
        choose_file(page, b"%PDF-", "letter.pdf")
        alert(page)
        choose_file(page, table, "corrected.csv")
        read(page, "120 rows")
        page.reload()
        read(page, "120 rows")
        expect(page.get_by_label("Predict the chance of")).to_have_value("died")
        second = submit(page)
        report(page)
        page.get_by_role("link", name="New model").click()
        choose_file(page, table[:100], "next.csv")
        read(page, "100 rows")
        assert page.get_by_label("Name (optional)").input_value() == ""

    def question(request):
        return str(request).replace(request["target"]["dataset"], "")

    assert question(second) == question(first)
    assert (second["positive"], second["exclude"], second["name"]) == ("died", ["y"], "Deaths")
    stored = get(shared_server.http, f"/v1/datasets/{second['target']['dataset']}")["columns"]
    columns = {each["name"]: (each["type"], each["missing"]) for each in stored}
    assert [columns[k] for k in ("ward", "smokes", "kg")] == [
        ("text", 0),
        ("number", 60),
        ("number", 0),
    ]


def test_a_guess_follows_the_data_and_a_choice_stays(browser, url):
    table = cohort(
        40, ok=["Yes", "No", "Yes", "unsure"] * 10, grade=["None", "Mild", "Severe", "None"] * 10
    )
    with opened(browser, url) as page:
        choose_file(page, table)
        for column, kind in (("grade", "A grade"), ("ok", "One of several classes")):
            ask(page, column)
            expect(page.get_by_label(kind)).to_be_checked()
        page.get_by_text("See or change the columns' types").click()
        page.get_by_label("Codes for empty in ok").fill("unsure")
        page.keyboard.press("Enter")
        expect(page.get_by_role("radio", name="Yes or no")).to_be_checked()
        ask(page, "y")
        page.get_by_label("A count").check()
        choose_file(page, table[:30], "fewer.csv")
        read(page, "30 rows")
        expect(page.get_by_label("A count")).to_be_checked()


def test_a_choice_lasts_while_it_can_apply_and_no_guess_takes_its_place(browser, url):
    table = patients().assign(
        day=pd.date_range("2024-01-01", periods=120), code=[-8, -9, 8, 9] * 30
    )
    with opened(browser, url) as page:
        choose_file(page, table.assign(fate=table.y))
        ask(page, "fate", "site", "north")
        page.get_by_label("A count").check()
        page.get_by_label("Date or period of each row").select_option("day")
        page.get_by_text("See or change the columns' types").click()
        for typed, count in (("-8,-9", "60"), ("8,9,-8", "90"), ("8 and 9", "60")):
            page.get_by_label("Codes for empty in code").fill(typed)
            page.keyboard.press("Tab")
            expect(page.get_by_role("cell", name=count, exact=True)).to_be_visible()

        choose_file(page, table.assign(site=table.site.str.title()), "words.csv")
        read(page, "words.csv: 120 rows")
        expect(page.get_by_role("radio", name="Yes or no")).to_be_checked()
        expect(page.get_by_label("Your group")).to_have_value("North")
        page.get_by_label("A grade").check()
        page.get_by_role("radio", name="Yes or no").check()
        page.get_by_label("Predict the chance of").select_option("died")
        choose_file(page, table.assign(fate=table.y), "numbers.csv")
        expect(page.get_by_label("A quantity")).to_be_checked()
        choose_file(page, table.replace("died", "dead"), "respelt.csv")
        read(page, "respelt.csv: 120 rows")
        expect(page.get_by_label("Predict the chance of")).to_contain_text("Choose a value")
        page.get_by_label("Predict the chance of").select_option("dead")
        sent = submit(page)
        report(page)
    assert (sent["family"], sent["positive"], sent["time"]) == ("binomial", "dead", "day")


def test_a_file_that_waited_for_a_key_is_read_and_its_labels_are_shown(browser, url, client):
    secret = client.key()["Authorization"].removeprefix("Bearer ")
    table = cohort(30)
    labelled = statistical("sav", table, column_labels={"x1": "Age in years", "y": "Pressure"})
    with opened(browser, url, refusals=[401]) as page:
        key = page.get_by_label("Key", exact=True)
        for step in (lambda: None, lambda: choose_file(page, labelled, "trial.sav")):
            step()
            key.wait_for()  # A key press does not wait for the dialog to open.
            key.press("Escape")
        assert "Press Enter key" in alert(page).inner_text()
        press(page, "Enter key")
        page.keyboard.type(f"{secret}\n")
        read(page, "30 rows")
        ask(page, "y")
        assert submit(page)["name"] == "Pressure"
        assert not re.search(r"(?<!\()\bx1\b|\btarget\b", report(page))
        page.get_by_role("link", name="Predict for a new file").click()
        expect(page.get_by_text("It needs the columns")).to_contain_text("Age in years (x1)")


def test_each_sheet_has_its_own_options_and_a_refused_one_lists_the_rest(browser, url):
    twice = cohort(8).set_axis(["a", "a", "b", "c"], axis=1)
    book = workbook(bad=(twice, 0), one=(cohort(10), 0), two=(cohort(12), 0))
    with opened(browser, url, refusals=[422]) as page:
        choose_file(page, book, "book.xlsx")
        assert "“Lines above the names”" in alert(page).inner_text()
        sheet = page.get_by_label("Sheet or table")
        sheet.select_option("one")
        page.get_by_label("Rows to skip at the end").fill("3")
        page.keyboard.press("Tab")
        read(page, "7 rows")
        ask(page, "y")
        sheet.select_option("two")
        read(page, "12 rows")
        sheet.select_option("one")
        read(page, "7 rows")
        for name in ("book.xlsx", "book again.xlsx"):
            choose_file(page, book, name)
            read(page, f"{name}: 7 rows")
            assert page.get_by_label("Column to predict").input_value() == "y"


def test_a_workbook_is_found_in_the_report_and_comes_back_whole(browser, url):
    table = sites().assign(**{"Patient ID": [f"P{i:03}" for i in range(120)]})
    table.loc[7, "y"], table.loc[9, "x3"] = 500, 9999
    new = cohort(3).drop(columns="y").assign(code=["1.10", "12E3", "NA"], x2=[0, None, 1])
    with opened(browser, url, timezone_id="Pacific/Kiritimati") as page:
        choose_file(page, workbook(data=(table, 3)), "trial.xlsx")
        ask(page, "y", "site", "north")
        submit(page)
        text = report(page)
        assert "row 12 (P007)" in text
        assert "row 14 (id 'P009')" in text
        assert "tick “Keep values that look wild”" in text
        assert "1 of north's 40 rows" in text
        made = re.search(r"made (.*)", page.inner_text("main"))[1]
        assert set(
            report(page, "[...report.querySelectorAll('time')].map(t => t.textContent)")
        ) == {made}

        page.get_by_role("link", name="Predict for a new file").click()
        choose_file(page, workbook(new=(new, 0)), "new.xlsx")
        page.get_by_role("cell", name="imputed values").wait_for()
        page.get_by_role("link", name="Report").click()
        report(page)
        page.get_by_role("link", name="Predict for a new file").click()
        page.get_by_role("cell", name="1.10", exact=True).wait_for()
        saved = steps.download(page, "Download the predictions")
    head, *rows = (
        CalamineWorkbook.from_filelike(io.BytesIO(saved)).get_sheet_by_name("new").to_python()
    )
    assert head[3:6] == ["code", "Warnings", "Predicted y"]
    assert [row[3:5] for row in rows] == [["1.10", ""], ["12E3", "imputed_values"], ["NA", ""]]


def test_models_are_told_apart_found_renamed_and_deleted(browser, url, shared_server):
    with opened(browser, url) as page:
        for name in ("raw.csv", "Größe.csv"):
            page.get_by_role("link", name="New model").click()
            choose_file(page, cohort(30 + len(name)), name)
            read(page, name)
            ask(page, "y")
            submit(page)
            report(page)
        page.get_by_role("link", name="Stored models").click()
        entries = page.locator(".models li")
        expect(entries.last).to_contain_text(
            "From 37 rows of raw.csv. A typical prediction is off by"
        )
        page.get_by_label("Search").fill("GRÖSSE")
        expect(entries).to_have_count(1)
        press(page, "Rename")
        page.keyboard.press("Control+A")
        page.keyboard.type("Corrected\n")
        page.get_by_role("link", name="Report: Corrected").wait_for()
        page.get_by_label("Search").fill("raw")
        expect(entries).to_contain_text("raw.csv")
        press(page, "Delete")
        press(page, "Yes, delete it")
        expect(entries).to_have_count(0)
    assert [each["name"] for each in get(shared_server.http, "/v1/models")["items"]] == [
        "Corrected"
    ]


def test_a_fit_that_fails_while_the_person_is_away_says_why(browser, serve, db):
    with opened(browser, f"{serve('--workers', '0').url}/") as page:
        choose_file(page, cohort())
        ask(page, "y")
        submit(page)
        page.get_by_text("Waiting for its turn").wait_for()
        page.get_by_role("link", name="Stored models").click()
        page.get_by_text("“y” is being made").wait_for()
        error = {
            "code": "time_limit",
            "detail": "Too slow. Ask for less work, or raise TRANSL2E_X.",
        }
        with db.write() as session:
            session.execute(
                update(Job).values(status="failed", error=error, finished_at=Job.created_at)
            )
        page.get_by_text("“y” could not be made").wait_for()
        page.get_by_role("link", name="New model").click()
        assert alert(page).inner_text().startswith("Too slow. Ask for less work, or ask whoever")


@pytest.fixture
def script(browser, url):
    with opened(browser, url) as page:
        yield lambda module, call, *given: page.evaluate(
            f"async given => (await import('./page/{module}.js')).{call}(...given)", [*given]
        )


def test_messages_speak_of_the_pages_controls_and_leave_users_text_alone(script):
    for message, expected in {
        "For 12, set the option percent=points.": "For 12, set “12% means” to “12”.",
        "The target has 4 row(s), and cross-validation in 5 folds needs at least 5. Add rows, or "
        "lower options.folds.": "north has 4 row(s), and a model needs at least 5. Add rows.",
        "There is no model 'x'. See GET /v1/models.": "There is no model 'x'. ",
        "Column 'the target `unit`' was left out. To use it, name it in `features`.": (
            "Column 'the target `unit`' was left out. "
        ),
        "Name it as `time`.": "Choose it as “Date or period of each row”.",
        "Set the option 'column_type=a:b:number' if that is wrong.": (
            "Make “a:b” number in the list of types if that is wrong."
        ),
    }.items():
        assert script("wording", "plainly", message, {"group": "north"}) == expected
    assert script("options", "several", "9,5 99", ",") == ["9,5 99", "9,5", "99"]
    assert script("numbers", "toldApart", [0.99812, 0.9976, 0.99849], [1]) == [
        "0.9981",
        "0.9976",
        "0.9985",
    ]
