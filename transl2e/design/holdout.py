"""Which rows are held out together, for a model's quality and for a comparison."""

import numpy as np

from transl2e.core.arrays import Bools, Floats, Ints
from transl2e.design.columns.matrices import design_matrices, learn_encoding
from transl2e.design.columns.units import copies_in
from transl2e.design.plan import Plan


def target_units(plan: Plan) -> Ints:
    """Numbers from 0 up, which the target's rows share with their unit or with their copies."""
    if plan.units is not None:
        return np.unique(plan.units[0], return_inverse=True)[1]
    own, y = plan.parts[:1], plan.responses[0].y
    if not np.diff(np.sort(y)).all():
        (x,) = design_matrices(learn_encoding(own, plan.choice.features)[0], own)
        if (copies := copies_in(x, y, plan.responses[0].offset)) is not None:
            return copies
    return np.arange(len(y))


def training_rows(plan: Plan, held: Bools) -> list[Bools]:
    """For each cohort. A unit that is held out of the target leaves the sources too."""
    if plan.units is None:
        return [~held, *(np.ones(len(part), np.bool_) for part in plan.parts[1:])]
    return [~np.isin(units, plan.units[0][held]) for units in plan.units]


def with_events(plan: Plan, units: Ints) -> Bools:
    """For a yes/no response, the units that hold its rarer class. Otherwise none."""
    y = plan.responses[0].y
    rarer = (y == (y.mean() <= 0.5)) & plan.outcome.family.classes
    return np.asarray(np.bincount(units, rarer) > 0)


def standard_error(values: Floats, units: Ints) -> float:
    """Of the mean of `values`, of which a unit's may depend on each other."""
    units = np.unique(units, return_inverse=True)[1]
    totals = np.bincount(units, values - values.mean())
    count = len(totals)
    return float(np.sqrt(totals @ totals * count / max(count - 1, 1)) / len(values))
