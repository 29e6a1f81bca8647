"""A model over time, as its user meets it: warnings, forecasts, the report, files, comparisons."""

import re

import numpy as np
import pandas as pd
import pytest

from tests.fitting import assert_refused, by_site, fit, get, predict, sites, upload, warned
from transl2e import TransL2ERegressor, load

pytestmark = pytest.mark.filterwarnings("ignore::transl2e.ModelWarning")


def dated(trend, season, days=(0, 1095), n=150):
    """With each row's true mean. The trend is a year's."""
    rows = sites(n=n, noise=1)
    day = np.random.default_rng(days).integers(*days, len(rows))
    effect = trend * day / 365 + season * np.cos(2 * np.pi * day / 365.25)
    visit = (pd.Timestamp("2021-01-01") + pd.to_timedelta(day, "D")).strftime("%Y-%m-%d")
    return rows.assign(visit=visit, y=rows.y + effect), 1 + 2 * rows.x1 - rows.x2 + effect


@pytest.mark.parametrize(
    ("trend", "season", "fields", "code"),
    [(4, 0, {}, "date_column"), (0, 5, {"features": ["x1", "x2", "visit"]}, "date_feature")],
)
def test_a_date_is_warned_of_until_it_is_the_time(client, trend, season, fields, code):
    request = by_site(upload(client, dated(trend, season)[0]), method="auto", **fields)
    assert "Name it as `time`" in warned(fit(client, request), code)
    model, (new, truth) = fit(client, request, time="visit"), dated(trend, season, (1095, 1460))
    assert warned(model, code) == ""
    misses = predict(client, model, new.drop(columns="site"))["predictions"] - truth
    assert np.sqrt(np.mean(misses**2)) < 0.5
    answer = client.post(
        f"/v1/models/{model['id']}/predict",
        json={"rows": [{"x1": 0, "x2": 0, "x3": 0, "visit": None}]},
    )
    assert_refused(answer, "invalid_time", "'visit'")


def test_a_time_model_is_drawn_with_dates_and_moves_as_a_file(client):
    (rows, _), (new, _) = dated(4, 5), dated(4, 5, (1095, 1460), n=5)
    request = {"cohorts": {"dataset": upload(client, rows), "split_by": "site"}, "response": "y"}
    model = fit(client, request, time="visit")
    time = get(client, f"/v1/models/{model['id']}/effects")["time"]
    assert "year" in [each["name"] for each in time["seasons"]]
    for cohort in ({}, {"cohort": "east"}):
        page = client.get(f"/v1/models/{model['id']}/report", params=cohort).text
        (drawn,) = re.findall(r'<section id="time">.*?</section>', page, re.S)
        assert f"<span>{rows.visit.min()}</span>" in drawn
        assert "<span>Jan</span><span>Apr</span>" in drawn

    file, wanted = (
        client.get(f"/v1/models/{model['id']}/export").content,
        predict(client, model, new, level=0.9),
    )
    copy = client.post("/v1/models", content=file).json()
    assert predict(client, copy, new, level=0.9) == wanted | {"model_id": copy["id"]}
    assert load(file).predict_interval(new).upper.tolist() == wanted["upper"]
    own = TransL2ERegressor("site", time="visit").fit(rows.drop(columns="y"), rows.y)
    assert own.predict(new) == pytest.approx(wanted["predictions"])


def test_numbered_periods_are_drawn_by_their_numbers():
    rows = sites(n=48).assign(month=lambda d: d.index % 48 + 1)
    y = rows.pop("y") + np.sin(2 * np.pi * rows.month / 12)
    page = TransL2ERegressor("site", time="month").fit(rows, y).report()
    assert "follows month from 1 to 48" in page
    assert "<span>0</span><span>6</span><span>12</span>" in page


def test_a_comparison_trains_on_the_past(client):
    request = by_site(upload(client, dated(4, 0)[0]), methods=["auto", "pooled_l2e"], splits=2)

    def errors(**fields):
        job = client.finish(client.post("/v1/comparisons", json=request | fields))
        found = get(client, f"/v1/comparisons/{job['comparison_id']}")
        return {each["method"]: each["mse"] for each in found["methods"]}

    # A line without the date misses random rows by the trend's spread, and later ones by its rise.
    later, anywhere = errors(time="visit"), errors()
    assert later["pooled_l2e"] > 1.5 * anywhere["pooled_l2e"]
    assert later["auto"] < 2
