"""Predictions of rows that are held out, from what the fit of all the rows has left behind.

The held rows lose their weights, and the terms' and cohorts' variances are learned again without
them. What stays is which terms were admitted, the other rows' case weights and any baseline. The
remainder's part comes from the trees that never saw the row.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from transl2e.core.arrays import Bools, Floats
from transl2e.engine.baseline import Baseline
from transl2e.engine.families.noise import Predictions
from transl2e.engine.hierarchy import rescaling, rounds
from transl2e.engine.hierarchy.effects import (
    Effects,
    coefficients,
    effects_in,
    effects_of,
    fitted_at,
    rough_root,
    spread_of,
)
from transl2e.engine.hierarchy.later import for_later_periods
from transl2e.engine.hierarchy.remainder import boost
from transl2e.engine.hierarchy.rounds import Solution, State, Wider
from transl2e.engine.hierarchy.shared import solve_shared
from transl2e.engine.population import Population
from transl2e.engine.spec import Cohort
from transl2e.engine.task import Task

_UPDATES, _TURNS, _RUN = 2, 3, 5000
_PLENTY = 600
"""With so many rows held out of many cohorts, their own variances owe those little."""


@dataclass(frozen=True, eq=False)
class Fitted:
    """One hierarchy, and what it made of its cohorts."""

    task: Task
    solution: Solution
    """Without its predictions. Its summaries and those of `wider` have been released."""
    wider: Wider
    population: Population
    added: Floats
    """What each row's prediction has beside its terms, in the noise's units."""

    def without(self, left_out: Mapping[str, Bools]) -> dict[str, Floats]:
        """By cohort, the predictions of its rows that are left out. With a family they are η."""
        pool, names = self.task.pool, [cohort.name for cohort in self.task.cohorts]
        changed = [k for k, name in enumerate(names) if name in left_out and left_out[name].any()]
        out = np.zeros(pool.n, np.bool_)
        for k in changed:
            out[pool.spans[k]] = left_out[names[k]]
        only = changed[0] if len(changed) == 1 and pool.clock is None else None
        rows, noise = slice(None) if only is None else pool.spans[only], self.solution.state.noise
        fitted = fitted_at(self.solution.basis, self._coefficients(out, only), rows)[out[rows]]
        eta = noise.origin + noise.y_scale * (fitted + self.added[rows][out[rows]])
        if noise.scale:
            eta = noise.scale.value(eta + self.population.departures.smearings[0])
        ends = np.cumsum([left_out[names[k]].sum() for k in changed])
        return dict(zip((names[k] for k in changed), np.split(eta, ends), strict=False))

    def baseline(self, name: str) -> Baseline | None:
        if (baseline := self.population.whole.baseline) is None:
            return None
        k = [cohort.name for cohort in self.task.cohorts].index(name)
        return replace(baseline, tilt=self.population.departures.tilts[k])

    def _coefficients(self, out: Bools, only: int | None) -> Floats:
        state = self.wider.state
        found = self._solved(replace(state, weight=state.weight * ~out), only)
        for _ in range(self._turns(out, only)):
            prior = found.summaries.variances
            variation, basis = found.state.variation.updated(found.basis, prior, found.effects)
            found = self._solved(replace(found.state, basis=basis, variation=variation), only)
        if self.task.pool.clock:
            fitted = fitted_at(found.basis, _thetas(found))
            found = replace(found, predictions=Predictions(fitted, fitted, fitted))
            found = later.solution if (later := for_later_periods(found)) else found
        return _thetas(found)

    def _turns(self, out: Bools, only: int | None) -> int:
        """How often the cohorts' variances are updated. Each time they forget most of the last."""
        if len(self.task.cohorts) == 1:
            return 0
        return _TURNS if only is not None else int(out.sum() < _PLENTY)

    @cached_property
    def _with_every_row(self) -> Solution:
        return self._solved(self.wider.state, None)

    def _solved(self, state: State, only: int | None) -> Solution:
        """Without the rows' predictions. With `only` one cohort, the others' sums are reused."""
        whole = self.solution if only is None else self._with_every_row
        if only is None:
            summaries = rounds.summaries_of(self.task, state, state.variation)
        else:
            variances = whole.summaries.variances.copy()
            variances[only] = state.variation.variances(state.basis)[only]
            summaries = whole.summaries.with_cohort(only, rounds.data_of(state), variances)
        basis, posterior = solve_shared(state.basis, summaries.together, _UPDATES)
        if only is None:
            effects = effects_of(summaries, posterior)
        else:
            (part,), effects = summaries.parts, Effects(*map(np.copy, vars(whole.effects).values()))
            spread = spread_of(part, rough_root(posterior))
            own = effects_in(part, summaries.variances[[only]], posterior.mean, spread)
            for name, values in vars(own).items():
                getattr(effects, name)[only] = values[0]
        return replace(
            whole,
            state=state,
            summaries=summaries,
            basis=basis,
            posterior=posterior,
            effects=effects,
            own=summaries.variances * effects.score,
        )

    def alone(self, cohort: Cohort, new: Floats) -> Floats:
        """The family's forecast for the `new` rows, from that cohort's clean rows and no others."""
        task, scale = self.task.of([cohort]), self.solution.state.noise.scale
        pool, found = (
            task.pool,
            rounds.briefly(task, rounds.noise_of(task, scale), self.solution.basis),
        )
        found = later.solution if (later := for_later_periods(found)) else found
        noise, errors = found.state.noise, found.predictions.errors
        shifts = noise.mean_shifts(errors)
        runs = np.array_split(pool.standardised(new), len(new) // _RUN + 1)
        terms = np.concatenate([found.basis.at(x) @ found.posterior.mean for x in runs]) + shifts
        eta = noise.origin + noise.y_scale * terms
        if self.population.whole.remainder and (
            remainder := boost(found, shifts, task.stream("", "remainder"))
        ):
            eta += remainder.trees.at(new.T.__getitem__, eta)
        if scale:
            held_out = rescaling.held_out(found, errors - shifts)
            eta = scale.value(eta + rescaling.smearing(scale, pool.y, held_out, pool.worth))
        return task.family.forecast(eta, noise.stored)


def _thetas(solution: Solution) -> Floats:
    return coefficients(solution.summaries, solution.posterior.mean, solution.own)


@dataclass
class Trace:
    """By cohort, the hierarchy that predicts it. A family with several sums has one for each."""

    fits: dict[str, Fitted] = field(default_factory=dict)
    classes: "list[Trace]" = field(default_factory=list)

    def clear(self) -> None:
        """Frees the fits at once. Their tasks refer back to this."""
        for each in self.classes:
            each.clear()
        self.fits.clear()
