"""`auto` on simulated cohorts whose truth is known."""

from dataclasses import replace

import numpy as np
import pytest
import statsmodels.api as sm
from scipy.stats import norm

from app.studies.simulation import Design, simulate
from tests.engine.problems import codes, family, sparse_truth
from transl2e.engine.fit import fit
from transl2e.engine.intervals import half_width
from transl2e.engine.options import Options
from transl2e.engine.spec import Cohort


def bent(x):
    return 2 * np.sin(2 * x[:, 0]) + x[:, 1] + 1.5 * x[:, 1] * x[:, 2]


def cohorts(truth, seed=0, sizes=(40, 300, 300, 300), noise=lambda x: 0.5):
    """Each has a level of its own, and the target's is zero."""
    rng, made = np.random.default_rng(seed), []
    for k, n in enumerate(sizes):
        x = rng.uniform(-2, 2, (n, 6))
        y = truth(x) + 3 * k + noise(x) * rng.standard_normal(n)
        made.append(Cohort(f"s{k}" if k else "target", x, y))
    return made[0], made[1:]


NEW = np.random.default_rng(99).uniform(-1.9, 1.9, (3000, 6))


def miss(result, truth):
    return np.sqrt(np.mean((result.predict(NEW) - truth(NEW)) ** 2))


def widths(result, x):
    scale = result.row_scale.at(x.T.__getitem__, result.predict(x))
    return scale * half_width(result.holdout_errors, 0.9)[0]


@pytest.mark.parametrize("seed", range(3))
def test_it_finds_a_curve_and_a_pair_among_outliers(seed):
    target, sources = cohorts(bent, seed)
    for cohort in target, *sources:
        cohort.y[::10] += 40
    result = fit(target, sources, method="auto")
    assert {tuple(a.features[0] for a in s.axes) for s in result.shapes} == {(0,), (1, 2)}
    assert miss(result, bent) < 0.25
    for cohort in result.target, *result.sources:
        assert cohort.outlier[::10].all()
        assert cohort.weight[::10].max() < 0.01
    assert sum(cohort.outlier.sum() for cohort in (result.target, *result.sources)) <= 94 + 4


def test_without_curves_or_an_intercept_it_is_a_line():
    target, sources = cohorts(bent)
    assert fit(target, sources, method="auto", options=Options(curves=False)).shapes == ()
    target, sources = cohorts(lambda x: 2 * x[:, 0])
    moved = [replace(c, x=c.x + 5, y=c.y + 10) for c in (target, *sources)]
    result = fit(moved[0], moved[1:], method="auto", options=Options(intercept=False))
    assert (result.intercept, result.shapes) == (0, ())
    assert np.abs(result.predict(NEW + 5) - 2 * NEW[:, 0] - 10).mean() < 0.2


@pytest.mark.parametrize(
    "design",
    [
        Design(),
        Design(source_outliers=0.5),
        Design(twist="shared", shift=0.5),
        Design(twist="opposite"),
        Design(twist="leverage"),
        Design(features=500),
    ],
    ids=["default", "half bad", "shared", "opposite", "leverage", "wide"],
)
def test_a_sparse_line_is_found_as_well_as_by_an_oracle(design):
    samples = [simulate(design, seed) for seed in range(5)]
    fits = [(s, fit(s.target, s.sources, method="auto")) for s in samples]
    ratios = [s.error(r.coefficients) / s.error(s.oracle()) for s, r in fits]
    assert np.median(ratios) <= 1.15
    assert np.median([s.f1(r.coefficients) for s, r in fits]) >= 0.95
    assert not any(result.shapes for _, result in fits)


def test_a_real_tail_is_kept_and_the_prediction_is_a_mean():
    rng = np.random.default_rng(0)
    target, sources = cohorts(lambda x: x[:, 0], sizes=(400, 600, 600), noise=lambda x: 0)
    for cohort in target, *sources:
        cohort.y[:] += rng.lognormal(0, 0.8, len(cohort.y))
    result = fit(target, sources, method="auto")
    assert result.target.outlier.mean() < 0.01
    mean, median = np.exp(0.32), 1
    assert np.mean(result.predict(NEW) - NEW[:, 0]) == pytest.approx(mean, abs=(mean - median) / 2)


def long_tailed(truth, seed):
    target, sources = cohorts(lambda x: x[:, 1], seed, sizes=(40, 500, 500, 500))
    rng = np.random.default_rng(seed)
    for cohort in target, *sources:
        cohort.x[:, 0] = rng.lognormal(0, 1.2, len(cohort.y))
        cohort.y[:] += truth(cohort.x[:, 0])
    return fit(target, sources, method="auto")


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("cap", [15, np.inf], ids=["levels off", "goes on"])
def test_a_columns_long_tail_is_followed_as_far_as_the_response_follows_it(cap, seed):
    result = long_tailed(lambda x: np.minimum(x, cap), seed)
    far = np.zeros((3, 6))
    far[:, 0] = 1, 10, 40
    assert result.predict(far) == pytest.approx(np.minimum(far[:, 0], cap), rel=0.15, abs=0.4)
    assert all(len(result.uncertainty.curves[s.curved]) == len(s.values) for s in result.shapes)


def test_a_misleading_source_and_a_tiny_one_contribute_least():
    target, (good, other, opposite, tiny) = cohorts(
        lambda x: x @ [2, -1, 1, 1, 0.5, 0], sizes=(40, 300, 300, 300, 2)
    )
    sources = [good, other, replace(opposite, y=-opposite.y), tiny]
    result = fit(target, sources, method="auto")
    shares = [each.contribution for each in (result.target, *result.sources)]
    assert sum(shares) == pytest.approx(1)
    assert min(shares[1:3]) > 5 * max(shares[3:])
    assert np.abs(result.coefficients - [2, -1, 1, 1, 0.5, 0]).max() < 0.2


def test_sources_that_all_mislead_are_said_to_add_nothing():
    sample = simulate(Design(twist="opposite"), 0)
    result = fit(sample.target, sample.sources, method="auto")
    assert "no_transfer" in codes(result)
    assert result.target.contribution > 0.95


@pytest.mark.parametrize("method", ["auto", "trans_l2e_plus"])
def test_alone_on_many_clean_rows_its_errors_are_those_of_least_squares(method):
    truth = [2, -1, 1, 0.5, 0, 0]
    target, _ = cohorts(lambda x: x @ truth, sizes=(3000,))
    found = fit(target, method=method).uncertainty
    theirs = sm.OLS(target.y, sm.add_constant(target.x)).fit()
    np.testing.assert_allclose(found.se, theirs.bse[1:], rtol=0.05)
    np.testing.assert_allclose(found.unshrunk, theirs.params[1:], atol=theirs.bse.max() / 2)


@pytest.mark.parametrize("method", ["auto", "trans_l2e_plus"])
def test_coefficient_intervals_cover_when_the_sources_differ(method):
    truth, covered = sparse_truth(), []
    for seed in range(120):
        found = fit(*family(truth, seed, shift=0.3), method=method).uncertainty
        covered.append(np.abs(found.unshrunk - truth) <= 1.96 * found.se)
    assert np.mean(covered, axis=0)[:3].mean() >= 0.88
    assert np.mean(covered, axis=0)[3:].mean() >= 0.92


def test_a_curves_band_holds_most_of_the_truth():
    inside = []
    for seed in range(5):
        target, sources = cohorts(lambda x: np.tanh(2 * x[:, 0]), seed)
        result = fit(target, sources, method="auto")
        (curve,) = [shape for shape in result.shapes if shape.curved == 0]
        gaps = curve.values - np.tanh(2 * curve.axes[0].knots)
        gaps -= np.interp(target.x[:, 0], curve.axes[0].knots, gaps).mean()
        inside += list(np.abs(gaps) <= 1.96 * result.uncertainty.curves[0])
        assert result.uncertainty.curves[0].max() < 0.25
    assert np.mean(inside) >= 0.85


def coverage_by_chance(deviation, pooled, rows):
    """Of many right 90% intervals, each with its level and its scale from only so many rows."""
    rng, se = np.random.default_rng(0), pooled / np.sqrt(rows)
    miss = rng.normal(0, se, 100_000)
    width = norm.ppf(0.95) * np.hypot(deviation, se) * np.sqrt(rng.chisquare(rows, 100_000) / rows)
    return norm.cdf(width, miss, deviation) - norm.cdf(-width, miss, deviation)


def test_intervals_follow_the_noise_and_widen_away_from_the_data():
    def noise(x):
        return np.where(x[:, 3] > 0, 2.5, 0.5)

    covered = []
    for seed in range(10):
        target, sources = cohorts(lambda x: x[:, 0], seed, noise=noise)
        for x in *(cohort.x for cohort in (target, *sources)), (new := NEW.copy()):
            x[:, 3] = x[:, 3] > 0
        result = fit(target, sources, method="auto")
        miss, width = result.predict(new) - new[:, 0], widths(result, new)
        chance = norm.cdf(width, miss, noise(new)) - norm.cdf(-width, miss, noise(new))
        covered.append([chance[new[:, 3] == side].mean() for side in (0, 1)])
    for side, deviation in enumerate((0.5, 2.5)):
        ideal = coverage_by_chance(deviation, pooled=np.hypot(0.5, 2.5) / np.sqrt(2), rows=40)
        found = np.array(covered)[:, side]
        low, high = np.quantile(ideal, [0.0005, 0.9995])
        assert low < found.min() <= found.max() < high, found
        assert found.mean() == pytest.approx(ideal.mean(), abs=3 * ideal.std() / np.sqrt(10))
    middle, far = widths(result, np.array([[0.0] * 6, [100, *[0] * 5]]))
    assert far > 2 * middle
