"""The compiled passes over the rows, each against NumPy."""

import numba
import numpy as np
import pytest

from transl2e.engine.paper.solver import passes, precision, scoring, working_set

weigh, correlate, extend_gram, held_out_loss, restart = map(
    numba.njit,
    [
        passes.weigh,
        passes.correlate,
        passes.extend_gram,
        scoring.held_out_loss,
        working_set.restart,
    ],
)


def test_case_weights_match_numpys_exponential():
    r = np.r_[np.linspace(-12, 12, 10_015), 1e100]
    w = np.empty_like(r)
    sums = weigh(r, (np.ones(len(r), bool), passes.spans_of((0, len(r)))), 1.0, w)
    expected = np.exp(-0.5 * r**2)
    np.testing.assert_allclose(w, expected, rtol=0, atol=1e-13)
    np.testing.assert_allclose(sums, [expected[:-1] @ r[:-1] ** power for power in (0, 2, 4)])


@pytest.mark.parametrize("typical", [np.median, np.mean])
def test_the_held_out_loss_takes_numpys_median_or_mean(typical):
    rng = np.random.default_rng(0)
    for n in range(1, 60):
        rows, held = np.zeros((4, 64)), (rng.random(64) < 0.7) & (np.arange(64) < n)
        rows[0], held[0] = rng.normal(size=64).round(n % 3), True
        weight = typical(np.exp(-0.5 * (1.5 * rows[0, held]) ** 2))
        found = held_out_loss(rows, (held, passes.spans_of((0, n))), 1.5, typical is np.median)
        assert found == pytest.approx(precision.loss(1.5, weight, precision.BALANCE), abs=1e-12)


def covered(spans, n):
    visits = np.zeros(n, int)
    for start, stop in spans:
        visits[start:stop] += 1
    return visits


def test_spans_visit_each_row_once_and_little_else():
    rng = np.random.default_rng(0)
    for _ in range(300):
        size = rng.choice([100, 30_000])
        a, b, c, d = np.sort(rng.integers(size, size=4)).tolist()
        visits = covered(passes.spans_of((a, b), (c, d)), size + passes.LANES)
        assert visits.max() <= 1
        assert visits[a:b].all()
        assert visits[c:d].all()
        assert visits.sum() < b - a + d - c + 4 * passes.LANES


@pytest.mark.parametrize("kind", [np.float32, np.float64])
@pytest.mark.parametrize("count", [0, 1, 2, 3, 4, 5, 11])
def test_passes_over_some_rows_and_columns_are_numpys_products(kind, count):
    rng, n = np.random.default_rng(count), 20_000
    xt, spans = rng.normal(size=(12, n)).astype(kind), passes.spans_of((0, 9_000), (15_000, n))
    x, seen, columns = passes.matrix_of(xt), covered(spans, n) > 0, rng.permutation(12)[:count]
    y, rows, part = rng.normal(size=n), rng.random((4, n)), xt[columns][:, seen].astype(float)
    beta, rows[:, ~seen] = rng.normal(size=12) * (rng.random(12) < 0.7), np.nan

    passes.residuals(x, spans, y, beta, columns, rows[0])
    np.testing.assert_allclose(rows[0, seen], y[seen] - beta[columns] @ part, atol=1e-12)
    assert np.isnan(rows[0, ~seen]).all()

    gradient, expected = np.full((2, 12), 7.0)
    correlate(x, spans, rows, 0.5, columns, gradient)
    expected[columns] = 0.5 * part @ (rows[0] * rows[1])[seen]
    np.testing.assert_allclose(gradient, expected, atol=1e-9)

    gram, known = np.full((15, 15), np.nan), count // 2
    extend_gram(x, spans, rows[2], columns[:known], 0, gram)
    extend_gram(x, spans, rows[2], columns, known, gram)
    np.testing.assert_allclose(gram[:count, :count], part * rows[2, seen] @ part.T, atol=1e-9)


def test_a_restart_puts_whole_blocks_first():
    table, order = np.zeros((4, 7)), np.empty(7, np.int64)
    table[working_set.BLOCK] = [0, 0, 1, 2, 2, 2, 3]
    assert restart(np.array([0, 0, 0, 0, 1.0, 0, 2.0]), table, order) == 4
    assert order.tolist() == [3, 4, 5, 6, 0, 1, 2]
