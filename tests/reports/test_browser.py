"""The reports in headless Chromium: served, saved to a file, on a phone and printed."""

import re

import numpy as np
import pandas as pd
import pytest

from app.models import service
from tests.browsers import DESKTOP, PHONE, chromium, visit
from tests.fitting import by_site, fit, report_parts, separately, sites, upload
from transl2e.reports.model_page import render_model
from transl2e.schemas.models import ColumnEffect, CurveBand, Interaction, InteractionAxis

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
    assert "gene4321 matters most" in check_page(
        browser, f"{shared_server.url}/v1/models/{ref}/report"
    )

    # The same model as a dense fit would leave it, with no coefficient at zero.
    model, *rest, effects = report_parts(client, ref)
    model.coefficients = dict(zip(model.coefficients, rng.standard_normal(5000), strict=True))
    for rank, column in enumerate(effects.columns, 1):
        column.importance, column.terms[0].estimate = 1 / rank, model.coefficients[column.column]
    saved = tmp_path / "dense.html"
    saved.write_text(render_model(model, *rest, effects, None))
    text = check_page(browser, saved.as_uri())
    assert "4,800 that matter less still" in text
    assert "4,000 more, which" in text


def test_forty_curves_and_twelve_pairs_with_awkward_names(browser, shared_server, client, tmp_path):
    http, rng = shared_server.http, np.random.default_rng(0)
    ref = fit(http, by_site(upload(http, sites())), method="auto")["id"]
    model, *rest, effects = report_parts(client, ref)
    names, knots = [*NAMES, LONG, *(f"dose {k}" for k in range(34))], [*range(0, 90_000, 10_000)]
    for name in names:
        values = 1e5 * rng.standard_normal(9)
        curve = CurveBand(knots=knots, values=values, lower=values - 1e4, upper=values + 1e4)
        terms = effects.columns[0].terms
        effects.columns.append(ColumnEffect(column=name, importance=0.1, terms=terms, curve=curve))
    kinds = InteractionAxis(column=MARKUP, knots=None, levels=names)
    model.interactions = [
        Interaction(
            axes=[InteractionAxis(column=name, knots=knots, levels=None), kinds],
            values=rng.standard_normal((9, 40)).tolist(),
        )
        for name in names[:12]
    ]
    page = render_model(model, *rest, effects, service.get_quality(client.db, ref=ref))
    assert page.count('<polygon class="band"') == 40
    assert page.count('<figure class="grid">') == 12
    assert page.count("<img") <= 2
    saved = tmp_path / "curves.html"
    saved.write_text(page)
    text = check_page(browser, saved.as_uri())
    assert all(text.count(name) >= 3 for name in NAMES)
    assert "not shown: 32" in text


def test_a_comparison(browser, shared_server):
    http = shared_server.http
    request = by_site(upload(http, sites(["north", *NAMES, LONG])), name=MARKUP)
    request |= {"methods": ["trans_l2e_plus", "target_l2e"], "splits": 2, "per_source": True}
    job = http.finish(http.post("/v1/comparisons", json=request))
    text = check_page(browser, f"{shared_server.url}/v1/comparisons/{job['comparison_id']}/report")
    assert all(name in text for name in NAMES)


@pytest.mark.parametrize("count", [5, 2000])
def test_the_cohorts_stay_readable(browser, shared_server, count):
    http, rng = shared_server.http, np.random.default_rng(0)
    names = [MARKUP, LONG, *(f"clinic {k}" for k in range(count - 2))]
    k = np.repeat(np.arange(count), [200, 200, *[max(3, 400 // count)] * (count - 2)])
    x, income = rng.standard_normal(len(k)), rng.lognormal(0, 1.5, len(k))
    y = np.where(k, 2, -2) * x + np.log1p(income) + rng.normal(0, 1, count)[k]
    table = pd.DataFrame({"site": np.take(names, k), "x": x, "income": income})
    dataset = upload(http, table.assign(y=y + rng.normal(0, 0.3, len(k))))
    request = {"cohorts": {"dataset": dataset, "split_by": "site"}, "response": "y"}
    path = f"/v1/models/{fit(http, request, options={'validate': count < 10})['id']}/report"

    text = check_page(browser, shared_server.url + path)
    assert MARKUP in text.partition("Unlike the rest")[2]
    assert all(each in text for each in ("levels", "How the effects vary", "Who borrows from whom"))
    assert len(set(re.findall(r"clinic \d+", text))) < 60
    assert "A thin tail runs on" in text
    assert 'class="ticks"' in http.get(path).text
