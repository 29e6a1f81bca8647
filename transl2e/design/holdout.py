"""Which rows are held out together, for a model's quality and for a comparison."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from transl2e.core.arrays import Bools, Floats, Ints
from transl2e.design.columns.matrices import design_matrices, learn_encoding
from transl2e.design.columns.units import copies_in
from transl2e.design.plan import Plan
from transl2e.engine.spec import Cohort
from transl2e.tables.table import Part


def target_units(plan: Plan, cohorts: Sequence[Cohort] | None = None) -> Ints:
    """For the rows that the model is for: numbers from 0 up, which each shares with its unit or
    with its copies, which any `cohorts` of the plan have found already."""
    if plan.units is not None:
        return np.unique(np.concatenate(plan.units[plan.own]), return_inverse=True)[1]
    own, responses = plan.parts[plan.own], plan.responses[plan.own]
    units = [np.arange(len(part)) for part in own]
    if cohorts:
        found = {each.name: each.units for each in cohorts if each.units is not None}
        units = [found.get(name, each) for name, each in zip(plan.names, units, strict=False)]
    elif tied := [k for k, each in enumerate(responses) if not np.diff(np.sort(each.y)).all()]:
        encoding = learn_encoding(own, plan.choice.features)[0]
        for k, x in zip(tied, design_matrices(encoding, [own[k] for k in tied]), strict=True):
            copies = copies_in(x, responses[k].y, responses[k].offset)
            units[k] = units[k] if copies is None else copies
    starts = np.cumsum([0, *(each.max(initial=-1) + 1 for each in units)])
    return np.concatenate([each + start for each, start in zip(units, starts, strict=False)])


def by_cohort(plan: Plan, values: Any) -> list[Any]:
    """Splits a value for each row that the model is for."""
    return np.split(values, np.cumsum([*map(len, plan.parts[plan.own])])[:-1])


def held_parts(plan: Plan, held: Bools) -> dict[str, Part]:
    cohorts = zip(plan.names, plan.parts, by_cohort(plan, held), strict=False)
    return {name: part.keep(mask) for name, part, mask in cohorts if mask.any()}


def training_rows(plan: Plan, held: Bools) -> list[Bools]:
    """For each cohort. A unit that is held out of one leaves the others too, and with a time
    every row does from the first that is held out."""
    if timing := plan.timing:
        start = np.concatenate(timing.values[plan.own])[held].min()
        return [times < start for times in timing.values]
    if plan.units is None:
        own = by_cohort(plan, ~held)
        return [*own, *(np.ones(len(part), np.bool_) for part in plan.parts[len(own) :])]
    kept = ~np.isin(np.concatenate(plan.units), np.concatenate(plan.units[plan.own])[held])
    return np.split(kept, np.cumsum([*map(len, plan.parts)])[:-1])


def periods_of(plan: Plan) -> Ints:
    """For the rows that the model is for: numbers from 0 up, in the order of their times."""
    assert plan.timing is not None
    return np.unique(np.concatenate(plan.timing.values[plan.own]), return_inverse=True)[1]


def with_events(plan: Plan, units: Ints) -> Bools:
    """The units that hold a yes/no response's rarer class, or an event. Otherwise none."""
    if not plan.outcome.family.classes and plan.responses[0].event is None:
        return np.zeros(units.max() + 1, np.bool_)
    y, event = plan.own_response.y, plan.own_response.event
    rarer = y == (y.mean() <= 0.5) if event is None else event
    return np.asarray(np.bincount(units, rarer) > 0)


def standard_error(values: Floats, units: Ints) -> float:
    """Of the mean of `values`, of which a unit's may depend on each other."""
    units = np.unique(units, return_inverse=True)[1]
    totals = np.bincount(units, values - values.mean())
    count = len(totals)
    return float(np.sqrt(totals @ totals * count / max(count - 1, 1)) / len(values))
