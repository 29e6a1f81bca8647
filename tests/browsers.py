"""Headless Chromium, with a record of all that a page asks for and complains of."""

import shutil
from contextlib import contextmanager
from dataclasses import dataclass, field

import pytest

DESKTOP = {"width": 1100, "height": 900}
PHONE = {"width": 360, "height": 740}


@contextmanager
def chromium():
    from playwright.sync_api import sync_playwright

    path = next(filter(None, map(shutil.which, ("chromium", "chromium-browser"))), None)
    if path is None:
        pytest.skip("there is no chromium on PATH")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path, args=["--disable-quic"])
        yield browser
        browser.close()


@dataclass
class Visit:
    page: object
    requests: list = field(default_factory=list)
    complaints: list = field(default_factory=list)


@contextmanager
def visit(browser, url, viewport=DESKTOP, **options):
    """Opens the page. A request that leaves its origin is recorded, and never sent."""
    context = browser.new_context(viewport=viewport, **options)
    seen = Visit(context.new_page())
    origin = "/".join(url.split("/")[:3]) + "/"

    def screen(route):
        seen.requests.append(route.request.url)
        route.continue_() if route.request.url.startswith(origin) else route.abort()

    context.route("**/*", screen)
    seen.page.on("console", lambda m: m.type == "error" and seen.complaints.append(m.text))
    seen.page.on("pageerror", lambda error: seen.complaints.append(str(error)))
    seen.page.goto(url)
    try:
        yield seen
    finally:
        context.close()
