"""The hierarchy's shortcuts, against the same quantities worked out the long way."""

import numpy as np
import pytest
from scipy.stats import multivariate_normal

from tests.engine.problems import family, sparse_truth
from transl2e.engine.hierarchy.effects import solve_cohorts
from transl2e.engine.hierarchy.repeats import Independent
from transl2e.engine.hierarchy.shared import solve_shared
from transl2e.engine.hierarchy.shrinkage import Posterior
from transl2e.engine.hierarchy.summaries import GAIN, Own, summarise
from transl2e.engine.hierarchy.variation import Variation
from transl2e.engine.pool import Pool
from transl2e.engine.results import FitResult
from transl2e.engine.shapes import Shape
from transl2e.engine.terms import BENDS
from transl2e.engine.terms.base import Basis, Residuals
from transl2e.engine.terms.lines import Line, first_terms


@pytest.fixture
def basis():
    """Lines, curves and pairs on two numbers and a category."""
    target, sources = family(sparse_truth(5), 0, n=15, source_rows=25)
    sources[:2] = sources[0].take(np.arange(1)), sources[1].take(np.arange(4))
    for cohort in target, *sources:
        cohort.x[:, 2:] = np.eye(3)[cohort.x[:, 2:].argmax(axis=1)]
        cohort.x[:, 1] = 100 + 7 * np.exp(cohort.x[:, 1])
    pool = Pool([target, *sources], [(2, 3, 4)])
    made, residuals = Basis.empty(pool), Residuals(np.ones(pool.n), pool.y - pool.y.mean())
    made = made.with_terms(first_terms(made, residuals))
    for kind in BENDS:
        made = made.with_terms([*made.terms, *kind.screen(made, residuals).admitted])
    assert {type(term) for term in made.terms} == {Line, *BENDS}
    return made


@pytest.mark.parametrize("cells", [4_000_000, 1], ids=["one chunk", "cohorts cut across chunks"])
def test_integrating_the_cohorts_out_equals_solving_for_everything(basis, cells, monkeypatch):
    monkeypatch.setattr("transl2e.engine.hierarchy.blocks._CELLS", cells)
    monkeypatch.setattr("transl2e.engine.hierarchy.blocks._FEWEST_ROWS", 11)
    pool, rng, variation = basis.pool, np.random.default_rng(0), Variation.first(basis.pool)
    weight, shared = rng.uniform(0.5, 2, pool.n), rng.standard_normal(basis.width)
    variances, gains = variation.variances(basis), np.zeros(len(pool.sizes))
    # With one gain fixed, the others need not average zero.
    variances[0, GAIN] = 0
    data = Independent(basis, pool.y, weight)
    summaries = summarise(basis, data, Own(shared, basis.slopes), variances, gains)
    posterior = solve_shared(basis, summaries.together, 0)[1]
    _, fitted, variance = solve_cohorts(summaries, posterior, basis.rows)

    phi = basis.rows(slice(None))
    prior = phi * posterior.variances @ phi.T
    for span, own in zip(pool.spans, variances, strict=True):
        z = np.column_stack([phi[span] @ shared, phi[span][:, basis.slopes]])
        z = np.column_stack([phi[span, 0], z - np.average(z, axis=0, weights=weight[span])])
        prior[span, span] += z * own @ z.T
    gain = np.linalg.solve(prior + np.diag(1 / weight), prior)
    np.testing.assert_allclose(fitted, pool.y @ gain, atol=1e-7)
    np.testing.assert_allclose(variance, np.diag(prior - prior @ gain), rtol=1e-4)


def test_the_evidence_is_scipys_likelihood_ratio():
    rng = np.random.default_rng(0)
    x, y, variances = rng.standard_normal((9, 4)), rng.standard_normal(9), rng.uniform(0, 2, 4)
    with_terms = multivariate_normal(cov=x * variances @ x.T + np.eye(9)).logpdf(y)
    ratio = with_terms - multivariate_normal(cov=np.eye(9)).logpdf(y)
    assert Posterior(x.T @ x, y @ x, variances).log_evidence == pytest.approx(ratio)


def test_the_stored_tables_predict_as_the_basis_does(basis):
    theta = np.random.default_rng(0).standard_normal(basis.width)
    terms = basis.additive(theta[:, None], basis.bends_in(theta))
    (intercept,), slopes, tables = terms.stored(theta[:1])
    curves = (Shape((points,), values[:, 0]) for points, values in tables)
    coefficients, shapes = slopes[:, 0], (*curves, *terms.surfaces)
    result = FitResult(intercept, coefficients, None, True, (), None, (), np.empty(0), (), shapes)
    x = basis.pool.x * basis.pool.scales + basis.pool.means
    x[:, 2:] = x[:, 2:].round()
    np.testing.assert_allclose(result.predict(x), basis.rows(slice(None)) @ theta, atol=1e-9)
