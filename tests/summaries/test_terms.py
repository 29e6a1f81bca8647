"""What sources add to a plan, and what stands in for the sums that they keep."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest

from tests.accuracy.summaries import kept
from tests.summaries.hospitals import fitted, hospital, summarised
from tests.summaries.test_gain import with_rows, with_summaries
from transl2e.summaries.completion import completed
from transl2e.summaries.files import read_summary

pytestmark = pytest.mark.filterwarnings("ignore::transl2e.ModelWarning")


def share_kept(table, n_lead, n_source, n_sources=4):
    """`table` gives some rows and their true means."""
    (lead, _), (new, truth) = table(n_lead, 0), table(500, 99)
    sources = {f"s{k}": table(n_source, k)[0] for k in range(1, n_sources + 1)}
    alone = fitted(lead)
    models = alone, with_rows(lead, sources), with_summaries(alone, lead, sources)
    return kept(*(np.var(each.predict(new.assign(site="lead")) - truth) for each in models))


def test_the_hours_of_the_day_are_learned_though_the_lead_took_them_for_an_identifier():
    """Most crossings of the hour and the day have under five rows, and weekends differ by hour."""

    def counter(n, seed):
        rng = np.random.default_rng(seed)
        hour, day, heat = rng.integers(0, 24, n), rng.integers(0, 7, n), rng.normal(size=n)
        hour[:24] = range(24)
        mean = 2 * np.sin(hour / 2) + heat + (day > 3) * np.cos(hour)
        rows = {"hour": [f"h{k}" for k in hour], "day": [f"d{k}" for k in day], "heat": heat}
        return pd.DataFrame(rows).assign(off=1 * (day > 3), y=mean + rng.normal(0, 0.3, n)), mean

    assert "hour" not in fitted(counter(40, 0)[0]).model_.features
    assert share_kept(counter, 40, 500) > 0.9


def test_a_slope_for_each_level_is_learned_where_the_sources_differ_in_their_mix():
    def treated(n, seed):
        rng, rows = np.random.default_rng(seed), hospital(n, seed)
        rows["ward"] = rows.ward.mask(rng.random(n) < 0.15 * (seed % 9), "east")
        rows["dose"] += seed % 9 / 2
        mean = rows.dose * rows.ward.map({"east": 0.5, "north": 0, "west": -0.5})
        return rows.assign(y=mean + rng.standard_normal(n)), mean

    assert share_kept(treated, 30, 300) > 0.9


def test_a_few_wavelengths_stand_for_a_spectrum():
    peaks = np.exp(-(((np.arange(300) - np.linspace(0, 300, 12)[:, None]) / 25) ** 2))

    def spectra(n, seed):
        rng = np.random.default_rng(seed)
        amounts = rng.standard_normal((n, 12))
        x = pd.DataFrame(amounts @ peaks + rng.normal(0, 0.01, (n, 300))).add_prefix("nm")
        mean = amounts @ np.cos(np.arange(12))
        return x.assign(y=mean + rng.standard_normal(n)), mean

    assert share_kept(spectra, 30, 60) > 0.8


def test_a_pair_needs_to_be_clear_and_in_several_sources():
    lead, tables = hospital(60, 0), [hospital(400, k) for k in range(1, 6)]
    tables[0]["y"] += (tables[0].age - 60) * (tables[0].dose - 4) / 20
    plan = fitted(lead).plan()
    sent = [summarised(plan, rows, f"s{k}") for k, rows in enumerate(tables)]
    assert [bool(read_summary(each.content).pairs) for each in sent] == [True, *[False] * 4]
    assert "which work together" in sent[0].description
    assert not fitted(lead, plan=plan, summaries=sent).model_.interactions
    assert fitted(lead, plan=plan, summaries=sent[:2]).model_.interactions
    line = fitted(lead, options={"validate": False, "curves": False}).plan()
    assert not read_summary(summarised(line, tables[0]).content).pairs


@pytest.mark.parametrize("seed", range(20))
def test_a_completed_covariance_is_valid_keeps_the_regression_and_hides_what_it_must(seed):
    rng = np.random.default_rng(seed)
    x = rng.standard_normal((200, 10)) @ (np.eye(10) + 0.3 * rng.standard_normal((10, 10)))
    y = x @ rng.standard_normal(10) + rng.standard_normal(200)
    x, y = x - x.mean(axis=0), y - y.mean()
    slopes = np.linalg.lstsq(x, y)[0]
    real = np.cov(np.column_stack([x, y, x @ slopes]).T)
    blocks = {(k,) * bool(k): [2 * k, 2 * k + 1] for k in range(5)}
    apart = [frozenset(two) for two in combinations([*blocks][1:], 2) if rng.random() < 0.5]
    told = completed(real, blocks, apart, 1e9)
    assert np.linalg.eigvalsh(told)[0] > 0
    assert told.diagonal()[:-1] == pytest.approx(real.diagonal()[:-2])
    assert np.linalg.solve(told[:-1, :-1], told[-1, :-1]) == pytest.approx(slopes, abs=1e-4)
    for a, b in apart:
        real[np.ix_(blocks[a], blocks[b])] = real[np.ix_(blocks[b], blocks[a])] = 0
    assert completed(real, blocks, apart, 1e9)[:-1, :-1] == pytest.approx(told[:-1, :-1], abs=1e-12)
