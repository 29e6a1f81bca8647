"""Figures produced by the authors' R package."""

import json

import numpy as np
import pytest

from tests.engine.problems import assert_lasso_optimal
from tests.reference import shared_file
from transl2e.engine.fit import fit
from transl2e.engine.options import Options
from transl2e.engine.paper import selection
from transl2e.engine.spec import Cohort


@pytest.fixture
def single():
    table = np.loadtxt(shared_file("reference/single.csv"), delimiter=",", skiprows=1)
    return Cohort("target", table[:, 1:], table[:, 0])


def at_lambda(cohort, lam):
    return fit(cohort, method="target_l2e", options=Options("paper", lambdas=(lam,)))


@pytest.mark.parametrize("case", range(5))
def test_single_fits_match_the_package(single, case):
    expected = json.loads(shared_file("reference/single_fits.json").read_text())[case]
    result = at_lambda(single, expected["lambda"])
    np.testing.assert_allclose(result.coefficients, expected["coefficients"], atol=1e-3)
    assert result.precision == pytest.approx(expected["precision"], abs=2e-3)


@pytest.mark.parametrize("lam", [0.05, 0.1, 0.2])
def test_fits_are_optimal_where_the_package_cycles(single, lam):
    result = at_lambda(single, lam)
    assert_lasso_optimal(single, result, lam)
    assert np.flatnonzero(result.coefficients).tolist() == [0, 1, 2, 3]


@pytest.mark.parametrize("case", range(3))
def test_selection_matches_the_package(case):
    expected = json.loads(shared_file("reference/selection.json").read_text())[case]
    weights = np.array(expected["target_weights"]), np.array(expected["source_weights"])
    found = selection.assess(*weights)
    assert found.hellinger == pytest.approx(expected["hellinger"], abs=0.005)
    np.testing.assert_allclose(found.probability, expected["kept_frequency"], atol=0.02)
