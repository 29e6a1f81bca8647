"""Standard errors of the target's coefficients and curves, from before any line was dropped."""

import numpy as np

from transl2e.core.arrays import Bools, Floats
from transl2e.engine.hierarchy.rounds import Solution
from transl2e.engine.results import Uncertainty
from transl2e.engine.terms.axes import knot_totals
from transl2e.engine.terms.lines import Line


def uncertainty(solution: Solution) -> Uncertainty:
    basis, posterior = solution.state.basis, solution.unpruned
    assert posterior is not None
    bends = [term for term in basis.bends_in(solution.means[0]) if len(term.columns) == 1]
    thetas = solution.joint.lower(np.column_stack([posterior.mean, posterior.root]), 0)
    pool, found = basis.pool, basis.additive(thetas, bends)
    means, roots = found.slopes[:, 0], found.slopes[:, 1:]
    variances = np.sum(roots**2, axis=1)

    lined, bent = np.zeros(len(means), np.bool_), {term.columns for term in bends}
    for term in basis.of_kind(Line):
        features, span = [*pool.columns[term.columns[0]]], solution.joint.terms[term].span
        lined[features] = True
        if term.columns not in bent:
            # Taking one coefficient's prior away is a change of rank one.
            own = posterior.inverse[:, span].T
            learned = np.maximum(1 - np.sum(own**2, axis=1), 1e-14)
            shared = np.sum(roots[features] * own, axis=1)
            means[features] += shared * posterior.scaled[span] / learned
            variances[features] += shared**2 / learned
    variances[~lined] += _without_a_line(solution, ~lined)

    y_scale, own, bands = solution.state.noise.y_scale, pool.x[pool.spans[0]], {}
    to_user = y_scale / pool.scales
    for j, (knots, values) in found.curves.items():
        # A curve is measured from its average over the target's rows.
        heights = values - knot_totals(knots, own[:, j]) / len(own) @ values
        bands[j] = y_scale * np.linalg.norm(heights[:, 1:], axis=1)
    return Uncertainty(means * to_user, np.sqrt(variances) * to_user, bands)


def _without_a_line(solution: Solution, features: Bools) -> Floats:
    """For a wide table's other features: the variance that a line of their own would have had at
    the least, from the target's rows and the sources' slopes. A constant feature's is infinite."""
    state = solution.state
    pool, variation, weight = state.basis.pool, state.variation, state.noise.weight
    information = np.zeros((len(pool.spans), features.sum()))
    for k, span in enumerate(pool.spans if features.any() else ()):
        x = pool.x[span][:, features]
        information[k] = weight[span] @ (x - x.mean(axis=0)) ** 2
    theirs = (1 / (1 / information[1:] + variation.slope * variation.distances[:, None])).sum(0)
    borrowed = theirs / (1 + theirs * variation.slope)
    return np.asarray(1 / (information[0] + borrowed))
