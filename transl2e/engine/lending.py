"""What a source works out of its own rows before it sums them up."""

from dataclasses import dataclass

import numpy as np

from transl2e.core.arrays import Bools, Floats
from transl2e.core.notices import Notice
from transl2e.engine.hierarchy import patterns, rounds
from transl2e.engine.results import Pattern, SecondGroup
from transl2e.engine.task import Task


@dataclass(frozen=True)
class Weighed:
    case_weights: Floats
    clean: Bools
    working: Floats
    """The response, or for a family the η that each row asks for, without any offset."""
    worth: Floats
    """What each row counts for, by its sampling weight and its unit."""
    precisions: Floats
    eta: Floats
    patterns: tuple[Pattern | SecondGroup, ...]
    warnings: tuple[Notice, ...]
    evidence: Floats | None


def weigh(task: Task) -> Weighed:
    """By the cohort's own fit. A quantity is judged by it alone, so every round judges alike."""
    search = task.sampled()
    solution, wider = rounds.fit(search, rounds.noise_of(search, None))
    noise, odd = solution.state.noise, patterns.left_over(search, solution)
    fitted, effective = solution.predictions.fitted, solution.predictions.effective
    if search is not task:
        state, fitted = rounds.carried(task, solution, wider)
        noise, units = state.noise, task.pool.units
        effective = (
            1 if units is None else 1 / (1 + state.correlation * (np.bincount(units)[units] - 1))
        )
    precisions = np.ones(task.pool.n) if task.family.linear else noise.weight / noise.y_scale**2
    return Weighed(
        noise.case_weights,
        noise.clean >= 0.5,
        task.pool.y if task.family.linear else noise.working * noise.y_scale,
        task.pool.worth * effective,
        precisions,
        fitted * noise.y_scale,
        odd,
        noise.warnings,
        noise.evidence,
    )
