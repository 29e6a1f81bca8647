"""The methods on the paper's simulation, against published figures and an oracle."""

from functools import cache

import numpy as np
import pytest
from sklearn.linear_model import Lasso

from app.studies.experiments import EXPERIMENTS
from app.studies.replicates import interval_quality
from app.studies.simulation import Design, simulate
from tests.engine.problems import codes, contaminated, family, sparse_truth
from transl2e.engine.fit import fit
from transl2e.engine.options import Options
from transl2e.engine.registry import METHODS
from transl2e.engine.spec import Cohort

DEFAULT, SHIFTED, HALF_BAD = Design(), Design(shift=1), Design(source_outliers=0.5)
HARDER = EXPERIMENTS["harder"].settings


@cache
def runs(design, method, preset="default", count=20):
    samples = [simulate(design, seed) for seed in range(count)]
    options = Options(preset)
    return [(s, fit(s.target, s.sources, method=method, options=options)) for s in samples]


def error(design, method, **options):
    return np.median([s.error(r.coefficients) for s, r in runs(design, method, **options)])


def oracle_error(design):
    return np.median([s.error(s.oracle()) for s, _ in runs(design, "target_l2e")])


@pytest.mark.parametrize("preset", ["default", "paper"])
def test_trans_l2e_on_the_default_simulation(preset):
    assert error(DEFAULT, "trans_l2e", preset=preset) <= 0.15
    results = [result for _, result in runs(DEFAULT, "trans_l2e", preset=preset)]
    assert 0.40 <= np.mean([s.selected for result in results for s in result.sources]) <= 0.55
    assert all(result.converged and result.target.outlier[:20].all() for result in results)
    assert not any(s.selected[:40].any() for result in results for s in result.sources)


@pytest.mark.parametrize("design", [HALF_BAD, SHIFTED], ids=["half bad", "shifted"])
def test_trans_l2e_beats_pooling_and_the_target_alone(design):
    assert error(design, "trans_l2e") < min(
        error(design, "pooled_l2e"), error(design, "target_l2e")
    )


@pytest.mark.parametrize(
    ("design", "glmtrans"), [(DEFAULT, 0.55), (SHIFTED, 0.71), (HALF_BAD, 0.78)]
)
def test_trans_glm_is_near_glmtrans_and_trans_qr_beats_it(design, glmtrans):
    assert error(design, "trans_glm", count=10) == pytest.approx(glmtrans, rel=0.25)
    assert error(design, "trans_qr", count=5) < error(design, "trans_glm", count=10)


@pytest.mark.parametrize("method", ["trans_glm", "trans_qr"])
def test_whole_source_methods_drop_an_opposite_source(method):
    truth = sparse_truth()
    rng = np.random.default_rng(0)

    def cohort(name, n, sign):
        x = rng.standard_normal((n, 12))
        return Cohort(name, x, sign * x @ truth + rng.standard_normal(n))

    sources = [cohort("alike", 400, 1), cohort("opposite", 400, -1)]
    alike, opposite = fit(cohort("target", 60, 1), sources, method=method).sources
    assert (alike.selected.all(), opposite.selected.any()) == (True, False)


def test_trans_qr_fits_the_quantile_asked_for():
    target, sources = family(sparse_truth(4), 0, n=400)
    result = fit(target, sources, method="trans_qr", options=Options(quantile=0.25))
    below = np.mean(target.y < result.intercept + target.x @ result.coefficients)
    assert below == pytest.approx(0.25, abs=0.05)


def test_target_lasso_is_scikit_learns_lasso_on_standardised_features():
    target = contaminated(sparse_truth(), 200, 0)
    result = fit(target, method="target_lasso")
    scales = target.x.std(axis=0)
    theirs = Lasso(result.steps[0].value, tol=1e-10).fit(target.x / scales, target.y)
    np.testing.assert_allclose(result.coefficients, theirs.coef_ / scales, atol=1e-4)
    assert result.intercept == pytest.approx(theirs.intercept_, abs=1e-4)


def test_the_steps_add_up_and_no_source_means_target_l2e():
    target, sources = family(sparse_truth(), 0, shift=0.5)
    result = fit(target, sources)
    assert [step.name for step in result.steps] == ["detect"] * 3 + ["co-learn", "debias"]
    shared, correction = (step.coefficients for step in result.steps[-2:])
    np.testing.assert_array_equal(shared + correction, result.coefficients)
    np.testing.assert_array_equal(
        fit(target, sources, options=Options(debias=False)).coefficients, shared
    )
    alone = fit(target, sources, method="target_l2e")
    np.testing.assert_array_equal(fit(target).coefficients, alone.coefficients)


PLUS_CASES = HARDER | {
    "default": DEFAULT,
    "shifted": SHIFTED,
    "half bad": HALF_BAD,
    "noisy sources": Design(precision=0.2),
    "no sources": Design(sources=0),
    "tiny sources": Design(source_rows=3),
}


@pytest.mark.parametrize("case", PLUS_CASES)
def test_trans_l2e_plus_is_near_the_oracle(case):
    design = PLUS_CASES[case]
    found = error(design, "trans_l2e_plus")
    assert found <= min(1.3 * oracle_error(design), error(design, "target_l2e"))
    assert np.median([s.f1(r.coefficients) for s, r in runs(design, "trans_l2e_plus")]) >= 0.95


def test_trans_l2e_plus_halves_the_oracles_error_with_faithful_sources():
    design = Design(shift=0)
    assert error(design, "trans_l2e_plus") < 0.5 * oracle_error(design)
    sources = [s for _, result in runs(design, "trans_l2e_plus") for s in result.sources]
    assert np.median([source.trust for source in sources]) > 0.7
    assert np.mean([source.selected[40:] for source in sources]) > 0.95


def test_trans_l2e_plus_says_when_sources_add_nothing():
    for _, result in runs(HARDER["opposite"], "trans_l2e_plus"):
        assert "no_transfer" in codes(result)
        assert not any(source.trust or source.selected.any() for source in result.sources)


def test_trans_l2e_plus_screens_thousands_of_features():
    sample = simulate(Design(features=2000, sources=2), 0)
    result = fit(sample.target, sample.sources, method="trans_l2e_plus")
    assert sample.f1(result.coefficients) >= 0.9
    assert sample.error(result.coefficients) < 0.15


def test_trans_l2e_plus_keeps_the_tail_of_a_curved_response():
    """The largest responses are far above any line, and cutting them would cost dearly."""
    ratios = []
    for seed in range(10):
        rng = np.random.default_rng(seed)
        x = rng.standard_normal((2400, 5))
        y = np.exp(x[:, 0]) + 0.1 * rng.standard_normal(2400)
        target, source = Cohort("target", x[:100], y[:100]), Cohort("s", x[100:400], y[100:400])
        fits = [fit(target, [source], method=m) for m in ("trans_l2e_plus", "target_lasso")]
        plus, lasso = (np.mean((y - r.intercept - x @ r.coefficients)[400:] ** 2) for r in fits)
        ratios.append(plus / lasso)
    assert np.median(ratios) < 1.15


@pytest.mark.parametrize("method", METHODS)
def test_intervals_cover_fresh_clean_rows(method):
    count = {"trans_glm": {"count": 10}, "trans_qr": {"count": 5}}.get(method, {})
    scored = [interval_quality(DEFAULT, s, r, 0) for s, r in runs(DEFAULT, method, **count)]
    coverage, width = np.median(scored, axis=0)
    assert 0.87 <= coverage <= 0.95
    if method in ("trans_l2e", "trans_l2e_plus"):
        assert width <= 1.3
