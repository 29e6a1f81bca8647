"""The rounds that fit the model: weigh the rows, solve, learn the variances, and admit terms."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from importlib import import_module

import numpy as np

from transl2e.core.arrays import Floats
from transl2e.engine.hierarchy import screening
from transl2e.engine.hierarchy.basis import Basis, Term
from transl2e.engine.hierarchy.joint import Gaps, Joint
from transl2e.engine.hierarchy.noise import Noise
from transl2e.engine.hierarchy.repeats import Independent, Repeats, left_out
from transl2e.engine.hierarchy.screening import Residuals
from transl2e.engine.hierarchy.sources import Sources
from transl2e.engine.hierarchy.variation import Variation
from transl2e.engine.hierarchy.weighing import Weighing
from transl2e.engine.pool import Pool
from transl2e.engine.task import Task

UPDATES = 3
"""Of the shared terms' variances in a round. They need no pass over the rows."""
BIAS_BAR = 15.0
"""The log evidence by which sources that share a bias must beat a target like any other cohort.
It is high because a bias has a variance for every column, and so flatters itself."""
MOST_SETTLING = 6
HOPELESS = 0.05
"""A curve or a pair that is less likely than this leaves the model, to save time."""


@dataclass(frozen=True)
class _Round:
    admit: tuple[Callable[[Basis, Residuals], list[Term]], ...] = ()
    updates: int = UPDATES
    wary: bool = False
    """The fit is still rough, so L2E judges the rows, and the remote ones stay out."""
    try_bias: bool = False
    gains: bool = True
    """Whether the shared terms are known well enough for a cohort to have a multiple of them."""


_LINE = (
    _Round((screening.more_lines,), updates=0, wary=True, gains=False),
    _Round((screening.more_lines,), wary=True, gains=False),
    _Round((screening.more_lines,), updates=2 * UPDATES, try_bias=True, gains=False),
)
_BENDS = (_Round((screening.more_curves,)), *[_Round((screening.more_pairs,))] * 2)
_STRAIGHT = (_Round(),) * 2


def _weighing(task: Task, pool: Pool) -> Weighing:
    if task.family is None:
        return Noise(pool)
    module, name = task.family.noise.split(":")
    found: Weighing = getattr(import_module(f"{__package__}.{module}"), name)(pool, task.family)
    return found


class Model:
    """Fits on construction. Coefficients are on `basis`, in the units of `noise`."""

    def __init__(self, task: Task, *, curves: bool) -> None:
        self.pool = pool = Pool(task)
        self.basis = basis = Basis(pool)
        self.noise, self.variation, self._correlation = _weighing(task, pool), Variation(basis), 0.5
        self._origin = None if task.intercept else -self.noise.origin / self.noise.unit
        self._gaps: Gaps = {}
        self._biased, self._free = False, task.spec.kind == "lasso"
        self._weight = self.noise.weight * ~pool.remote
        levels = pool.totals(self._weight * self.noise.response) / (
            pool.totals(self._weight) + 1e-300
        )
        pull = self._weight * (self.noise.response - levels[pool.cohort])
        self._residuals = Residuals(self._weight, pull)
        if not self._free:
            basis.set_terms(screening.every_line(basis, self._residuals, task.spec.ordered))
        else:
            basis.set_terms(screening.first_terms(basis))

        rounds = [*_LINE, *(_BENDS if curves else _STRAIGHT)]
        for index, step in enumerate(rounds):
            task.progress("fit", index / (len(rounds) + 1))
            self._admit(step)
            self._solve(step)
            self._learn(step)
            # Terms are screened on the residuals, and a family's mean little before they settle.
            for _ in range(MOST_SETTLING if index + 1 in (len(_LINE), len(rounds)) else 0):
                if not self.noise.settled:
                    self._solve(_Round(gains=step.gains))
                    self._learn(_Round())
        self._admit(_Round())
        self._solve(_Round(), last=True)

    def _admit(self, step: _Round) -> None:
        basis = self.basis
        new = [term for find in step.admit for term in find(basis, self._residuals)]
        gone = [term for term in basis.of_kind("curve", "pair") if term.inclusion < HOPELESS]
        for term in gone:
            basis.absent[term.kind] += 1
        if new or gone:
            basis.set_terms([*(term for term in basis.terms if term not in gone), *new])

    def _solve(self, step: _Round, *, last: bool = False) -> None:
        basis, noise = self.basis, self.noise
        shared = np.zeros(basis.width)
        if step.gains and self._free and not self._biased:
            shared[1:] = np.concatenate([np.empty(0), *(term.estimate for term in basis.terms)])
            shared[0] = -shared @ basis.rows(self.pool.spans[0]).mean(axis=0)
        data = Independent(basis, noise.response, self._weight)
        if self.pool.units is not None:
            data = Repeats(basis, noise.response, self._weight, self._correlation)
        self.sources = Sources(basis, shared, self.variation.variances(), data)

        def joint(gaps: Gaps, *, biased: bool) -> Joint:
            made = Joint(
                basis, self.sources, self.variation, gaps, biased=biased, origin=self._origin
            )
            made.settle(step.updates)
            return made

        self.joint = joint(self._gaps, biased=self._biased)
        if step.try_bias and len(self.pool.sizes) > 1:
            rival = joint({}, biased=True)
            if rival.log_evidence > self.joint.log_evidence + BIAS_BAR:
                self.joint = rival
        if last:
            variances = self.joint.cautious()
            self.joint.prune()
            self.unpruned = self.joint.with_lines(variances)
        self._posterior = self.joint.shrinkage.solve()
        self._gaps, self._biased = self.joint.keep(self._posterior), self.joint.biased
        self.means, self.roots = self.joint.moments(self._posterior)
        """The target's coefficients and the sources', and roots of their covariances."""
        self._predict(data)

    def _predict(self, data: Independent) -> None:
        """`errors` are of each row's prediction without its unit, whose variance is `doubt`."""
        predict = partial(self.sources.predict, self.means, self.roots)
        self.fitted, variance, self._departures = predict(self.basis.rows)
        residuals = self.noise.response - self.fitted
        if isinstance(data, Repeats):
            self.errors, self.doubt = data.left_out(residuals, variance, predict(data.centres)[1])
            self._correlation, self.noise.worth = data.correlation(self.errors), data.worth
        else:
            self.errors, self.doubt = left_out(residuals, variance, self._weight)

    def _learn(self, step: _Round) -> None:
        noise = self.noise
        if len(self.pool.sizes) > 1 and step.updates:
            self.variation.update(self._departures, *self.joint.own(self._posterior))
        elif len(self.pool.sizes) > 1:
            self.variation.start(
                self._departures, (self.means[0] - self.means[1])[self.basis.slopes]
            )
        noise.learn(self.fitted, self.errors, self.doubt, wary=step.wary)
        self._weight = noise.weight * ~self.pool.remote if step.wary else noise.weight
        worth = self._weight * noise.worth
        self._residuals = Residuals(worth, worth * (noise.response - self.fitted))

    def contributions(self) -> tuple[Floats, Floats]:
        """Each cohort's share of what the model knows of the target, and the worth of its
        clean rows over that of the target's own."""
        known = self.sources.information(self.roots)
        worth = known / (self.pool.totals(self.noise.clean) + 1e-9)
        if known.sum() <= 1e-9:
            # With no term left, the rows have only shown that there is nothing to find.
            known, worth = self.pool.totals(self._weight) + 1e-300, np.ones(len(known))
        return known / known.sum(), np.minimum(worth / (worth[0] + 1e-300), 1)
