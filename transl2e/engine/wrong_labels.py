"""How many grades or classes are wrong. Only rows of which a model is sure can show it."""

import numpy as np

from transl2e.core.arrays import Floats
from transl2e.core.notices import Notice

RATES = np.array([0.0005, 0.01, 0.025, 0.05, 0.075, 0.1, 0.15])
_PRIOR = np.array([0.4, 0.1, 0.15, 0.2, 0.08, 0.05, 0.02])
GAINS = np.array([0.9, 0.95, 1.0, 1.05, 1.1, 1.17, 1.25, 1.35, 1.5])
"""Wrong labels flatten a fit, so each rate is tried with these multiples of it."""
_SURE = 0.995


def posterior(logs: Floats) -> Floats:
    """From log likelihoods whose first axis runs through `RATES`. It adds up to one."""
    found = (np.exp(logs - logs.max()).T * _PRIOR).T
    return np.asarray(found / found.sum())


def belief(chances: Floats) -> float:
    """From 0, where the rows give no more reason to expect wrong labels than the prior did, to 1.
    So a clean table keeps the plain fit."""
    return float(np.clip(1 - chances[0] / _PRIOR[0], 0.02, 1))


def warnings(chances: Floats, what: str) -> tuple[Notice, ...]:
    """`chances` are those of each of `RATES`."""
    message = (
        f"About {chances @ RATES:.0%} of the {what}. The model is of the right ones, and its "
        "outliers are the rows that are most likely wrong."
    )
    return (Notice("flipped_labels", message),) if 1 - chances[0] > _SURE else ()
