"""What a person does on the page."""

import csv
import io
from contextlib import contextmanager
from pathlib import Path

from tests.browsers import DESKTOP, visit
from tests.processes import PATIENCE


@contextmanager
def opened(browser, url, viewport=DESKTOP, refusals=(), **options):
    """The page, which may complain of nothing but answers with the statuses in `refusals`."""
    with visit(browser, url, viewport, **options) as seen:
        seen.page.set_default_timeout(1000 * PATIENCE)
        yield seen.page
        expected = tuple(f"status of {status}" for status in refusals)
        faults = [each for each in seen.complaints if not any(e in each for e in expected)]
        assert not faults, faults
        origin = "/".join(url.split("/")[:3]) + "/"
        assert all(each.startswith(origin) for each in seen.requests), seen.requests


def as_file(table, name="table.csv"):
    data = table if isinstance(table, bytes) else table.to_csv(index=False).encode()
    return {"name": name, "mimeType": "application/octet-stream", "buffer": data}


def choose_file(page, table, name="table.csv"):
    page.locator("input[type=file]").set_input_files(as_file(table, name))


def drop_file(page, path):
    script = """([name, text]) => {
        const files = new DataTransfer();
        files.items.add(new File([text], name));
        return files;
    }"""
    page.locator(".drop").wait_for()
    files = page.evaluate_handle(script, [path.name, path.read_text()])
    page.dispatch_event("h1", "drop", {"dataTransfer": files})


def press(page, name):
    page.get_by_role("button", name=name).click()


def ask(page, response, cohort=None, target=None):
    page.get_by_label("Column to predict").select_option(response)
    if cohort:
        page.get_by_label("Column that names the groups").select_option(cohort)
    if target:
        page.get_by_label("Your group").select_option(target)


def submit(page):
    """The fit request that the page sends."""
    with page.expect_request("**/v1/fits") as sent:
        press(page, "Make the model")
    return sent.value.post_data_json


def alert(page):
    """The one error that is shown."""
    shown = page.locator("main [role=alert]:not(:empty):visible")
    shown.wait_for()
    return shown


def report(page, ask="report.body.innerText"):
    """Asks about the report's document from outside, since no script may run in its frame."""
    frame = page.locator("iframe[height]")
    return frame.evaluate(f"frame => {{ const report = frame.contentDocument; return {ask} }}")


def download(page, name):
    with page.expect_download() as started:
        press(page, name)
    return Path(started.value.path()).read_bytes()


def predictions(page, delimiter=","):
    data = download(page, "Download the predictions")
    assert data.startswith(b"\xef\xbb\xbf")
    return list(csv.reader(io.StringIO(data.decode("utf-8-sig"), newline=""), delimiter=delimiter))


def tab_to(page, locator):
    locator.wait_for()
    for _ in range(40):
        if locator.evaluate("node => node === document.activeElement"):
            return
        page.keyboard.press("Tab")
    raise AssertionError(f"the Tab key never reaches {locator}")


def fits_the_screen(page):
    return page.evaluate("document.documentElement.scrollWidth") <= page.viewport_size["width"]
