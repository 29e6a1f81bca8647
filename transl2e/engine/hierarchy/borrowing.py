"""How much each cohort tells of the shared terms, and how much of its own model rests on them.

The estimate of β is Σ·ΣₖQₖ·βₖ, an average of the cohorts' own, in which cohort k has the weight
Σ·Qₖ. The trace of that counts the coefficients that were learned from it.
"""

import numpy as np

from transl2e.engine.hierarchy.rounds import Solution
from transl2e.engine.hierarchy.summaries import GAIN, SLOPES
from transl2e.engine.population import Borrowing


def borrowing(solution: Solution) -> Borrowing:
    summaries, posterior, pool = solution.summaries, solution.posterior, solution.basis.pool
    # A cohort's level is its own, so the intercept does not count.
    root, prior = posterior.root[:, posterior.variances > 0], summaries.variances
    lent, learned = np.zeros(len(pool.sizes)), np.zeros(prior.shape)
    covariance = root @ root[1:].T
    for part in summaries.parts:
        which, z = part.block.cohorts, part.z
        learned[which] = prior[which] * np.einsum("kij,kij->kj", z, z)
        lent[which] = np.einsum("kij,kij->k", part.x @ covariance, part.x[..., 1:])
        lent[which] += summaries.rest(part.block, covariance)
    lent = lent.clip(0)
    by_column = (1 - np.sum(posterior.inverse**2, axis=0)).clip(0) * (np.arange(len(root)) > 0)
    passed = by_column.sum() - learned[:, SLOPES] @ by_column[summaries.own.slopes]
    share = lent / (lent.sum() + 1e-300)
    taken = passed.clip(0) * (1 - share) * (1 + summaries.gains).clip(0, 1) ** 2
    own = lent * passed / (by_column.sum() + 1e-300) + learned[:, GAIN:].sum(axis=1)
    if lent.sum() <= 1e-9:
        # With no term left, the rows have only shown that there is nothing to find.
        lent = pool.totals(solution.state.weight) + 1e-300
        own, taken = own + lent / lent.sum(), 1 - lent / lent.sum()
    clean = pool.totals(np.where(pool.summarised, pool.worth, solution.state.noise.clean))
    return Borrowing(lent, taken / (taken + own + 1e-300), clean, np.zeros(len(lent), np.bool_))
