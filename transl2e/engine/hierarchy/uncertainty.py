"""Standard errors of every cohort's level, slopes and curves, from before any line was dropped."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from transl2e.core.arrays import Bools, Floats
from transl2e.engine.hierarchy.effects import coefficients, rough_root, scores, spread_of
from transl2e.engine.hierarchy.rounds import Solution, Wider
from transl2e.engine.hierarchy.summaries import LEVEL
from transl2e.engine.results import Uncertainty
from transl2e.engine.terms.additive import Additive
from transl2e.engine.terms.axes import knot_shares
from transl2e.engine.terms.lines import Line

_CELLS = 1_000_000
_DOUBT, _FEW_COHORTS = 0.2, 10
"""The posterior takes the cohorts' spread as known. From few, a variance is so much too low."""


@dataclass(frozen=True)
class Errors:
    """The last axis has the cohorts, and then the population. All but `effects` are variances, in
    the noise's units and for standardised features."""

    effects: Uncertainty
    slopes: Floats
    """A category's are measured from its average, which the intercept takes."""
    middles: Floats
    """Of the prediction for the cohort's mean row."""
    levels: Floats
    """Of the cohort's level, which is measured from the population's."""
    reliance: Floats
    """The share of an error in the population's level that passes to the cohort's."""
    bends: dict[int, Floats]
    """By feature, the covariance of the population's curve about its nearest line."""


def _roots(wider: Wider, maps: Floats) -> Iterator[tuple[Any, ...]]:
    """For some cohorts at a time, three roots of the covariance of `maps` times their
    coefficients, whose first row is made the prediction for their mean row. The first two add, and
    the third is taken away. The population comes last."""
    summaries, root = wider.summaries, rough_root(wider.posterior)
    shared, own = (maps @ root).astype(np.float32), maps @ summaries.own.on_basis()
    own[0, LEVEL], step = 1, _CELLS // shared.size + 1
    for part in summaries.parts:
        cohorts, spread = np.arange(len(summaries.gains))[part.block.cohorts], spread_of(part, root)
        for some in (slice(start, start + step) for start in range(0, len(cohorts), step)):
            which, prior = cohorts[some], summaries.variances[cohorts[some], None]
            known = own * prior @ part.z[some].mT
            through = (1 + summaries.gains[which, None, None]).astype(np.float32) * shared
            through[:, 0] = summaries.centres[which] @ root
            yield (
                which,
                through - known.astype(np.float32) @ spread[some],
                own * np.sqrt(prior),
                known,
            )
    shared[0] = summaries.centres.mean(axis=0) @ root
    yield np.array([-1]), shared[None], (none := np.zeros((1, len(maps), 0))), none


def errors(solution: Solution, wider: Wider, stored: Additive) -> Errors:
    """`stored` has a sum for each column of Φ."""
    basis, posterior, summaries = solution.basis, wider.posterior, wider.summaries
    pool, p, count = basis.pool, len(basis.pool.means), len(basis.pool.sizes) + 1
    # A cohort's slope on a curve that was dropped is part of its slope on that column.
    single = [term for term in basis.terms if term.bend and len(term.columns) == 1]
    slopes = basis.additive(np.eye(basis.width), single).slopes
    maps = np.vstack([np.zeros(basis.width), slopes, *(v for _, v in stored.curves.values())])
    ends = np.cumsum([1 + p, *(len(knots) for knots, _ in stored.curves.values())]).tolist()
    spans = dict(zip(stored.curves, map(slice, ends, ends[1:]), strict=True))
    shares = {
        j: knot_shares(knots, pool.x[:, j], pool.cohort) for j, (knots, _) in stored.curves.items()
    }
    own = summaries.variances * scores(summaries, posterior.mean)
    means = slopes @ np.vstack([coefficients(summaries, posterior.mean, own), posterior.mean]).T

    # Taking one coefficient's prior away is a change of rank one.
    lined, bent = (
        np.zeros(p, np.bool_),
        {t.columns for t in basis.bends_in(solution.posterior.mean)},
    )
    features, places = list[int](), list[int]()
    for term in basis.of_kind(Line):
        lined[[*(columns := pool.columns[term.columns[0]])]] = True
        if term.columns not in bent:
            features += columns
            places += range(basis.spans[term].start, basis.spans[term].stop)
    priors = posterior.inverse[posterior.variances > 0][:, places].T
    learned = np.maximum(1 - np.vecdot(priors, priors), 1e-14)

    variances, extra, plain = (
        np.zeros((len(maps), count)),
        np.zeros((p, count)),
        np.zeros((p, count)),
    )
    for which, *roots in _roots(wider, maps):
        for root in roots:
            for j, span in spans.items():
                # A curve is measured from its average over the cohort's rows.
                root[:, span] -= shares[j][which, None] @ root[:, span]
        variances[:, which] = _variances(roots).T
        shared = np.vecdot(roots[0][:, 1:][:, features], priors).T
        means[np.ix_(features, which)] += shared * (posterior.scaled[places] / learned)[:, None]
        extra[np.ix_(features, which)] = shared**2 / learned[:, None]
        for root in roots:
            for levels in ([1 + j for j in each] for each in pool.columns if len(each) > 1):
                usual = pool.means[np.subtract(levels, 1)].clip(0) + 1e-12
                root[:, levels] -= (usual / usual.sum() @ root[:, levels])[:, None]
        plain[:, which] = _variances([root[:, 1 : 1 + p] for root in roots]).T
    extra[~lined] += _without_a_line(solution, ~lined)

    y_scale, prior = solution.state.noise.y_scale, solution.summaries.variances[:, LEVEL]
    doubt = _DOUBT * min(1, _FEW_COHORTS / len(pool.sizes)) * (len(pool.sizes) > 1)
    wide = y_scale * np.sqrt(1 + doubt)
    to_user, se = 1 / pool.scales[:, None], wide * np.sqrt(variances[1 : 1 + p] + extra)
    bands = {j: wide * np.sqrt(variances[span]) for j, span in spans.items()}
    learned_level = np.concatenate(
        [np.vecdot(each.z[..., LEVEL], each.z[..., LEVEL]) for each in summaries.parts]
    )
    return Errors(
        Uncertainty(y_scale * means * to_user, se * to_user, bands),
        plain,
        variances[0],
        (prior - prior**2 * solution.effects.information[:, LEVEL]).clip(0),
        (1 - prior * learned_level).clip(0, 1),
        {j: _bend(stored, j, shares[j][-1], posterior.root) for j in spans},
    )


def _variances(roots: Sequence[Floats]) -> Floats:
    shared, prior, known = (np.vecdot(root, root) for root in roots)
    return np.asarray(shared + (prior - known).clip(0))


def _bend(stored: Additive, j: int, shares: Floats, root: Floats) -> Floats:
    knots, values = stored.curves[j]
    heights = (values - np.outer(knots, stored.slopes[j])) @ root
    heights -= shares @ heights
    return np.asarray(heights @ heights.T)


def _without_a_line(solution: Solution, features: Bools) -> Floats:
    """For a wide table's other features: the variance that a line of their own would have had at
    the least, from a cohort's rows and the others' slopes. A constant feature's is infinite."""
    pool, slopes, weight = (
        solution.basis.pool,
        solution.state.variation.expected,
        solution.state.weight,
    )
    information = np.zeros((len(pool.spans), features.sum()))
    for k, span in enumerate(pool.spans if features.any() else ()):
        x = pool.x[span][:, features]
        information[k] = weight[span] @ (x - x.mean(axis=0)) ** 2
    each = information / (1 + information * slopes[:, None])
    theirs = (each.sum(axis=0) - each).clip(0)
    known = np.vstack([information + theirs / (1 + theirs * slopes[:, None]), each.sum(axis=0)])
    return np.asarray(1 / known.T)
