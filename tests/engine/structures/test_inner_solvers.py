"""At its own case weights, each fit must solve the weighted problem as another library does."""

import itertools

import cvxpy as cp
import numpy as np
import pytest
from skglm import GeneralizedLinearEstimator
from skglm.datafits import Quadratic
from skglm.penalties import SCAD, BlockMCPenalty, BlockSCAD, MCPenalty
from skglm.solvers import AndersonCD
from sklearn.isotonic import IsotonicRegression
from sklearn.linear_model import ElasticNet, LinearRegression, QuantileRegressor

from tests.engine.problems import contaminated, weights_of
from transl2e.engine.fit import fit
from transl2e.engine.options import Options
from transl2e.engine.paper.solver import ridged
from transl2e.engine.paper.solver.quantile import quantile_lasso
from transl2e.engine.spec import Cohort, StructureSpec

BETA = np.array([1.5, 1.2, 0.9, 0.3, 0.2, 0.1, 0, 0, 0, 0, -0.1, -0.6])
GROUPS = ((0, 1, 2), (3, 5, 7, 9), (6, 8))
BLOCKS = [*map(list, GROUPS), [4], [10], [11]]
ORDER = (0, 1, 2, 3, 4, 5, 6, 7, 8)
LAMBDA = 0.03


@pytest.fixture(params=[0.0, 0.6], ids=["independent", "correlated"])
def cohort(request):
    return contaminated(BETA, 300, 5, correlation=request.param)


def solve(cohort, kind, **parameters):
    """Our coefficients, and the rows scaled by the roots of our case weights."""
    options = Options("paper", lambdas=(LAMBDA,), tol=1e-10)
    result = fit(cohort, structure=StructureSpec(kind, **parameters), options=options)
    assert result.converged
    root = np.sqrt(weights_of(cohort, result)[1])
    return result.coefficients, cohort.x * root[:, None], cohort.y * root


def convex_solution(x, y, penalty, constraints=lambda beta: []):
    beta = cp.Variable(x.shape[1])
    objective = cp.sum_squares(y - x @ beta) / (2 * len(y)) + LAMBDA * penalty(beta)
    problem = cp.Problem(cp.Minimize(objective), constraints(beta))
    problem.solve(cp.CLARABEL, tol_gap_abs=1e-11, tol_gap_rel=1e-11)
    return beta.value


@pytest.mark.parametrize(("kind", "ratio"), [("lasso", 1.0), ("elastic_net", 0.3)])
def test_lasso_and_elastic_net(cohort, kind, ratio):
    ours, x, y = solve(cohort, kind, l1_ratio=ratio)
    theirs = ElasticNet(LAMBDA, l1_ratio=ratio, fit_intercept=False, tol=1e-12).fit(x, y)
    np.testing.assert_allclose(ours, theirs.coef_, atol=1e-6)


@pytest.mark.parametrize("ratio", [0.01, 1e-6])
def test_a_wide_elastic_net_that_is_mostly_ridge(ratio, monkeypatch):
    calls, follow = [], ridged.follow
    monkeypatch.setattr(ridged, "follow", lambda *given: calls.append(1) or follow(*given))
    cohort = contaminated(np.r_[BETA, np.zeros(ridged.WIDE)], 4000, 5, correlation=0.01)
    ours, x, y = solve(cohort, "elastic_net", l1_ratio=ratio)
    theirs = ElasticNet(LAMBDA, l1_ratio=ratio, fit_intercept=False, tol=1e-12).fit(x, y)
    assert calls
    np.testing.assert_allclose(ours, theirs.coef_, atol=1e-6)


def test_no_penalty(cohort):
    ours, x, y = solve(cohort, "none")
    np.testing.assert_allclose(
        ours, LinearRegression(fit_intercept=False).fit(x, y).coef_, atol=1e-6
    )


@pytest.mark.parametrize(("kind", "penalty"), [("mcp", MCPenalty), ("scad", SCAD)])
def test_mcp_and_scad(cohort, kind, penalty):
    gamma = 12.0  # Large enough for the problem to be convex, and so to have one solution.
    ours, x, y = solve(cohort, kind, gamma=gamma)
    solver = AndersonCD(fit_intercept=False, tol=1e-10)
    theirs = GeneralizedLinearEstimator(Quadratic(), penalty(LAMBDA, gamma), solver).fit(x, y)
    np.testing.assert_allclose(ours, theirs.coef_, atol=1e-6)


def test_group_lasso(cohort):
    ours, x, y = solve(cohort, "group_lasso", groups=GROUPS)
    theirs = convex_solution(x, y, lambda b: sum(len(g) ** 0.5 * cp.norm(b[g]) for g in BLOCKS))
    np.testing.assert_allclose(ours, theirs, atol=1e-4)


@pytest.mark.parametrize(
    ("kind", "penalty"), [("group_mcp", BlockMCPenalty), ("group_scad", BlockSCAD)]
)
def test_group_mcp_and_scad_are_fixed_points_of_skglms_proximal_step(cohort, kind, penalty):
    ours, x, y = solve(cohort, kind, groups=GROUPS, gamma=12.0)
    step, gradient = 0.5, x.T @ (y - x @ ours) / len(y)
    for block in BLOCKS:
        theirs = penalty(LAMBDA * len(block) ** 0.5, 12.0)
        moved = theirs.prox_1feat(ours[block] + step * gradient[block], step, 0)
        np.testing.assert_allclose(ours[block], moved, atol=1e-7)
    assert 0 < np.count_nonzero(ours) < len(ours)


@pytest.mark.parametrize("k", [1, 3, 5])
def test_at_most_k_finds_the_best_subset(cohort, k):
    ours, x, y = solve(cohort, "l0", k=k)
    best = min(np.linalg.lstsq(x[:, s], y)[1][0] for s in itertools.combinations(range(12), k))
    assert np.count_nonzero(ours) == k
    assert np.sum((y - x @ ours) ** 2) == pytest.approx(best)


@pytest.mark.parametrize(
    ("kind", "direction", "degree", "sign"),
    [
        ("isotonic", "increasing", 1, 1),
        ("isotonic", "decreasing", 1, -1),
        ("convex", "convex", 2, 1),
        ("convex", "concave", 2, -1),
    ],
)
def test_shape_constraints(cohort, kind, direction, degree, sign):
    ours, x, y = solve(cohort, kind, ordered=ORDER, direction=direction)
    theirs = convex_solution(
        x, y, lambda b: cp.norm1(b[9:]), lambda b: [sign * cp.diff(b[:9], degree) >= 0]
    )
    np.testing.assert_allclose(ours, theirs, atol=1e-4)


@pytest.mark.parametrize("order", range(4))
@pytest.mark.parametrize("knots", [None, (0, 1, 1.5, 4, 5, 5.2, 9, 10, 14)])
def test_trend_filter_is_the_best_fit_of_its_roughness(cohort, order, knots):
    ours, x, y = solve(cohort, "trend_filter", ordered=ORDER, order=order, knots=knots)
    places, operator = np.array(knots or ORDER, float), np.diff(np.eye(9), axis=0)
    for k in range(1, order + 1):
        operator = np.diff(operator * (k / (places[k:] - places[:-k]))[:, None], axis=0)
    roughness = np.abs(operator @ ours[:9]).sum()
    theirs = convex_solution(
        x, y, lambda b: cp.norm1(b[9:]), lambda b: [cp.norm1(operator @ b[:9]) <= roughness]
    )
    np.testing.assert_allclose(ours, theirs, atol=1e-4)


def test_isotonic_on_indicators_is_isotonic_regression():
    rng = np.random.default_rng(0)
    level = np.repeat(np.arange(8), 20)
    cohort = Cohort("target", np.eye(8)[level], np.sqrt(level) + rng.standard_normal(160))
    result = fit(
        cohort, structure=StructureSpec("isotonic", ordered=ORDER[:8]), options=Options("paper")
    )
    theirs = IsotonicRegression().fit(level, cohort.y, weights_of(cohort, result)[1])
    np.testing.assert_allclose(result.coefficients, theirs.predict(np.arange(8)), atol=1e-5)


@pytest.mark.parametrize("quantile", [0.5, 0.8])
@pytest.mark.parametrize("p", [12, 150])
def test_quantile_lasso(quantile, p):
    cohort = contaminated(np.r_[BETA, np.zeros(p - 12)], 101, 2)
    intercept, ours = quantile_lasso(cohort.x, cohort.y, quantile, 0.05, True)
    theirs = QuantileRegressor(quantile=quantile, alpha=0.05).fit(cohort.x, cohort.y)
    np.testing.assert_allclose([intercept, *ours], [theirs.intercept_, *theirs.coef_], atol=1e-6)
