"""Score tests on the residuals, which admit a term to the model. The fit then judges it."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from transl2e.core.arrays import Floats
from transl2e.engine.priors import VARIANCES, Prior
from transl2e.engine.terms.base import Basis, Screened, Term

WIDE = 150
"""Beyond this many features, a term for each costs too much, and they are screened first."""
LIKELY = 0.3
"""A bend that is this likely enters, however wide the model already is."""
_VISIBLE = 0.1
"""A term's function is left out if its effect's variance is under this share of its error's."""

Test = tuple[Floats, Floats]
"""The scores of a term's functions, and their information."""


def log_odds(prior: Prior, tests: Sequence[Test]) -> Floats:
    """That each term is there."""
    score, information = map(np.concatenate, zip(*tests, strict=True))
    return joined_log_odds(prior, (score, information), [len(each) for each, _ in tests])


def joined_log_odds(prior: Prior, tests: Test, widths: Sequence[int]) -> Floats:
    """The same from their tests end to end."""
    score, information = tests
    inflation, starts = 1 + information.clip(0)[:, None] * VARIANCES, np.cumsum([0, *widths[:-1]])
    parts = score[:, None] ** 2 * VARIANCES / inflation - np.log(inflation)
    logs = (parts if len(starts) == len(parts) else np.add.reduceat(parts, starts)) / 2
    peaks = logs.max(axis=1)
    chances = np.exp(np.maximum(logs - peaks[:, None], -100))
    chances = prior.update(chances, 0, 0.0)
    return np.asarray(
        np.log(chances[:, 1:].sum(axis=1) / chances[:, 0]) + np.maximum(peaks - 100, 0)
    )


def trimmed(term: Term, score: Floats, information: Floats) -> Term:
    """The term without the functions that its likely size would leave invisible."""
    sizes = information + 1e-300
    variance = max(float(np.sum(score**2 / sizes) / sizes.sum()), 1e-3)
    order = np.argsort(-information, kind="stable")
    count = max(3, np.count_nonzero(information * variance > _VISIBLE))
    mixing = np.eye(len(score))[:, np.sort(order[:count])]
    scales = term.slope_scales[: len(score)]
    return replace(term, variance=variance, mixing=mixing, slope_scales=scales)


def likeliest(
    basis: Basis, tested: Sequence[tuple[Term, Test]], *, most: int, rooms: Sequence[int] = ()
) -> Screened:
    """An unlikely term enters only if the model stays narrower than that term's room."""
    if not tested:
        return Screened([])
    terms, tests = zip(*tested, strict=True)
    odds, admitted, width = log_odds(terms[0].prior, tests), list[Term](), basis.width
    for i in np.argsort(-odds, kind="stable"):
        likely = odds[i] > np.log(LIKELY / (1 - LIKELY))
        if len(admitted) < most and (likely or (rooms and width + terms[i].width <= rooms[i])):
            admitted.append(terms[i])
            width += terms[i].width
    return Screened(admitted, len(terms) - len(admitted))
