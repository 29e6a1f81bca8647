"""What the reports say, for every kind of model."""

import html
import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from tests.fitting import (
    assert_refused,
    by_site,
    cohort,
    fit,
    get,
    report_parts,
    selection,
    separately,
    sites,
    upload,
)
from transl2e.engine.registry import METHODS, STRUCTURES
from transl2e.reports import plots
from transl2e.reports.model_page import render_model


def report(client, thing, kind="models"):
    answer = client.get(f"/v1/{kind}/{thing['id']}/report")
    assert answer.status_code == 200, answer.text
    assert answer.headers["content-type"] == "text/html; charset=utf-8"
    assert not re.search(r"\b(nan|inf|None(?! of))\b", re.sub(r'src="[^"]*"', "", answer.text))
    return answer.text


def words(page, section):
    """The section's text, or None if the page has no such section."""
    found = re.search(rf'<section id="{section}">(.*?)</section>', page, re.DOTALL)
    return found and " ".join(html.unescape(re.sub("<[^>]*>", "", found[1])).split())


def compare(client, request, **fields):
    job = client.finish(client.post("/v1/comparisons", json=request | fields))
    assert job["status"] == "succeeded", job
    return client.get(f"/v1/comparisons/{job['comparison_id']}").json()


def test_the_finding_comes_first_and_agrees_with_the_api(client):
    table = sites(("east", "north", "west"), n=60)
    table.loc[[63, 100], "y"] += [20, -50]
    table.loc[0, "x1"] = None
    model = fit(client, by_site(upload(client, table)))
    page, chosen = report(client, model), selection(client, model)

    order = ["finding", "columns", "sources", "wrong", "residuals"]
    order += ["coefficients", "densities", "validation"]
    assert re.findall(r'<section id="(\w+)"', page) == order
    finding = words(page, "finding")
    kept = sum(source["n_selected"] for source in chosen["sources"])
    assert f"kept {kept} of 120 source" in words(page, "sources")
    assert "Whether borrowing helped was not measured" in finding
    assert "fit again with options.validate" in finding
    for source in chosen["sources"]:
        assert f"{source['name']} ({source['contribution']:.0%})" in finding
    assert f"{chosen['target']['n_outliers']} of the target's 60 rows look wrong" in finding
    assert re.search(r"worst first, rows 102(,| and) 65\b", finding)
    assert model["warnings"][0]["message"] in words(page, "wrong")
    assert "See also the 1 warning" in finding
    assert "three standard deviations" in words(page, "wrong")
    assert "Co-learnDebiasFinal" in words(page, "coefficients")


def test_a_report_needs_an_admin_key_and_takes_an_alias(client):
    request = by_site(upload(client, sites()))
    model = fit(client, request)
    comparison = compare(client, request, methods=["target_l2e"], splits=1)
    client.put("/v1/aliases/live", json={"model_id": model["id"]})
    assert client.delete(f"/v1/datasets/{request['target']['dataset']}").status_code == 204
    assert model["id"] in report(client, {"id": "live"})
    assert_refused(client.get("/v1/models/no/report"), "model_not_found", status=404)
    assert_refused(client.get("/v1/comparisons/no/report"), "comparison_not_found", status=404)

    admin, predict = client.key(), client.key("predict")
    for path in ("/v1/models/live/report", f"/v1/comparisons/{comparison['id']}/report"):
        assert_refused(client.get(path, headers=predict), "admin_required", status=403)
        answer = client.get(path, headers=admin)
        policy = re.search(r'"Content-Security-Policy" content="([^"]*)"', answer.text)[1]
        assert answer.headers["content-security-policy"].startswith(policy)
        assert policy.startswith("default-src 'none';")
        assert "unsafe" not in policy


@pytest.mark.parametrize("method", METHODS)
def test_every_method_shows_what_it_has(client, method):
    model = fit(client, by_site(upload(client, sites())), method=method)
    page, chosen = report(client, model), selection(client, model)
    assert (words(page, "sources") is not None) == METHODS[method].uses_sources
    assert (words(page, "densities") is not None) == method.startswith("trans_l2e")
    assert ("Trust" in (words(page, "sources") or "")) == (method in ("trans_l2e_plus", "auto"))
    unmarked = chosen["target"]["n_outliers"] is None
    assert ("does not mark outliers" in words(page, "finding")) == unmarked
    assert "x1 matters most, then x2" in words(page, "finding")


@pytest.mark.parametrize("kind", STRUCTURES)
def test_every_structure_has_a_report(client, kind):
    takes, structure = STRUCTURES[kind].parameters, {"kind": kind}
    if "groups" in takes:
        structure["groups"] = {"first": ["x1", "x2"]}
    if "features" in takes:
        structure["features"] = ["X2", "x3", "x1"]
    page = report(client, fit(client, by_site(upload(client, sites())), structure=structure))
    assert f"<dd>{kind}" in page
    assert ("position, from x2 to x1" in words(page, "coefficients")) == ("features" in takes)
    assert ("k = " in words(page, "validation")) == (kind == "l0")


class TestTheReadersQuestions:
    def test_auto_gives_a_verdict_and_draws_every_term(self, client):
        table = sites(n=300).iloc[270:].reset_index(drop=True)
        table["y"] += table.x1**2 + table.x2 * table.x3
        table.loc[4, "y"] += 60
        model = fit(client, by_site(upload(client, table)), method="auto")
        page, quality = report(client, model), get(client, f"/v1/models/{model['id']}/quality")
        assert words(page, "finding").startswith("What was found Borrowing helped.")
        error = re.search(r"is off by (\S+)\.", words(page, "finding"))[1]
        assert float(error) == pytest.approx(quality["typical_error"], rel=0.01)
        assert page.count('<polygon class="band"') == len(model["curves"]) > 0
        assert page.count('<figure class="grid">') == len(model["interactions"]) > 0
        assert "more likely contaminated than clean" in words(page, "wrong")

    def test_with_no_source_there_is_no_verdict(self, client):
        page = report(client, fit(client, separately(client, cohort()), method="auto"))
        assert "orrowing" not in words(page, "finding")
        assert "A typical prediction of y is off by" in words(page, "finding")

    def test_neither_units_nor_a_level_that_the_target_lacks_make_the_headline(self, client):
        table = sites(n=100).assign(x1=lambda t: 300 * t.x1, roof="slate")
        table.loc[100::3, "roof"] = "clay"
        table["y"] = np.exp(12 + table.y / 10 + (table.roof == "clay"))
        request = by_site(upload(client, table), response_transform="log", method="auto")
        page = report(client, fit(client, request, options={"curves": False}))
        finding = words(page, "finding")
        assert "x1 matters most, then x2" in finding
        assert not re.search("roof|clay", finding)
        assert re.search(r"by \+6\.\d% per 100 of x1 \(95% interval \+", finding)
        assert re.search(r"is off by 1,?\d{3}\.", finding)
        assert "1 with one value in every target row" in words(page, "columns")

    def test_a_model_without_importance_is_not_ranked(self, client):
        ref = fit(client, by_site(upload(client, sites())))["id"]
        *rest, effects = report_parts(client, ref)
        effects.columns.reverse()
        for column in effects.columns:
            column.importance = None
        page = render_model(*rest, effects, None)
        assert "matters most" not in page
        assert "fit it again to see which matter most" in words(page, "finding")
        assert re.search(r"The columns in use .* x2 .* x1 ", words(page, "columns"))


class TestUnusualModels:
    def test_a_curve_along_a_column(self, client):
        structure = {"kind": "isotonic", "along": "x1"}
        page = report(client, fit(client, by_site(upload(client, sites())), structure=structure))
        assert words(page, "curve").startswith("The curve along x1")
        knots = [float(knot) for knot in re.findall(r"<bdi>x1@([^<]*)", page)]
        assert len(knots) > 3
        assert knots == sorted(knots)

    def test_a_constant_response_with_no_source(self, client):
        page = report(client, fit(client, separately(client, cohort().assign(y=7.0))))
        assert "No source was given" in words(page, "finding")
        assert "predicts 7.000 for y in every row" in words(page, "finding")
        assert "there is no curve" in words(page, "validation")

    def test_no_features_and_an_empty_source(self, client):
        request = separately(client, cohort(x1=1, x2=1, x3=1), cohort(x1=1, x2=1, x3=1, y=None))
        page = report(client, fit(client, request))
        assert "Nothing was borrowed from the source" in words(page, "finding")
        assert "No feature was kept" in words(page, "finding")

    @pytest.mark.parametrize("lambdas", [[0.1], [0, 0.1, 1e100]])
    def test_given_lambdas_and_a_transform(self, client, lambdas):
        table = sites().assign(y=lambda t: np.exp(t.y))
        request = by_site(upload(client, table), response_transform="log")
        page = report(client, fit(client, request, options={"lambdas": lambdas}))
        assert "fitted log(y)" in words(page, "residuals")
        assert ("there is no curve" in words(page, "validation")) == (len(lambdas) == 1)

    @pytest.mark.parametrize("unit", [1e-100, 1e100])
    def test_extreme_units(self, client, unit):
        table = sites().assign(y=lambda t: unit * t.y)
        page = report(client, fit(client, by_site(upload(client, table))))
        assert re.search(r"changes by \+\d\.\d\de[-+]\d+ per unit of x1", words(page, "finding"))

    def test_reports_drawn_at_once_say_the_same(self, client):
        model = fit(client, by_site(upload(client, sites())))
        with ThreadPoolExecutor(3) as pool:
            pages = pool.map(lambda _: report(client, model), range(3))
        assert len({re.sub(r'src="[^"]*"', "", page) for page in pages}) == 1


def test_a_plot_of_a_million_rows_stays_small_and_takes_any_finite_number():
    rng = np.random.default_rng(0)
    x, y = rng.standard_normal((2, 1_000_000))
    assert len(plots.residuals(x, y, np.abs(y) > 3)) < 500_000
    edge = np.array([-1.7e308, 0, 1.7e308])
    assert plots.residuals(edge, edge, edge > 0).startswith("data:image/svg+xml")


class TestComparisons:
    def test_sources_that_help_are_said_to(self, client):
        rng = np.random.default_rng(0)
        x = rng.standard_normal((1240, 25))
        table = cohort(1240, site=["north"] * 40 + ["east", "west"] * 600)
        table = table.assign(**{f"z{j}": x[:, j] for j in range(25)}, y=table.y + x.sum(axis=1))
        request = by_site(upload(client, table.assign(y=table.y + rng.standard_normal(1240))))
        methods = ["target_lasso", "pooled_l2e"]
        comparison = compare(client, request, methods=methods, splits=4, per_source=True)
        page = report(client, comparison, "comparisons")
        alone, pooled = (each["mse"] for each in comparison["methods"])
        assert "pooled_l2e predicted best" in words(page, "finding")
        assert re.search("The sources (helped|seem to help)", words(page, "finding"))
        assert f"is {1 - pooled / alone:.0%} less than" in words(page, "finding")
        assert all(name in words(page, "sources") for name in ("east", "west"))

    def test_sources_that_mislead_are_said_to(self, client):
        table = sites(n=100)
        table.loc[table.site != "north", "y"] *= -1
        request = by_site(upload(client, table))
        comparison = compare(client, request, methods=["pooled_l2e", "target_l2e"], splits=4)
        assert "did not help" in words(report(client, comparison, "comparisons"), "finding")

    def test_one_method_one_split_and_no_error_at_all(self, client):
        request = separately(client, cohort().assign(y=7.0))
        comparison = compare(client, request, methods=["target_l2e"], splits=1)
        finding = words(report(client, comparison, "comparisons"), "finding")
        assert "was the only method scored" in finding
        assert "no better than always predicting the target's mean" in finding


def test_matplotlib_waits_for_a_report_and_pyplot_is_never_loaded():
    check = (
        "import sys, app.main; assert 'matplotlib' not in sys.modules;"
        "import numpy as np; from transl2e.reports import plots; plots.profile(np.ones(3), None);"
        "assert 'matplotlib.pyplot' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", check], check=True)
