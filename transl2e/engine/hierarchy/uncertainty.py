"""Standard errors of the target's coefficients and curves, from before any line was dropped."""

import numpy as np

from transl2e.core.arrays import Bools, Floats
from transl2e.engine.hierarchy.basis import Basis, Term
from transl2e.engine.hierarchy.model import Model
from transl2e.engine.hierarchy.plain import feature_of, present, slopes_and_curves
from transl2e.engine.results import Uncertainty


def uncertainty(model: Model) -> Uncertainty:
    basis, pool, posterior = model.basis, model.pool, model.unpruned
    curves = present(basis, model.means[0], "curve")
    thetas = model.joint.lower(np.column_stack([posterior.mean, posterior.root]), 0)
    slopes, values = slopes_and_curves(basis, thetas, curves)
    means, roots = slopes[:, 0], slopes[:, 1:]
    variances = np.sum(roots**2, axis=1)

    lined, bent = np.zeros(len(means), np.bool_), {term.columns for term in curves}
    for term in basis.of_kind("line"):
        features, span = [*pool.columns[term.columns[0]]], model.joint.terms[term].span
        lined[features] = True
        if term.columns not in bent:
            # Taking one coefficient's prior away is a change of rank one.
            own = posterior.inverse[:, span].T
            learned = np.maximum(1 - np.sum(own**2, axis=1), 1e-14)
            shared = np.sum(roots[features] * own, axis=1)
            means[features] += shared * posterior.scaled[span] / learned
            variances[features] += shared**2 / learned
    variances[~lined] += _without_a_line(model, ~lined)

    unit = model.noise.unit
    bands = {feature_of(basis, t): unit * _band(basis, t, v[:, 1:]) for t, v in values.items()}
    return Uncertainty(means * unit / pool.scales, np.sqrt(variances) * unit / pool.scales, bands)


def _band(basis: Basis, curve: Term, roots: Floats) -> Floats:
    """The standard error of the curve at each knot, less its average over the target's rows."""
    shares = basis.axis(curve.columns[0]).shares(basis.pool.x[basis.pool.spans[0]])
    return np.asarray(np.linalg.norm(roots - shares @ roots, axis=1))


def _without_a_line(model: Model, features: Bools) -> Floats:
    """For a wide table's other features: the variance that a line of their own would have had at
    the least, from the target's rows and the sources' slopes. A constant feature's is infinite."""
    pool, variation, weight = model.pool, model.variation, model.noise.weight
    information = np.zeros((len(pool.spans), features.sum()))
    for k, span in enumerate(pool.spans if features.any() else ()):
        x = pool.x[span][:, features]
        information[k] = weight[span] @ (x - x.mean(axis=0)) ** 2
    theirs = information[1:] / (
        1 + information[1:] * variation.slope * variation.distances[:, None]
    )
    borrowed = theirs.sum(axis=0) / (1 + theirs.sum(axis=0) * variation.slope)
    return np.asarray(1 / (information[0] + borrowed))
