"""Sampling weights give the population's fit, against statsmodels."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy.special import expit

from tests.clinics import QUICK
from tests.fitting import assert_refused, by_site, fit, get, predict, sites, upload, warned
from transl2e import InvalidInput, TransL2EClassifier, TransL2ERegressor

pytestmark = pytest.mark.filterwarnings("ignore::transl2e.ModelWarning")

SLOPES = np.array([0.8, -0.5, 0.3])
GLM = {
    "gaussian": sm.families.Gaussian,
    "binomial": sm.families.Binomial,
    "poisson": sm.families.Poisson,
}


def population(family, rng, n):
    x = rng.normal(size=(n, 3))
    eta = x @ SLOPES - 0.5
    if family == "gaussian":
        return x, eta + rng.normal(size=n)
    return x, 1.0 * (
        rng.random(n) < expit(eta) if family == "binomial" else rng.poisson(np.exp(eta))
    )


def survey(family, seed, n=2000):
    """Rows with a high response and a high first feature are taken six times as often."""
    rng = np.random.default_rng(seed)
    x, y = population(family, rng, 10 * n)
    weights = np.where((y > 0) & (x[:, 0] > 0), 1.0, 6.0)
    taken = np.flatnonzero(rng.random(len(y)) < 1 / weights)[:n]
    return x[taken], y[taken], weights[taken]


def estimator(family, **options):
    if family == "binomial":
        return TransL2EClassifier(options=QUICK | options)
    return TransL2ERegressor(family=family, options=QUICK | options)


@pytest.mark.parametrize("family", GLM)
@pytest.mark.parametrize("seed", range(3))
def test_estimates_and_errors_are_the_weighted_glms_with_a_sandwich(family, seed):
    x, y, weights = survey(family, seed)
    model = estimator(family, curves=False).fit(x, y, sample_weight=weights)
    theirs = sm.GLM(y, sm.add_constant(x), GLM[family](), var_weights=weights).fit(cov_type="HC0")
    terms = sorted((column.terms[0] for column in model.effects().columns), key=lambda t: t.name)
    ours = np.array([model.intercept_, *(term.estimate for term in terms)])
    assert (np.abs(ours - theirs.params) < 0.75 * theirs.bse).all()
    np.testing.assert_allclose([term.se for term in terms], theirs.bse[1:], rtol=0.15)
    assert abs(estimator(family).fit(x, y).intercept_ - theirs.params[0]) > 3 * theirs.bse[0]


@pytest.mark.parametrize("family", GLM)
def test_only_their_proportions_matter(family):
    x, y, weights = survey(family, 0, 300)

    def slopes(given):
        return [*estimator(family).fit(x, y, given).coefficients_.values()]

    np.testing.assert_allclose(slopes(weights * 1e200), slopes(weights), rtol=1e-6)
    assert slopes(np.full(300, 0.3)) == slopes(None)


def test_intervals_and_quality_are_the_populations():
    rng = np.random.default_rng(0)
    x, y = population("gaussian", rng, 6000)
    weights = np.where(np.abs(y + 0.5 - x @ SLOPES) > 1, 1.0, 5.0)
    taken = rng.random(len(y)) < 1 / weights
    model = TransL2ERegressor().fit(x[taken], y[taken], weights[taken])
    lower, upper = model.predict_interval(x, 0.8)
    assert np.mean((lower < y) & (y < upper)) == pytest.approx(0.8, abs=0.03)
    assert model.quality().loss == pytest.approx(1, abs=0.1)


def test_through_the_service(client):
    table = sites().assign(pweight=np.tile([1, 2, 3, 0], 30))
    request = by_site(upload(client, table), method="auto", options=QUICK)
    assert "'pweight'" in warned(fit(client, request), "weight_column")
    model = fit(client, request, weight="pweight")
    assert "30 row(s)" in warned(model, "zero_weight")
    assert not warned(model, "weight_column")
    (found,) = predict(client, model, [{"x1": 1, "x2": 0, "x3": 0}])["predictions"]
    assert found == pytest.approx(3, abs=0.1)
    assert "of the population" in client.get(f"/v1/models/{model['id']}/report").text
    del request["method"]
    refused = client.post("/v1/fits", json=request | {"weight": "pweight"})
    assert_refused(refused, "invalid_weight", "trans_l2e")
    asked = request | {"weight": "pweight", "splits": 2}
    job = client.finish(client.post("/v1/comparisons", json=asked))
    methods = get(client, f"/v1/comparisons/{job['comparison_id']}")["methods"]
    assert [each["method"] for each in methods] == ["auto"]


@pytest.mark.parametrize(("cell", "words"), [(-1, "-1 in row 7"), (None, "no value in row 7")])
def test_a_bad_weight_is_named(client, cell, words):
    table = sites().assign(w=1.0)
    table.loc[7, "w"] = cell
    answer = client.post("/v1/fits", json=by_site(upload(client, table), method="auto", weight="w"))
    assert_refused(answer, "invalid_weight", "'w'", words)


def test_an_estimator_takes_them_in_one_way_at_a_time():
    x, y, weights = survey("gaussian", 0, 100)
    frame = pd.DataFrame(x, columns=[*"abc"])
    named = TransL2ERegressor(weight="w", options=QUICK).fit(frame.assign(w=weights), y)
    given = TransL2ERegressor(options=QUICK).fit(frame, y, sample_weight=weights)
    assert named.predict(frame).tolist() == given.predict(frame).tolist()
    with pytest.raises(InvalidInput, match="not both"):
        named.fit(frame.assign(w=weights), y, sample_weight=weights)
