"""On clean rows with a linear truth, the cohorts are those of statsmodels' mixed model."""

import numpy as np
import pytest
import statsmodels.api as sm
from statsmodels.regression.mixed_linear_model import MixedLMParams

from transl2e.engine.fit import fit
from transl2e.engine.options import Options
from transl2e.engine.spec import Cohort

COHORTS, ROWS, LEVEL, SLOPE = 40, 25, 1.5, 0.5


@pytest.fixture(scope="module", params=range(2))
def both(request):
    """Each cohort's level and slopes, by us and by statsmodels, and the latter's whole fit."""
    rng = np.random.default_rng(request.param)
    x = rng.standard_normal((COHORTS, ROWS, 3))
    x -= x.mean(axis=1, keepdims=True)
    slopes = [1, -0.7, 0.5] + SLOPE * rng.standard_normal((COHORTS, 3))
    y = np.einsum("kij,kj->ki", x, slopes) + rng.normal(0, LEVEL, (COHORTS, 1))
    y += rng.standard_normal(y.shape)
    design, groups = sm.add_constant(x.reshape(-1, 3)), np.repeat(range(COHORTS), ROWS)
    free = MixedLMParams.from_components(np.ones(4), np.eye(4))
    theirs = sm.MixedLM(y.ravel(), design, groups, exog_re=design).fit(free=free)
    cohorts = [Cohort(str(k), x[k], y[k]) for k in range(COHORTS)]
    ours = [
        fit(
            cohorts[k], cohorts[:k] + cohorts[k + 1 :], method="auto", options=Options(curves=False)
        )
        for k in range(COHORTS)
    ]
    return ours, theirs


def lines(ours):
    return np.array([[each.intercept, *each.coefficients] for each in ours])


def test_levels_and_slopes_differ_by_a_fraction_of_their_own_error(both):
    ours, theirs = both
    expected = theirs.fe_params + np.array([*theirs.random_effects.values()])
    errors = np.sqrt([np.diag(each) for each in theirs.random_effects_cov.values()])
    gaps = (lines(ours) - expected) / errors
    # A gap of 0.45 standard errors adds a fifth to the squared error.
    assert np.sqrt(np.mean(gaps**2, axis=0)).max() < 0.45


def test_the_variances_agree(both):
    ours, theirs = both
    # A variance is the spread of the estimates and their mean squared error together.
    se = np.array([[(each.precision**2 * ROWS) ** -0.5, *each.uncertainty.se] for each in ours])
    variances = lines(ours).var(axis=0, ddof=1) + np.mean(se**2, axis=0)
    # One standard error of a variance from so many cohorts.
    assert variances == pytest.approx(np.diag(theirs.cov_re), rel=np.sqrt(2 / COHORTS))
    noise = np.mean([each.precision**-2 for each in ours])
    assert noise == pytest.approx(theirs.scale, rel=2 * np.sqrt(2 / (COHORTS * ROWS)))
