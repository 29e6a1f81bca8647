"""The page hands out a plan, and takes the summaries as further files."""

from playwright.sync_api import expect

from tests.pages.steps import (
    alert,
    as_file,
    ask,
    choose_file,
    download,
    opened,
    press,
    report,
    submit,
)
from tests.summaries.hospitals import hospital, summarised


def test_a_plan_goes_out_and_summaries_come_back(browser, url):
    with opened(browser, url, refusals=[422]) as page:
        choose_file(page, hospital(60, 0))
        ask(page, "y")
        submit(page)
        plan = download(page, "Download the plan")
        b, c = (summarised(plan, hospital(n, n), k).content for k, n in (("b", 90), ("<i>c", 80)))
        page.evaluate("location.hash = '#/'")
        with page.expect_file_chooser() as chooser:
            press(page, "Add summaries")
        chooser.value.set_files(
            [as_file(b, "b.json"), as_file(c[:-50], "cut.json"), as_file(b, "b2.json")]
        )
        expect(alert(page)).to_contain_text("'cut.json' is damaged")
        # Given as if it were the table, it is still taken for what it is.
        choose_file(page, c, "c.json")
        listed = page.get_by_role("list", name="Summaries").get_by_role("listitem")
        expect(listed).to_have_text(["b: 90 rows, round 1 Remove", "<i>c: 80 rows, round 1 Remove"])
        press(page, "Remove b")
        assert len(submit(page)["sources"]) == 1
        assert "<i>c sent a summary in place of its rows" in report(page)
