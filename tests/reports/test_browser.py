"""The reports in headless Chromium: served, saved to a file, on a phone and printed."""

import re

import numpy as np
import pandas as pd
import pytest

from app.models import service
from app.reports.model_page import render_model
from tests.browsers import DESKTOP, PHONE, chromium, visit
from tests.fitting import by_site, fit, separately, sites, upload

pytestmark = pytest.mark.parametrize("backend", ["sqlite"])

MARKUP = '"><img src=x onerror=alert(1)></style><script>alert(2)</script>'[:59]
NAMES = [MARKUP, r"$x^{2$ and $\frac$", "北京市朝阳区", "{{ 7 * 7 }}", "a &amp; b"]
LONG = "W" * 300 + "end"


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


def check_page(browser, url):
    """Holds the page to what every report promises, and returns its text with nothing folded."""
    for viewport in (PHONE, DESKTOP):
        with visit(browser, url, viewport) as seen:
            page = seen.page
            folded_height = page.evaluate("document.documentElement.scrollHeight")
            pages = len(re.findall(rb"/Type /Page\b", page.pdf(format="A4")))
            page.evaluate("document.querySelectorAll('details').forEach(d => d.open = true)")
            assert seen.complaints == []
            assert set(seen.requests) <= {url}
            assert page.locator("script, [onerror], [style]").count() == 0
            assert page.evaluate("[...document.images].every(i => i.naturalWidth > 0)")
            assert page.evaluate("getComputedStyle(document.body).margin") == "0px"
            assert page.evaluate("document.documentElement.scrollWidth") <= viewport["width"]
            assert folded_height < 8000
            assert 1 <= pages <= 12
            text = page.inner_text("main")
    return text


def test_two_hundred_sources_with_awkward_names(browser, shared_server, tmp_path):
    http = shared_server.http
    names = ["north", *NAMES, LONG, "right\u202eleft", *(f"clinic {k}" for k in range(193))]
    table = sites(names, n=12).rename(columns={"x1": NAMES[1], "x2": LONG, "y": MARKUP})
    request = by_site(upload(http, table), response=MARKUP, name=MARKUP)
    model = fit(http, request, structure={"kind": "isotonic", "along": NAMES[1]})
    path = f"/v1/models/{model['id']}/report"

    text = check_page(browser, shared_server.url + path)
    # In the table of shares, and over the source's own density.
    assert all(text.count(name) >= 2 for name in NAMES)
    assert f"{NAMES[1]} →" in text
    assert "WWW…WWW" in text
    assert r"right\u202eleft" in text
    assert len(set(re.findall(r"clinic \d+", text))) == 193

    # Sent as a file, it has no header, and its own policy must hold.
    saved = tmp_path / "report.html"
    added = "<script>document.title = 'ran'</script></main>"
    saved.write_text(http.get(path).text.replace("</main>", added))
    with visit(browser, saved.as_uri()) as seen:
        assert seen.page.title() == f"{MARKUP} · TransL2E"
        assert ["Content Security Policy" in each for each in seen.complaints] == [True]
        last = seen.page.locator("#sources tbody tr").last
        assert not last.evaluate("row => row.checkVisibility()")
        seen.page.emulate_media(media="print")
        assert last.evaluate("row => row.checkVisibility()")


def test_five_thousand_features(browser, shared_server, client, tmp_path):
    http, rng = shared_server.http, np.random.default_rng(0)
    table = pd.DataFrame(rng.standard_normal((50, 5000)).round(2)).add_prefix("gene")
    table["y"] = 3 * table.gene4321 + 0.3 * rng.standard_normal(50)
    ref = fit(http, separately(http, table[:30], table[30:]))["id"]
    assert "gene4321 (" in check_page(browser, f"{shared_server.url}/v1/models/{ref}/report")

    # The same model as a dense fit would leave it, with no coefficient at zero.
    model = service.get_model(client.db, ref=ref)
    model.coefficients = dict(zip(model.coefficients, rng.standard_normal(5000), strict=True))
    rest = (get(client.db, ref=ref) for get in (service.get_selection, service.get_diagnostics))
    saved = tmp_path / "dense.html"
    saved.write_text(render_model(model, *rest))
    text = check_page(browser, saved.as_uri())
    assert "5,000 of 5,000 coefficients are not zero" in text
    assert "4,000 smaller still" in text


def test_a_comparison(browser, shared_server):
    http = shared_server.http
    request = by_site(upload(http, sites(["north", *NAMES, LONG])), name=MARKUP)
    request |= {"methods": ["trans_l2e_plus", "target_l2e"], "splits": 2, "per_source": True}
    job = http.finish(http.post("/v1/comparisons", json=request))
    text = check_page(browser, f"{shared_server.url}/v1/comparisons/{job['comparison_id']}/report")
    assert all(name in text for name in NAMES)
