"""What keeps a fit affordable: a validation without refits, a sample, and a limit on its size."""

import numpy as np
import pytest

from tests.clinics import QUICK
from tests.fitting import assert_refused, by_site, sites, upload
from transl2e import TransL2ERegressor
from transl2e.engine import task
from transl2e.models import quality, training

pytestmark = pytest.mark.filterwarnings("ignore::transl2e.ModelWarning")


def bent(n):
    rows = sites(n=n, noise=1)
    truth = 1 + 2 * rows.x1 - rows.x2 + 2 * np.tanh(2 * rows.x3)
    return rows.assign(y=rows.y + 2 * np.tanh(2 * rows.x3)), truth


def fitted(rows, target=None, **options):
    return TransL2ERegressor("site", target, **options).fit(rows.drop(columns="y"), rows.y)


@pytest.mark.parametrize("target", [None, "north"])
def test_validation_agrees_with_full_refits(target, monkeypatch):
    def refitting(*arguments, fitted, **options):
        return quality.measure_quality(*arguments, **options)

    rows = bent(60)[0]
    rows.loc[::12, "y"] += 20
    fast = fitted(rows, target).quality()
    monkeypatch.setattr(training, "measure_quality", refitting)
    full = fitted(rows, target).quality()
    assert fast.loss != full.loss
    assert fast.loss == pytest.approx(full.loss, rel=0.1)
    assert fast.n_outliers == full.n_outliers


def test_terms_from_a_sample_are_fitted_on_every_row(monkeypatch):
    monkeypatch.setattr(task, "_SEARCHED_ROWS", 600)
    rows, truth = bent(3000)
    rows.loc[::20, "y"] += 30
    model = fitted(rows, options=QUICK)
    assert np.mean((model.predict(rows) - truth) ** 2) < 0.01
    found, wrong = set(model.weights(outlier=True)["row"]), set(range(0, len(rows), 20))
    assert wrong <= found
    assert len(found - wrong) < 0.003 * len(rows)


def test_a_column_of_many_levels_is_learned():
    rng, (rows, truth) = np.random.default_rng(0), bent(1000)
    codes, effects = rng.integers(0, 150, len(rows)), rng.normal(0, 2, 150)
    rows = rows.assign(shop=[f"k{each}" for each in codes], y=rows.y + effects[codes])
    errors = fitted(rows, options=QUICK).predict(rows) - truth - effects[codes]
    assert np.mean(errors**2) < 2 * 150 / len(rows)


def test_a_fit_beyond_a_workers_memory_is_refused_with_its_cause(make_client):
    client, rows = make_client(workers=0, max_fit_bytes=300_000_000), sites(n=1500)
    rows["shop"] = [f"k{each % 900}" for each in range(len(rows))]
    request = by_site(upload(client, rows), method="auto")
    answer = client.post("/v1/fits", json=request)
    assert_refused(answer, "fit_too_large", "900 levels", "'shop'")
    assert client.post("/v1/fits", json=request | {"exclude": ["shop"]}).status_code == 202
