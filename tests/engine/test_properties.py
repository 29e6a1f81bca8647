from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

from app.studies.simulation import Design, simulate
from tests.engine.problems import assert_lasso_optimal, contaminated, family, sparse_truth
from transl2e.engine.fit import fit
from transl2e.engine.options import Options
from transl2e.engine.registry import METHODS

seeds = st.integers(0, 10_000)
powers = st.integers(-9, 9).map(lambda power: 10.0**power)


def quick(examples):
    return settings(max_examples=examples, deadline=None, derandomize=True, database=None)


@quick(60)
@given(seeds, st.integers(60, 300), st.integers(3, 15), st.floats(0, 0.95), st.floats(0.002, 0.5))
def test_a_fit_at_a_given_lambda_is_optimal(seed, n, p, correlation, lam):
    cohort = contaminated(sparse_truth(p), n, seed, correlation=correlation)
    for preset in ("default", "paper"):
        result = fit(cohort, options=Options(preset, lambdas=(lam,)))
        assert_lasso_optimal(cohort, result, lam, standardised=preset == "default")


@quick(30)
@given(seeds, st.integers(40, 200), st.integers(3, 300))
def test_a_cross_validated_fit_is_optimal_at_its_chosen_lambda(seed, n, p):
    cohort = contaminated(sparse_truth(p), n, seed)
    result = fit(cohort)
    assert_lasso_optimal(cohort, result, result.steps[0].value, standardised=True)


@pytest.mark.parametrize("method", METHODS)
@quick(4)
@given(seeds, powers, powers)
def test_units_and_origins_change_no_prediction(method, seed, x_unit, y_unit):
    target, sources = family(sparse_truth(6), seed, sources=2, source_rows=60)
    rng = np.random.default_rng(seed)
    units, origins = x_unit * rng.uniform(0.1, 10, 6), 20 * rng.standard_normal(6)

    def moved(cohort):
        return replace(cohort, x=(cohort.x + origins) * units, y=(cohort.y + 50) * y_unit)

    plain = fit(target, sources, method=method)
    other = fit(moved(target), [moved(source) for source in sources], method=method)
    np.testing.assert_allclose(
        other.predict(moved(target).x) / y_unit - 50,
        plain.predict(target.x),
        atol=1e-5,
    )


@pytest.mark.parametrize("method", ["trans_l2e", "trans_l2e_plus", "pooled_l2e"])
@quick(10)
@given(seeds, st.permutations(range(12)))
def test_the_order_of_columns_changes_no_coefficient(method, seed, order):
    target, sources = family(sparse_truth(12), seed)
    plain = fit(target, sources, method=method)
    target, *sources = (replace(each, x=each.x[:, order]) for each in [target, *sources])
    other = fit(target, sources, method=method)
    np.testing.assert_allclose(other.coefficients, plain.coefficients[order], atol=1e-4)


def fingerprint(result):
    cohorts = sorted([result.target, *result.sources], key=lambda each: each.name)
    arrays = [result.coefficients, result.holdout_errors, *(each.selected for each in cohorts)]
    return result.intercept, result.precision, [each.tobytes() for each in arrays]


@pytest.mark.parametrize("method", METHODS)
@quick(3)
@given(seeds, st.permutations(range(3)))
def test_the_order_of_sources_changes_no_bit(method, seed, order):
    target, sources = family(sparse_truth(6), seed, source_rows=60)
    shuffled = fit(target, [sources[k] for k in order], method=method, threads=2)
    assert fingerprint(shuffled) == fingerprint(fit(target, sources, method=method))
    assert [each.name for each in shuffled.sources] == [f"s{k}" for k in order]


@pytest.mark.parametrize("method", ["trans_l2e", "trans_l2e_plus"])
def test_threads_over_folds_change_no_bit(method):
    sample = simulate(Design(source_rows=6000, sources=3), 0)
    results = [fit(sample.target, sample.sources, method=method, threads=n) for n in (1, 2, 5)]
    assert fingerprint(results[0]) == fingerprint(results[1]) == fingerprint(results[2])


def test_a_source_draws_the_same_rows_whatever_the_other_sources_but_not_whatever_the_seed():
    target, sources = family(sparse_truth(), 0)
    among = fit(target, sources).sources[1].selected
    assert np.array_equal(among, fit(target, sources[1:2]).sources[0].selected)
    assert not np.array_equal(
        among, fit(target, sources, options=Options(seed=1)).sources[1].selected
    )
