"""Simulated cohorts with a time to an event, a grade, a class, an amount or a share."""

from dataclasses import dataclass, replace

import numpy as np

from transl2e.core.arrays import Floats
from transl2e.engine.families.base import logistic
from transl2e.engine.softmax import chances
from transl2e.engine.spec import Cohort, Response

SLOPES = np.array([0.8, -0.5, 0.3, 0, 0])
"""Of the log hazard, the log odds or the log amount."""
CLASS_SLOPES = np.array([0 * SLOPES, SLOPES, -SLOPES[[1, 0, 2, 3, 4]], SLOPES[::-1]])
_CUTS, _TRIALS = np.array([-2.0, -0.7, 0.7, 2.0]), 20


def _response(family: str, x: Floats, level: float, rng: np.random.Generator) -> Response:
    eta, n = x @ SLOPES + level, len(x)
    if family == "survival":
        times, ends = 20 * (rng.exponential(size=n) / np.exp(eta)) ** 0.8, rng.uniform(5, 60, n)
        return Response(np.minimum(times, ends).round(1), event=1.0 * (times <= ends))
    if family == "ordinal":
        return Response(_CUTS.searchsorted(eta + rng.logistic(size=n)).astype(np.float64))
    if family == "multinomial":
        sums = CLASS_SLOPES @ x.T + level * np.array([[0], [1], [-1], [0]])
        return Response(
            (rng.random(n) > chances(sums).cumsum(axis=0)).sum(axis=0).astype(np.float64)
        )
    if family == "tweedie":
        root = np.exp(eta / 2)
        return Response(500 * rng.gamma(rng.poisson(root / 2), 2 * root))
    if family == "proportion":
        successes = rng.binomial(_TRIALS, rng.beta(30 * logistic(eta), 30 * logistic(-eta)))
        return Response(successes / _TRIALS, weights=np.full(n, float(_TRIALS)))
    return Response((rng.random(n) < logistic(eta)).astype(np.float64))


@dataclass(frozen=True)
class Outcomes:
    family: str
    cohorts: list[Cohort]
    new: list[Cohort]
    """Further clean rows of each."""

    def spoiled(self, share: float, seed: int) -> list[Cohort]:
        """Times in days among months, grades and shares reversed, amounts a hundredfold."""
        rng, found = np.random.default_rng([seed, 1]), []
        for each in self.cohorts:
            y = each.y
            wrong = {
                "survival": 30 * y,
                "ordinal": len(_CUTS) - y,
                "multinomial": (y + rng.integers(1, len(CLASS_SLOPES), len(y))) % len(CLASS_SLOPES),
                "tweedie": 100 * y,
            }.get(self.family, 1 - y)
            found.append(replace(each, y=np.where(rng.random(len(y)) < share, wrong, y)))
        return found


def simulate(
    family: str, seed: int, *, rows: int = 100, cohorts: int = 1, strength: float = 1.0
) -> Outcomes:
    """Cohorts differ in their level alone. `strength` is the features' standard deviation."""
    rng = np.random.default_rng(seed)
    levels = rng.normal(0, 0.4 * (cohorts > 1), cohorts).tolist()

    def drawn(count: int) -> list[Cohort]:
        xs = strength * rng.standard_normal((cohorts, count, len(SLOPES)))
        return [
            Cohort.of(f"c{k}", x, _response(family, x, levels[k], rng)) for k, x in enumerate(xs)
        ]

    return Outcomes(family, drawn(rows), drawn(4000 // cohorts + 1))
