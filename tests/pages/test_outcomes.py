"""The page asks what survival and grades need, and shows their predictions."""

from playwright.sync_api import expect

from tests.outcomes.tables import GRADES, table
from tests.pages import steps
from tests.pages.steps import ask, choose_file, opened, press, report, submit


def test_survival_with_an_event_of_1_and_2(browser, url):
    rows = table("survival").rename(columns={"y": "time"})
    with opened(browser, url) as page:
        choose_file(page, rows.assign(status=rows.pop("dead") + 1))
        ask(page, "time", "site")
        expect(page.get_by_label("A time to an event")).to_be_checked()
        expect(page.get_by_label("whether the event was seen")).to_have_value("status")
        expect(seen := page.get_by_label("The value that means it was seen")).to_have_value("")
        seen.select_option("2")
        assert submit(page).items() >= {"event": "status", "positive": "2"}.items()
        assert "Survival by risk group" in report(page)
        page.get_by_role("link", name="Predict for a new file").click()
        choose_file(page, rows[:3])
        page.get_by_text("Mean time up to").wait_for()
        page.get_by_label("chance of lasting past").fill("5, 20")
        assert "Chance of lasting past 20" in steps.predictions(page)[0]
        assert "Chance of lasting past 20" in page.inner_text(".grid >> nth=-1")


def test_grades_are_ordered_by_their_words_and_then_by_hand(browser, url):
    rows = table("ordinal")
    with opened(browser, url) as page:
        choose_file(page, rows)
        ask(page, "y", "site")
        expect(page.get_by_label("A grade")).to_be_checked()
        press(page, "Move Critical up")
        page.reload()
        choose_file(page, rows)
        page.get_by_role("button", name="Move Critical up").wait_for()
        assert submit(page)["levels"] == [*GRADES[:3], "Critical", "Severe"]
        assert "None < Mild" in report(page)
        page.get_by_role("link", name="Predict for a new file").click()
        choose_file(page, rows[:3])
        head, first, *_ = steps.predictions(page)
        assert first[head.index("Predicted y")] in GRADES
        assert "Chance of Mild" in page.inner_text(".grid >> nth=-1")
