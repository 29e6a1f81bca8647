"""Finds the sources whose yes and no are the other way round from the target's.

Each cohort is scored along the linear discriminant of all the others, which have first been
turned to agree with each other. One that is reversed scores many standard errors below zero.
"""

import numpy as np

from transl2e.core.arrays import Bools, Floats
from transl2e.engine.intervals import normal_reach
from transl2e.engine.pool import Pool

_FALSE_ALARM = 0.005
"""For all the sources together, if their responses had nothing to do with the features."""
_MOST_WHITENED = 1000
_VOTE, _MOST_VOTES = 2.0, 4.5
"""Log odds for each source by which one side outnumbers the other, and in all."""


def reversed_sources(pool: Pool) -> Bools:
    x, y = pool.x, pool.y
    shares = pool.totals(y) / pool.sizes
    pulls = np.array([(y[span] - p) @ x[span] for span, p in zip(pool.spans, shares, strict=True)])
    directions = pulls
    if x.shape[1] <= _MOST_WHITENED:
        sample = x[pool.sample]
        gram = sample.T @ sample / len(sample) + 0.1 * np.eye(x.shape[1])
        directions = np.linalg.solve(gram, pulls.T).T
    likeness = pulls @ directions.T
    np.fill_diagonal(likeness, 0)
    signs = np.where(np.linalg.eigh(likeness)[1][:, -1] < 0, -1.0, 1.0)
    # A sign that was fitted to a cohort's own noise must not vouch for it, so most start as given.
    signs *= np.sign(signs @ pool.sizes) or 1.0
    bar = normal_reach(1 - 2 * _FALSE_ALARM / len(pool.sizes))
    z = _scores(pool, shares, directions, signs)
    z = _scores(pool, shares, directions, np.where(z < -bar, -1.0, 1.0))
    votes = np.clip(_VOTE * np.sign(z[1:]) @ (np.abs(z[1:]) > bar), -_MOST_VOTES, _MOST_VOTES)
    side = 1.0 if z[0] * abs(z[0]) / 2 + votes >= 0 else -1.0
    return np.asarray(side * z[1:] < -bar)


def _scores(pool: Pool, shares: Floats, directions: Floats, signs: Floats) -> Floats:
    z, total = np.zeros(len(signs)), signs @ directions
    for k, span in enumerate(pool.spans):
        along = pool.x[span] @ (total - signs[k] * directions[k])
        along -= along.mean()
        z[k] = along @ pool.y[span] / np.sqrt(along @ along * shares[k] * (1 - shares[k]) + 1e-12)
    return z
