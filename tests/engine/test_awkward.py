"""Data on which the L2E loss has no minimum, or barely has one."""

import numpy as np
import pytest

from tests.engine.problems import codes, contaminated, family, sparse_truth
from transl2e.engine.fit import fit
from transl2e.engine.options import Options
from transl2e.engine.registry import METHODS, STRUCTURES
from transl2e.engine.spec import Cohort, FitError, StructureSpec

ROBUST = [method for method in METHODS if method not in ("target_lasso", "trans_glm")]


def awkward_cohort(rng, name, n, p):
    x = rng.standard_normal((n, p))
    for j in range(p):
        x[:, j] = [x[:, j], x[:, j] > 1.6, 7, x[:, j - 1], np.exp(3 * x[:, j])][rng.integers(5)]
    y = x[:, :2].sum(axis=1) + rng.choice([0, 1e-3, 1]) * rng.standard_normal(n)
    y = [y, np.maximum(y, 0), np.round(y), y > 0, y * 1e12][rng.integers(5)].astype(float)
    y[: rng.integers(1 + n // 5)] += rng.choice([10, 1e6, 1e30])
    return Cohort(name, x, y)


@pytest.mark.parametrize("seed", range(150))
def test_any_awkward_problem_gives_a_finite_model(seed):
    rng = np.random.default_rng(seed)
    method, p = list(METHODS)[seed % len(METHODS)], int(rng.choice([0, 1, 2, 4, 9, 40]))
    target = awkward_cohort(rng, "target", int(rng.choice([4, 5, 8, 21, 60])), p)
    sizes = rng.choice([1, 2, 6, 50], rng.integers(4))
    sources = [awkward_cohort(rng, f"s{k}", n, p) for k, n in enumerate(sizes)]
    kind = str(rng.choice(list(STRUCTURES))) if METHODS[method].structured and p > 1 else "lasso"
    ordered = tuple(range(min(p, 6)))
    structure = StructureSpec(kind, groups=(ordered,), ordered=ordered, order=seed % 4)
    options = Options(str(rng.choice(["default", "paper"])), seed)
    result = fit(target, sources, method=method, structure=structure, options=options)
    cohorts = [result.target, *result.sources]
    arrays = [result.coefficients, result.holdout_errors, *(s.coefficients for s in result.steps)]
    arrays += [a for c in cohorts for a in (c.weight, c.probability, c.trust) if a is not None]
    arrays += [a for step in result.steps if step.curve for a in vars(step.curve).values()]
    assert all(np.isfinite(each).all() for each in arrays)
    assert len(result.holdout_errors) > 0
    assert [len(c.selected) for c in cohorts] == [len(c.y) for c in (target, *sources)]


@pytest.mark.parametrize("method", ROBUST)
@pytest.mark.parametrize("n_sources", [0, 2])
def test_an_exact_line_is_recovered_exactly(method, n_sources):
    x = np.arange(1.0, 31)[:, None]
    y = 2 * x[:, 0] + 1
    sources = [Cohort(f"s{k}", x + k, y + 2 * k) for k in range(n_sources)]
    result = fit(Cohort("target", x, np.where(x[:, 0] == 7, 500, y)), sources, method=method)
    assert (result.intercept, *result.coefficients) == pytest.approx((1, 2), abs=1e-6)
    assert np.flatnonzero(result.target.outlier).tolist() == [6]
    assert np.isfinite(result.precision)


@pytest.mark.parametrize("method", ["target_l2e", "trans_l2e_plus"])
def test_eight_rows_and_an_outlier_still_give_the_slope(method):
    misses = []
    for seed in range(20):
        rng = np.random.default_rng(seed)
        x = rng.standard_normal((8, 3))
        y = 1 + 2 * x[:, 0] - x[:, 1] + 0.1 * rng.standard_normal(8) + 20 * (np.arange(8) == 0)
        misses.append(abs(fit(Cohort("target", x, y), method=method).coefficients[0] - 2))
    assert np.median(misses) < 0.15


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("odd", [0, 1])
def test_a_response_constant_overall_or_in_a_fold_gives_an_intercept(method, odd):
    target, sources = family(sparse_truth(), 0)
    y = np.r_[np.full(odd, 9.0), np.full(80 - odd, 3.0)]
    result = fit(Cohort("target", target.x, y), sources, method=method)
    assert (result.intercept, result.coefficients.any()) == (3, False)
    assert codes(result) == {"constant_response"}


def test_a_mostly_tied_response_still_uses_its_features():
    x = np.random.default_rng(0).standard_normal((200, 4))
    result = fit(Cohort("target", x, np.maximum(x[:, 0] - 0.2, 0)))
    assert codes(result) == {"tied_response"}
    assert result.coefficients[0] > 0.2 > np.abs(result.coefficients[1:]).max()


def test_an_unpenalised_fit_that_could_interpolate_says_so_and_stays_sound():
    beta = sparse_truth(50)
    result = fit(contaminated(beta, 100, 0), structure=StructureSpec("none"))
    assert "precision_held" in codes(result)
    assert 0.3 < result.precision < 3
    assert result.target.outlier[:10].sum() >= 8


def test_too_few_iterations_are_reported():
    result = fit(contaminated(sparse_truth(), 100, 0), options=Options(max_iter=1))
    assert not result.converged
    assert "not_converged" in codes(result)


def test_bad_arrays_are_refused_by_name():
    target, sources = family(sparse_truth(), 0)
    sources[1].x[3, 2] = np.nan
    with pytest.raises(FitError, match="'s1' holds a missing"):
        fit(target, sources)
    with pytest.raises(FitError, match="name of its own"):
        fit(target, [sources[0], sources[0]])
    with pytest.raises(FitError, match="lasso alone"):
        fit(target, method="trans_glm", structure=StructureSpec("mcp"))


def with_rare_feature(name, n, seed, effect, *, zero_inflated=False):
    """The last feature is 95% zeros, and 5% of the responses are gross outliers besides."""
    rng = np.random.default_rng(seed)
    x = rng.standard_normal((n, 4))
    x[:, 3] = (rng.permutation(n) < n / 20) * (rng.uniform(1, 3, n) if zero_inflated else 1)
    y = 1 + 2 * x[:, 0] + effect * x[:, 3] + 0.3 * rng.standard_normal(n)
    y[np.flatnonzero(x[:, 3] == 0)[: n // 20]] += 30
    return Cohort(name, x, y)


@pytest.mark.parametrize("method", ROBUST)
@pytest.mark.parametrize("zero_inflated", [False, True])
@pytest.mark.parametrize("effect", [3, -20])
def test_a_rare_feature_with_a_large_effect_is_not_taken_for_outliers(
    method, zero_inflated, effect
):
    target, source = (
        with_rare_feature(name, 200, seed, effect, zero_inflated=zero_inflated)
        for seed, name in enumerate(["target", "source"])
    )
    result = fit(target, [source], method=method)
    assert result.coefficients[3] == pytest.approx(effect, abs=0.5)
    assert result.target.outlier[target.x[:, 3] != 0].sum() <= 1


def test_outliers_that_share_no_feature_are_not_explained_away():
    for seed in range(20):
        rng = np.random.default_rng(seed)
        x = np.column_stack([rng.standard_normal(100), rng.random((100, 60)) < 0.04])
        y = x[:, 0] + 0.3 * rng.standard_normal(100) + 20 * (np.arange(100) < 10)
        assert fit(Cohort("target", x, y)).target.outlier[:10].all()
