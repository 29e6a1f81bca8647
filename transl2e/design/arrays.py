"""A plan's arrays, as the engine takes them."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from transl2e.core.notices import Notice, gathered, ordered
from transl2e.design.checks import run_checks
from transl2e.design.checks.dates import with_followed_dates
from transl2e.design.checks.draft import Draft
from transl2e.design.checks.leaks import leak_warnings
from transl2e.design.columns.clock import Clock
from transl2e.design.columns.encoding import Encoding
from transl2e.design.columns.matrices import learn_encoding
from transl2e.design.columns.units import group_copies
from transl2e.design.plan import Plan
from transl2e.design.response import Outcome
from transl2e.design.size import ANY, Room, check_size
from transl2e.design.structure import check_order, to_spec
from transl2e.design.summarised import as_cohorts, flips_in, with_their_levels
from transl2e.engine.spec import ClockSpec, Cohort, StructureSpec


@dataclass(frozen=True)
class Arrays:
    encoding: Encoding
    cohorts: list[Cohort]
    """Only those that have rows, with any target first."""
    structure: StructureSpec
    notices: list[Notice]
    """The plan's too."""
    outcome: Outcome

    @property
    def target(self) -> Cohort:
        return self.cohorts[0]

    @property
    def sources(self) -> list[Cohort]:
        return self.cohorts[1:]


def check_arrays(plan: Plan, room: Room) -> tuple[Encoding, list[Notice]]:
    """Raises what `build_arrays` would, without reading the columns that are plain numbers."""
    features, along = plan.choice.features, plan.structure.along
    encoding, notices = learn_encoding(plan.parts, features, along=along, medians=False)
    if plan.summaries:
        encoding = with_their_levels(encoding, plan.summaries[0].plan)
    check_order(plan.structure, encoding)
    check_size([*map(len, plan.parts)], encoding, room, auto=plan.auto)
    return encoding, notices


def build_arrays(plan: Plan, room: Room = ANY) -> Arrays:
    encoding, notices = check_arrays(plan, room)
    linked = [plan.outcome.family.roughly_linked(each) for each in plan.responses]
    draft = Draft(encoding, plan.names, plan.parts, linked, plan.policy)
    notices += run_checks(draft)
    planned = (
        plan.notices
        if plan.timing
        else with_followed_dates(plan.notices, plan.choice.features, plan.response, draft)
    )
    encoding, matrices = draft.finish()
    fitted = [each.y for each in plan.responses]
    leaks = leak_warnings(encoding, matrices, [plan.raw_responses, fitted], plan.response)
    structure = to_spec(plan.structure, encoding)
    if plan.timing and plan.timing.modelled:
        clock, start = (
            Clock.learned(plan.timing.column, plan.timing.type, plan.timing.values),
            encoding.width,
        )
        encoding = replace(encoding, clock=clock)
        structure = replace(
            structure, clock=ClockSpec(start, start + 1, (*range(start + 2, encoding.width),))
        )
        for k, times in enumerate(plan.timing.values):
            matrices[k] = np.vstack([matrices[k].T, *clock.features(times)]).T
    units: list[Any] = plan.units or [None] * len(matrices)
    cohorts = list(map(Cohort.of, plan.names, matrices, plan.responses, units))
    if plan.units is None:
        cohorts, copies = group_copies(cohorts, target=plan.policy.target)
        notices += copies
    outcome = plan.outcome
    if plan.summaries:
        if outcome.family.classes:
            outcome = replace(outcome, family=outcome.family.hearing(flips_in(plan.summaries)))
        lent, layout, told = as_cohorts(
            plan.summaries, encoding, plan.own_response, matrices, curves=plan.policy.mark
        )
        cohorts, notices = [*cohorts, *lent], [*notices, *told]
        structure = replace(structure, layout=layout)
    return Arrays(
        encoding,
        [cohort for cohort in cohorts if len(cohort.y)],
        structure,
        ordered([*planned, *notices, *gathered(leaks)]),
        outcome,
    )
