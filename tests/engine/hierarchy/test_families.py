"""Yes/no and count responses, against statsmodels, scikit-learn and SciPy."""

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import stats
from scipy.special import expit
from sklearn.linear_model import LogisticRegression

from transl2e.engine.families import FAMILIES
from transl2e.engine.fit import fit
from transl2e.engine.options import Options
from transl2e.engine.spec import Cohort, FitError, StructureSpec

GLM = {"binomial": sm.families.Binomial(), "poisson": sm.families.Poisson()}
TRUTH = np.array([1.0, -1, 1, -1, 1, 0, 0, 0, 0, 0])
SIZES = {"binomial": 1.5, "poisson": 0.3}


def cohorts(family, seed, sizes=(100, 400, 400, 400), bad=0.0, level=0.5):
    """The cohorts, and which of all their rows had the label flipped or the count multiplied."""
    rng, made, spoiled = np.random.default_rng(seed), [], []
    for k, n in enumerate(sizes):
        x, hit = rng.standard_normal((n, len(TRUTH))), rng.random(n) < bad
        eta = level + x @ TRUTH * SIZES[family]
        if family == "binomial":
            y = (rng.random(n) < expit(eta)) ^ hit
        else:
            y = rng.poisson(np.exp(eta)) * np.where(hit, 10, 1)
            hit &= y > 0
        made.append(Cohort(f"c{k}", x, y.astype(float)))
        spoiled.append(hit)
    return made, np.concatenate(spoiled)


def run(made, family, method="auto", **settings):
    return fit(made[0], made[1:], method=method, family=family, **settings)


def error(result, family):
    return np.linalg.norm(result.coefficients / SIZES[family] - TRUTH) / np.linalg.norm(TRUTH)


def codes(result):
    return [notice.code for notice in result.warnings]


@pytest.mark.parametrize("family", GLM)
@pytest.mark.parametrize("seed", range(3))
def test_with_plenty_of_rows_it_is_statsmodels_glm(family, seed):
    rng = np.random.default_rng(seed)
    x = rng.standard_normal((6000, 4)) * [1, 10, 0.1, 1] + [0, 50, 0, 0]
    x[:, 3] += 0.7 * x[:, 0]
    offset = rng.normal(0, 0.5, len(x)) if family == "poisson" else None
    eta = -2 + x @ [0.6, 0.04, -5, -0.4]
    y = rng.random(len(x)) < expit(eta) if offset is None else rng.poisson(np.exp(eta + offset))
    theirs = sm.GLM(y.astype(float), sm.add_constant(x), GLM[family], offset=offset).fit()
    ours = run([Cohort("target", x, y.astype(float), offset=offset)], family)
    assert not ours.shapes
    assert not ours.warnings
    assert (np.abs(ours.coefficients - theirs.params[1:]) < 0.5 * theirs.bse[1:]).all()
    np.testing.assert_allclose(ours.uncertainty.se, theirs.bse[1:], rtol=0.05)


@pytest.mark.parametrize("family", GLM)
def test_a_tenth_of_bad_responses_costs_auto_far_less_than_trans_glm(family):
    ours, theirs, found, false = [], [], [], []
    for seed in range(3):
        made, spoiled = cohorts(family, seed, bad=0.1)
        result = run(made, family)
        flagged = np.concatenate([each.outlier for each in (result.target, *result.sources)])
        ours.append(error(result, family))
        theirs.append(error(run(made, family, "trans_glm"), family))
        found.append(flagged[spoiled].mean())
        false.append(flagged[~spoiled].mean())
    assert np.mean(ours) < 0.6 * np.mean(theirs)
    # A label that was flipped near even odds cannot be told from a true one.
    assert np.mean(found) > 0.35
    assert np.mean(false) < 0.03


@pytest.mark.parametrize("turned", [["c2"], ["c1", "c3"], ["c1", "c2", "c3"]])
def test_a_source_coded_the_other_way_round_is_named_and_gives_nothing(turned):
    made, _ = cohorts("binomial", len(turned))
    result = run(
        [Cohort(c.name, c.x, 1 - c.y) if c.name in turned else c for c in made], "binomial"
    )
    named = " ".join(each.message for each in result.warnings if each.code == "reversed_source")
    for source in result.sources:
        wrong = source.name in turned
        assert (repr(source.name) in named) == wrong
        assert (source.contribution == 0 and not source.selected.any()) == wrong
    without = run([cohort for cohort in made if cohort.name not in turned], "binomial")
    np.testing.assert_array_equal(result.coefficients, without.coefficients)


def test_sources_whose_answers_are_noise_are_not_called_reversed():
    for seed in range(8):
        made, _ = cohorts("binomial", seed, sizes=(40, *[60] * 6))
        rng = np.random.default_rng(seed)
        noise = [Cohort(c.name, c.x, rng.permutation(c.y)) for c in made]
        assert "reversed_source" not in codes(run(noise, "binomial"))


@pytest.mark.parametrize("kind", ["overdispersed", "mostly zero", "rare"])
def test_real_tails_and_zeros_keep_their_mean(kind):
    rng = np.random.default_rng(0)
    x = rng.standard_normal((4000, 3))
    mean = np.exp({"rare": -3}.get(kind, 1) + 0.5 * x[:, 0])
    extra = {"overdispersed": rng.gamma(0.7, 1 / 0.7, 4000), "mostly zero": 5 * (x[:, 2] > 0.84)}
    y = rng.poisson(mean * extra.get(kind, 1)).astype(float)
    result = run([Cohort("target", x[:, :2], y)], "poisson")
    assert np.exp(result.predict(x[:, :2])).mean() == pytest.approx(y.mean(), rel=0.05)
    assert abs(result.coefficients[0] - 0.5) < 3 * result.uncertainty.se[0]
    assert result.target.outlier.mean() < 0.002


def test_one_absurd_count_moves_nothing():
    made, _ = cohorts("poisson", 0)
    before = run(made, "poisson")
    made[0].y[3] = made[1].y[5] = 999_999_999
    after = run(made, "poisson")
    assert after.target.outlier[3]
    np.testing.assert_allclose(after.coefficients, before.coefficients, atol=0.02)


@pytest.mark.parametrize("method", ["auto", "target_lasso", "trans_glm"])
class TestScarceData:
    def test_perfect_separation(self, method):
        x = np.random.default_rng(0).standard_normal((60, 3))
        x[:, 0] += np.sign(x[:, 0])
        result = run([Cohort("target", x, 1.0 * (x[:, 0] > 0))], "binomial", method)
        assert "separation" in codes(result)
        assert ((result.predict(x) > 0) == (x[:, 0] > 0)).all()
        assert np.abs(result.coefficients).max() < 20

    @pytest.mark.parametrize("family", GLM)
    @pytest.mark.parametrize("events", [0, 1])
    @pytest.mark.parametrize("sizes", [(40,), (40, 200, 200)])
    def test_one_event_or_none(self, method, family, events, sizes):
        made, _ = cohorts(family, 0, sizes, level=-3)
        made[0].y[:] = np.arange(40) < events
        result = run(made, family, method)
        assert "few_events" in codes(result)
        assert 0.002 < FAMILIES[family].mean(result.predict(made[0].x)).mean() < 0.15


def test_the_logistic_lasso_is_scikit_learns():
    (target,), _ = cohorts("binomial", 0, (300,))
    options = Options(lambdas=(0.02,), standardize=False)
    ours = run([target], "binomial", "target_lasso", options=options)
    theirs = LogisticRegression(
        l1_ratio=1, C=1 / (0.02 * 300), solver="saga", tol=1e-9, max_iter=9999
    )
    np.testing.assert_allclose(
        ours.coefficients, theirs.fit(target.x, target.y).coef_[0], atol=1e-3
    )


def test_the_poisson_lasso_is_statsmodels():
    (target,), _ = cohorts("poisson", 0, (300,))
    offset = np.linspace(-1, 1, 300)
    options = Options(lambdas=(0.1,), standardize=False)
    ours = run(
        [Cohort("t", target.x, target.y, offset=offset)], "poisson", "target_lasso", options=options
    )
    model = sm.GLM(target.y, sm.add_constant(target.x), GLM["poisson"], offset=offset)
    theirs = model.fit_regularized(alpha=[0] + [0.1] * 10, cnvrg_tol=1e-10, maxiter=500).params
    np.testing.assert_allclose([ours.intercept, *ours.coefficients], theirs, atol=2e-3)


SCALE_ERROR = 2 * 1.645 * stats.norm.pdf(1.645) / np.sqrt(2 * 1300)
"""The standard error of a 90% interval's coverage, if its scale is estimated from 1,300 rows."""


@pytest.mark.parametrize("dispersion", [0.001, 0.3, 1.0, 4.0])
def test_a_counts_interval_is_the_negative_binomials(dispersion):
    mean = np.geomspace(0.001, 1e5, 60)
    lower, upper = FAMILIES["poisson"].interval(np.log(mean), np.zeros(60), dispersion, 0.9)
    theirs = stats.nbinom(1 / dispersion, 1 / (1 + dispersion * mean))
    exact = np.array(theirs.interval(0.9))
    np.testing.assert_array_equal(np.array([lower, upper])[:, mean < 30], exact[:, mean < 30])
    # Large counts' quantiles are Wilson and Hilferty's. A tail may be too large by half of what
    # estimating the dispersion costs anyway, and too small by one count and that approximation's
    # own error, which is largest for an exponential.
    exponential = np.linspace(0, 9, 999)
    own = stats.norm.cdf(np.cbrt(exponential), 8 / 9, 1 / 3) - stats.expon.cdf(exponential)
    for tail, step in (
        (theirs.cdf(lower - 1), theirs.pmf(lower)),
        (theirs.sf(upper), theirs.pmf(upper)),
    ):
        assert (tail < 0.05 + SCALE_ERROR / 2).all()
        assert (tail + step > 0.05 - np.abs(own).max()).all()


def test_a_counts_intervals_cover_new_counts():
    covered = []
    for seed in range(6):
        rng, (made, _) = np.random.default_rng(seed), cohorts("poisson", seed)
        truth = [np.exp(4 + 0.3 * each.x @ TRUTH) for each in made]
        for each, mean in zip(made, truth, strict=True):
            each.y[:] = rng.negative_binomial(1 / 0.3, 1 / (1 + 0.3 * mean))
        result, x = run(made, "poisson"), made[0].x
        se = result.row_scale.at(x.T.__getitem__, eta := result.predict(x))
        lower, upper = FAMILIES["poisson"].interval(eta, se, result.dispersion, 0.9)
        law = stats.nbinom(1 / 0.3, 1 / (1 + 0.3 * truth[0]))
        covered.append(np.mean(law.cdf(upper) - law.cdf(lower - 1)))
    # The dispersion is the nearest on a grid, whose steps of up to 2 put the scale off by up to
    # 2^¼, and so the coverage by this much either way.
    low, high = 2 * stats.norm.cdf(1.645 * 2 ** np.array([-0.25, 0.25])) - 1
    assert low - 3 * SCALE_ERROR < min(covered) <= max(covered) < high + 3 * SCALE_ERROR
    # Here the truth is on the grid, and a discrete interval holds at least its level.
    assert 0.9 - 3 * SCALE_ERROR / np.sqrt(6) < np.mean(covered) < high


def test_a_structure_holds_with_a_family():
    made, _ = cohorts("binomial", 0)
    structure = StructureSpec("isotonic", ordered=(1, 5, 0, 2))
    result = run(made, "binomial", structure=structure)
    assert (np.diff(result.coefficients[[1, 5, 0, 2]]) >= 0).all()
    assert error(result, "binomial") < 0.25


def test_what_a_family_cannot_take_is_refused():
    made, _ = cohorts("poisson", 0)
    with pytest.raises(FitError, match="not binomial"):
        run(made, "binomial")
    with pytest.raises(FitError, match="Use auto"):
        run(made, "poisson", "trans_l2e")


def test_under_flipped_labels_slopes_keep_their_size_and_intervals_cover():
    truth, sizes, covered = TRUTH[:5] * SIZES["binomial"], [], []
    for seed in range(12):
        result = run(cohorts("binomial", seed, bad=0.1)[0], "binomial")
        lower, upper = result.uncertainty.bounds(result.coefficients, 0.95)
        sizes.append(np.mean(result.coefficients[:5] / truth))
        covered.append((lower[:5] < truth) & (truth < upper[:5]))
    assert np.mean(sizes) == pytest.approx(1, abs=0.1)
    assert np.mean(covered) > 0.9
