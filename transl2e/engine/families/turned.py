"""Finds the cohorts whose answers, grades or events are coded the other way round."""

import numpy as np

from transl2e.core.arrays import Bools, Floats
from transl2e.engine.intervals import normal_reach
from transl2e.engine.pool import Pool

_FALSE_ALARM = 0.005
"""For all the sources together, if their responses had nothing to do with the features."""
_MOST_WHITENED = 1000
_POWER_STEPS = 50
_CLEARLY_MORE = 2.33
"""The gap between two standard normal scores that one pair in twenty has."""


def _bar(pool: Pool) -> float:
    return normal_reach(1 - 2 * _FALSE_ALARM / len(pool.sizes))


def _directions(pool: Pool, scores: Floats) -> Floats:
    """Each cohort's regression, from its sums of features times residuals."""
    if pool.x.shape[1] > _MOST_WHITENED:
        return scores
    sample = pool.x[pool.sample]
    gram = sample.T @ sample / len(sample) + 0.1 * np.eye(sample.shape[1])
    return np.asarray(np.linalg.solve(gram, scores.T).T)


def reversed_answers(pool: Pool, y: Floats) -> Bools:
    """Each cohort is scored along the linear discriminant of all the others, which have first been
    turned to agree with each other. One that is reversed scores many standard errors below zero."""
    if not pool.x.shape[1]:
        return np.zeros(len(pool.sizes), np.bool_)
    y, worth = y.copy(), np.ones(len(pool.sizes))
    for k, each in enumerate(pool.cohorts):
        if each.summary:
            y[pool.spans[k]] = each.summary.working * (each.summary.precision or 1)
            worth[k] = each.summary.worth
    y -= (pool.totals(y) / pool.sizes)[pool.cohort]
    scores = pool.moments(y) * worth[:, None]
    directions = _directions(pool, scores)
    # The leading eigenvector of the cohorts' likeness to each other, by the power method.
    own, vector = np.vecdot(scores, directions), 1 / np.arange(1, len(scores) + 1)
    for _ in range(_POWER_STEPS):
        vector = scores @ (vector @ directions) + (own.max() - own) * vector
        vector /= np.abs(vector).max() + 1e-300
    signs = np.where(vector < 0, -1.0, 1.0)
    # A sign that was fitted to a cohort's own noise must not vouch for it, so most start as given.
    signs *= np.sign(signs @ pool.sizes) or 1.0
    bar = _bar(pool)
    z = _agreement(pool, y, worth, directions, signs)
    z = _agreement(pool, y, worth, directions, np.where(z < -bar, -1.0, 1.0))
    turned = z < -bar
    return np.asarray(turned if 2 * (pool.sizes @ turned) <= pool.n else z > bar)


def _agreement(pool: Pool, y: Floats, worth: Floats, directions: Floats, signs: Floats) -> Floats:
    z, total = np.zeros(len(signs)), signs @ directions
    for k, span in enumerate(pool.spans):
        along = pool.times(total - signs[k] * directions[k], span)
        along -= along.mean()
        z[k] = along @ y[span] / np.sqrt(along @ along * y[span].var() / worth[k] + 1e-12)
    return z


def reversed_events(pool: Pool, events: Floats) -> Bools:
    """The times say more than the answers do. In a reversed cohort it is the ends of follow-up that
    come sooner where the others' risk is high, and not the events."""
    turned = reversed_answers(pool, events)
    if not pool.x.shape[1]:
        return turned
    ends = [np.where(turned[pool.cohort], 1 - each, each) for each in (events, 1 - events)]
    expected = [np.concatenate([_expected(pool.y[s], e[s]) for s in pool.spans]) for e in ends]
    directions = _directions(pool, pool.moments(ends[0] - expected[0]))
    total, z = directions.sum(axis=0), np.zeros((2, len(pool.sizes)))
    for k, span in enumerate(pool.spans):
        risk = pool.times(total - directions[k], span)
        for kind, (seen, due) in enumerate(zip(ends, expected, strict=True)):
            about = risk - risk @ due[span] / (due[span].sum() + 1e-12)
            z[kind, k] = about @ (seen - due)[span] / np.sqrt(about**2 @ due[span] + 1e-12)
    found = turned | (z[1] > _bar(pool)) & (z[1] - z[0] > _CLEARLY_MORE) & (z[0] < _bar(pool))
    return np.asarray(found if 2 * (pool.sizes @ found) <= pool.n else turned)


def _expected(times: Floats, events: Floats) -> Floats:
    """Nelson and Aalen's cumulative hazard, at each row's time."""
    places = np.unique(times, return_inverse=True)[1]
    at_risk = np.bincount(places)[::-1].cumsum()[::-1]
    return np.asarray(np.cumsum(np.bincount(places, events) / at_risk)[places])
