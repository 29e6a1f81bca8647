"""The engine's small parts, each against NumPy, SciPy or a case worked by hand."""

import threading

import numpy as np
import pytest
from scipy import stats

from transl2e.engine.intervals import half_width
from transl2e.engine.paper import selection
from transl2e.engine.paper.solver import tuning
from transl2e.engine.scale import Spread, clean_rows
from transl2e.engine.workers import Workers


@pytest.mark.parametrize("bandwidth", [0.02, 0.05, 0.3])
def test_binned_densities_match_the_exact_sum(bandwidth):
    weights = np.random.default_rng(0).beta(2, 0.5, 300)
    found = selection.density(weights, bandwidth)
    grid = np.linspace(0, 1, len(found))
    exact = stats.norm.pdf(grid[:, None], weights, bandwidth).mean(axis=1)
    np.testing.assert_allclose(found, exact, atol=2e-3 * exact.max())


def test_equal_weights_have_no_distance_and_disjoint_ones_the_most():
    assert selection.hellinger(np.ones(5), np.ones(9)) == pytest.approx(0, abs=1e-9)
    assert selection.hellinger(np.ones(5), np.zeros(1)) == pytest.approx(1)


def curve_of(means, stride=2):
    losses = np.array(means) + np.array([[-1.0], [1.0]])  # A standard error of 1.
    values = np.arange(len(means), dtype=float)
    return tuning.explore(values, lambda start, stop, _: losses[:, start:stop], stride)


@pytest.mark.parametrize("stride", [1, 2, 30])
def test_the_path_stops_three_past_the_best_and_a_standard_error_above(stride):
    assert len(curve_of([9, 5, 7, 7, 7, 0, 0], stride).mean) == 5
    assert len(curve_of([9, 5, 7, 7, 5.5, 5.5, 7, 0], stride).mean) == 7


def test_after_a_clear_gain_a_steady_rise_stops_the_path_too():
    assert len(curve_of([30, 5, 5.1, 5.2, 5.3, 5.4]).mean) == 5
    assert len(curve_of([6, 5, 5.1, 5.2, 5.3, 0]).mean) == 6


def test_the_one_standard_error_rule_stops_at_the_first_value_outside():
    curve = curve_of([5.5, 9, 5.9, 5.5, 5, 5.2])
    assert (tuning.choose(curve, "min"), tuning.choose(curve, "1se")) == (4, 2)


def test_the_spread_is_the_scaled_mad_unless_values_tie():
    values = np.random.default_rng(0).standard_normal(101)
    mad = stats.median_abs_deviation(values, scale="normal")
    assert (Spread.of(values).scale, Spread.of(values).tied) == (pytest.approx(mad, 1e-4), False)
    assert Spread.of(np.r_[np.zeros(75), np.full(25, 4.0)]) == Spread(0, 2, True)


def test_cleaning_survives_half_the_rows_being_bad():
    residuals = np.random.default_rng(0).standard_normal(400) + np.repeat([0, 20], 200)
    kept, deviation = clean_rows(residuals, 0.0)
    assert (kept[:200].sum(), kept[200:].sum()) == (pytest.approx(200, abs=2), 0)
    assert deviation == pytest.approx(1, abs=0.15)


def test_a_level_needs_enough_residuals():
    errors = np.arange(1.0, 10)
    assert half_width(errors, 0.5) == (5, True)
    assert half_width(errors, 0.9) == (9, True)
    assert half_width(errors, 0.95) == (9, False)


def test_nested_maps_keep_their_order_and_their_share_of_threads():
    workers, lock, busy = Workers(3), threading.Lock(), [0, 0]

    def leaf(value):
        with lock:
            busy[0] += 1
            busy[1] = max(busy)
        np.sort(np.random.default_rng(value).random(20_000))
        with lock:
            busy[0] -= 1
        return value

    found = workers.map(lambda k: workers.map(leaf, range(10 * k, 10 * k + 10)), range(7))
    workers.close()
    assert np.ravel(found).tolist() == list(range(70))
    assert busy[1] <= 3


def test_a_failed_task_fails_the_map():
    workers = Workers(2)
    with pytest.raises(ZeroDivisionError):
        workers.map(lambda k: 1 / (k - 3), range(8))
    assert workers.map(abs, [-1, -2]) == [1, 2]
    workers.close()
