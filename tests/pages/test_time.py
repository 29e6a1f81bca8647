"""A model over time, and the tab that scores it on later weeks."""

import pandas as pd
from playwright.sync_api import expect

from app.studies.panels import stores
from tests.browsers import PHONE
from tests.pages import steps
from tests.pages.steps import alert, ask, choose_file, download, opened, report, submit


def test_a_model_over_time_is_evaluated_on_later_weeks(browser, url):
    rows = pd.DataFrame(stores(0, count=4, weeks=100).cast({"date": str}).to_dicts())
    rows = rows.replace({"s0": "<b>s0</b>"})
    past, later = rows[rows.date < "2023-10-01"], rows[rows.date >= "2023-10-01"]
    with opened(browser, url, PHONE, refusals=[422]) as page:
        choose_file(page, past)
        ask(page, "sales", "store")
        page.get_by_label("Date or period of each row").select_option("date")
        assert submit(page)["time"] == "date"
        assert "Through the year" in report(page)

        page.get_by_role("link", name="Evaluate on new rows").click()
        choose_file(page, later.drop(columns="sales"))
        assert "needs its 'sales'" in alert(page).inner_text()
        choose_file(page, later.assign(sales=later.sales + 5, staff=later.staff + 3))
        page.get_by_text("does worse on these rows").wait_for()
        scores, earlier = (page.get_by_role("region", name=n) for n in ("The scores", "so far"))
        expect(scores).to_contain_text("<b>s0</b>")
        expect(page.get_by_text("Column 'staff' is above")).to_be_visible()

        page.get_by_label("Also score each").select_option("date")
        expect(scores).to_contain_text("2023-10-02")
        page.get_by_text("36 rows scored").wait_for()
        expect(earlier.locator("tbody tr")).to_have_count(1)
        assert b"2023-10-02" in download(page, "Download the evaluation's report")
        assert steps.fits_the_screen(page)
