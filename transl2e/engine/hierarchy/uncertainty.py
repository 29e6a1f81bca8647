"""Standard errors of every cohort's level, slopes and curves, from before any line was dropped."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg import null_space

from transl2e.core.arrays import Bools, Floats
from transl2e.engine.hierarchy.effects import coefficients, rough_root, scores, spread_of
from transl2e.engine.hierarchy.later import Later
from transl2e.engine.hierarchy.rounds import Solution, Wider
from transl2e.engine.hierarchy.sandwich import Sandwich
from transl2e.engine.hierarchy.shrinkage import Posterior
from transl2e.engine.hierarchy.summaries import LEVEL
from transl2e.engine.pool import Pool
from transl2e.engine.results import Uncertainty
from transl2e.engine.terms.additive import Additive
from transl2e.engine.terms.axes import knot_shares
from transl2e.engine.terms.base import Basis
from transl2e.engine.terms.lines import Line

_CELLS = 1_000_000
_MOST_CONTRASTS, _MOST_REFERENCES = 20_000, 12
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


@dataclass(frozen=True, eq=False)
class _Freed:
    """Takes one line's prior out of the posterior. With R for the root of any sum's covariance,
    the root gains the columns R·`pulls`, and the mean moves by those times `steps`."""

    features: list[int]
    pulls: Floats
    steps: Floats

    @classmethod
    def of(cls, basis: Basis, posterior: Posterior, line: Line) -> "_Freed":
        features, span = [*basis.pool.columns[line.columns[0]]], basis.spans[line]
        priors, axes = posterior.inverse[posterior.variances > 0, span], np.ones((1, 1))
        if len(features) > 1:
            # No row tells of the levels' sum, or of a level that none has.
            seen = np.eye(len(features))[:, basis.pool.distinct[features] > 1]
            axes = seen @ null_space(np.ones((1, seen.shape[1])))
        left, vectors = np.linalg.eigh((priors @ axes).T @ (priors @ axes))
        axes = axes @ vectors / np.sqrt(np.maximum(1 - left, 1e-14))
        return cls(features, priors @ axes, posterior.scaled[span] @ axes)


def _rank(posterior: Posterior) -> int:
    return int(np.count_nonzero(posterior.variances))


def _references(pool: Pool, levels: list[int]) -> list[int]:
    """The commonest levels, as many as there is room to store every cohort's contrasts with."""
    room = max(_MOST_CONTRASTS // (len(levels) * len(pool.sizes)), 1)
    ranked = sorted(levels, key=lambda j: -round(float(pool.means[j]) * pool.n))
    return [j for j in ranked[: min(room, _MOST_REFERENCES)] if pool.distinct[j] > 1]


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


def errors(solution: Solution, wider: Wider, stored: Additive, later: Later | None) -> Errors:
    """`stored` has a sum for each column of Φ."""
    basis, posterior, summaries = solution.basis, wider.posterior, wider.summaries
    pool, p, count = basis.pool, len(basis.pool.means), len(basis.pool.sizes) + 1
    # A cohort's slope on a curve that was dropped is part of its slope on that column.
    single = [term for term in basis.terms if term.bend and len(term.columns) == 1]
    slopes = basis.additive(np.eye(basis.width), single).slopes
    curves = {
        j: each for j, each in stored.curves.items() if not (pool.clock and j == pool.clock.period)
    }
    maps = np.vstack([np.zeros(basis.width), slopes, *(v for _, v in curves.values())])
    ends = np.cumsum([1 + p, *(len(knots) for knots, _ in curves.values())]).tolist()
    spans = dict(zip(curves, map(slice, ends, ends[1:]), strict=True))
    shares = {j: knot_shares(knots, pool.x[:, j], pool.cohort) for j, (knots, _) in curves.items()}
    own = summaries.variances * scores(summaries, posterior.mean)
    means = slopes @ np.vstack([coefficients(summaries, posterior.mean, own), posterior.mean]).T

    bent = {term.columns for term in basis.bends_in(solution.posterior.mean)}
    lines = [_Freed.of(basis, posterior, t) for t in basis.of_kind(Line) if t.columns not in bent]
    lined = np.isin(range(p), [j for t in basis.of_kind(Line) for j in pool.columns[t.columns[0]]])
    numbers = [each for each in lines if len(each.features) == 1]
    features = [each.features[0] for each in numbers]
    pulls = np.array([each.pulls[:, 0] for each in numbers]).reshape(-1, _rank(posterior))
    steps = np.array([each.steps[0] for each in numbers])
    categories = {each: _references(pool, each.features) for each in lines if each not in numbers}

    variances, (extra, plain) = np.zeros((len(maps), count)), np.zeros((2, p, count))
    contrasts = {
        j: np.zeros((len(c.features), count)) for c, own in categories.items() for j in own
    }
    # With no slope in any cohort, many levels have the population's errors times each gain.
    many, before = {each for each in categories if not pool.narrow[each.features[0]]}, means.copy()
    for which, *roots in _roots(wider, maps):
        for root in roots:
            for j, span in spans.items():
                # A curve is measured from its average over the cohort's rows.
                root[:, span] -= shares[j][which, None] @ root[:, span]
        variances[:, which] = _variances(roots).T
        shared = np.vecdot(roots[0][:, 1:][:, features], pulls).T
        means[np.ix_(features, which)] += shared * steps[:, None]
        extra[np.ix_(features, which)] = shared**2
        for category in (each for each in categories if each not in many or which[0] < 0):
            references = categories[category]
            levels, cells = category.features, np.ix_(category.features, which)
            through, *others = (root[:, 1:][:, levels] for root in roots)
            freed = through @ category.pulls
            means[cells] += (freed @ category.steps).T
            parts = np.concatenate([through, freed], axis=2), *others
            # Only the differences of a category's coefficients mean anything.
            variances[1:][cells] = _variances([r - r.mean(axis=1)[:, None] for r in parts]).T
            for j in references:
                gaps = [each - each[:, [levels.index(j)]] for each in parts]
                contrasts[j][:, which] = _variances(gaps).T
        for root in roots:
            for column in (each for each in pool.columns if len(each) > 1):
                usual, rows = pool.means[[*column]].clip(0) + 1e-12, _run(column)
                root[:, rows] -= ((usual / usual.sum()).astype(root.dtype) @ root[:, rows])[:, None]
        plain[:, which] = _variances([root[:, 1 : 1 + p] for root in roots]).T
    gains = np.append(1 + summaries.gains, 1)
    for category in many:
        levels = category.features
        means[levels] = before[levels] + (means - before)[levels, -1:] * gains
        variances[1:][levels] = variances[1:][levels, -1:] * gains**2
        contrasts |= {j: contrasts[j][:, -1:] * gains**2 for j in categories[category]}
    if pool.weighted or solution.state.noise.quasi:
        sandwich = Sandwich(solution, wider, maps)
        ratios, own = sandwich.ratios(sandwich.influence)[:, None], sandwich.influence[:, 1:]
        variances, extra = variances * ratios, extra * ratios[1 : 1 + p]
        for category, references in categories.items():
            for j in references:
                contrasts[j] *= sandwich.ratios(own[:, category.features] - own[:, [j]])[:, None]
    if later and pool.clock:
        # What the passing terms add to the population's doubt, they add to every cohort's.
        root = maps @ later.marginal.unshrunk_root
        for j, span in spans.items():
            root[span] -= shares[j][-1] @ root[span]
        root[spans.get(pool.clock.time, slice(0))] = 0
        so_far = variances[:, -1] + np.r_[0, extra[:, -1], np.zeros(len(maps) - 1 - p)]
        for category, references in categories.items():
            own = root[1:][category.features]
            root[1:][category.features] -= own.mean(axis=0)
            for j, base in zip(references, root[1:][references] + own.mean(axis=0), strict=True):
                gaps = np.sum((own - base) ** 2, axis=1)
                contrasts[j] += (gaps - contrasts[j][:, -1]).clip(0)[:, None]
        variances += (np.vecdot(root, root) - so_far).clip(0)[:, None]
        unshrunk = later.marginal.unshrunk
        means = (
            slopes
            @ np.vstack([coefficients(solution.summaries, unshrunk, solution.own), unshrunk]).T
        )
    inflation = solution.state.noise.inflation
    variances, extra, plain = inflation * variances, inflation * extra, inflation * plain
    stretch, unknown = solution.state.noise.stretch, ~lined | (pool.distinct == 1)
    extra += stretch * means**2
    extra[unknown] += _without_a_line(solution, unknown)

    y_scale, prior = solution.state.noise.y_scale, solution.summaries.variances[:, LEVEL]
    doubt = _DOUBT * min(1, _FEW_COHORTS / len(pool.sizes)) * (len(pool.sizes) > 1)
    wide = y_scale * np.sqrt(1 + doubt)
    to_user, se = 1 / pool.scales[:, None], wide * np.sqrt(variances[1 : 1 + p] + extra)
    bands = {j: wide * np.sqrt(variances[span]) for j, span in spans.items()}
    for category, references in categories.items():
        levels = category.features
        for j in references:
            more = stretch * (means[levels] - means[j]) ** 2
            more[unknown[levels]] = np.inf
            contrasts[j] = wide * np.sqrt(inflation * contrasts[j] + more) * to_user[j]
    learned_level = np.concatenate(
        [np.vecdot(each.z[..., LEVEL], each.z[..., LEVEL]) for each in summaries.parts]
    )
    return Errors(
        Uncertainty(y_scale * means * to_user, se * to_user, bands, contrasts),
        plain,
        variances[0],
        (prior - prior**2 * solution.effects.information[:, LEVEL]).clip(0),
        (1 - prior * learned_level).clip(0, 1),
        {j: _bend(stored, j, shares[j][-1], posterior.root) for j in spans if pool.distinct[j] > 1},
    )


def _run(features: Sequence[int]) -> slice | list[int]:
    """Their rows of the maps. A slice needs no copy."""
    if features[-1] - features[0] + 1 == len(features):
        return slice(1 + features[0], 2 + features[-1])
    return [1 + j for j in features]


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
        x = pool.x[span, features]
        information[k] = weight[span] @ (x - x.mean(axis=0)) ** 2
    each = information / (1 + information * slopes[:, None])
    theirs = (each.sum(axis=0) - each).clip(0)
    known = np.vstack([information + theirs / (1 + theirs * slopes[:, None]), each.sum(axis=0)])
    return np.asarray(1 / known.T)
