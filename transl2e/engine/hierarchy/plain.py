"""Coefficients on the basis, as a line and tables over the user's features."""

import numpy as np

from transl2e.core.arrays import Floats
from transl2e.engine.hierarchy.basis import PAIR_MODES, Basis, Term
from transl2e.engine.shapes import Points, Shape


def tabulated(basis: Basis, column: int, count: int) -> tuple[Points, Floats]:
    """An axis's points, and its first `count` functions at them."""
    axis, pool = basis.axis(column), basis.pool
    if axis.knots is None:
        means, scales = pool.means[[*axis.features]], pool.scales[[*axis.features]]
        return Points(axis.features, None), (np.eye(len(means)) - means) / scales @ axis.modes
    return Points(axis.features, pool.original(axis.features[0], axis.knots)), axis.modes[:, :count]


def feature_of(basis: Basis, term: Term) -> int:
    return basis.pool.columns[term.columns[0]][0]


def slopes_and_curves(
    basis: Basis, thetas: Floats, curves: list[Term]
) -> tuple[Floats, dict[Term, Floats]]:
    """For each column of `thetas`, the standardised features' slopes and the `curves`' values.

    A curve takes in its column's line, whose slope becomes the curve's over all the rows.
    """
    pool, spans = basis.pool, basis.spans
    slopes, values = np.zeros((len(pool.means), thetas.shape[1])), {}
    for term in basis.of_kind("components"):
        slopes += term.mixing @ thetas[spans[term]]
    for term in basis.of_kind("line"):
        slopes[[*pool.columns[term.columns[0]]]] += thetas[spans[term]]
    for term in curves:
        axis, j = basis.axis(term.columns[0]), feature_of(basis, term)
        assert axis.knots is not None
        weights, rows = term.mixing @ thetas[spans[term]], pool.x[pool.sample]
        values[term] = axis.modes[:, : len(weights)] @ weights + np.outer(axis.knots, slopes[j])
        tilts = rows[:, j] @ axis.values(rows, len(weights)) / (rows[:, j] @ rows[:, j] + 1e-300)
        slopes[j] += tilts @ weights
    return slopes, values


def present(basis: Basis, theta: Floats, kind: str) -> list[Term]:
    found = (term for term, span in basis.spans.items() if term.kind == kind and theta[span].any())
    return sorted(found, key=lambda term: term.columns)


def plain_terms(basis: Basis, theta: Floats) -> tuple[float, Floats, tuple[Shape, ...]]:
    """The intercept, the coefficients and the shapes. The first two alone give the nearest line."""
    pool, shapes = basis.pool, []
    slopes, curves = slopes_and_curves(basis, theta[:, None], present(basis, theta, "curve"))
    coefficients = slopes[:, 0] / pool.scales
    for term, values in curves.items():
        j, (points, _) = feature_of(basis, term), tabulated(basis, term.columns[0], 0)
        shapes.append(Shape((points,), values[:, 0] + coefficients[j] * pool.means[j]))
    for term in present(basis, theta, "pair"):
        (first, a), (second, b) = (tabulated(basis, column, PAIR_MODES) for column in term.columns)
        weights = (term.mixing @ theta[basis.spans[term]]).reshape(a.shape[1], -1)
        shapes.append(Shape((first, second), a @ weights @ b.T))
    return float(theta[0] - coefficients @ pool.means), coefficients, tuple(shapes)
