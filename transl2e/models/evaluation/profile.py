"""What a fit keeps of its own rows, for new ones to be held against. Older models have none."""

from collections.abc import Callable, Collection
from dataclasses import dataclass

import numpy as np

from transl2e.core.arrays import Floats
from transl2e.design.arrays import Arrays
from transl2e.design.columns.encoding import Input
from transl2e.design.plan import Plan
from transl2e.engine.families.survival import Survival
from transl2e.engine.results import Forecast
from transl2e.models.evaluation.leans import lean_of
from transl2e.models.evaluation.outliers import tame_losses
from transl2e.models.prediction.inputs import Inputs

_MOST_ROWS, _FIFTHS = 2000, np.arange(1, 5) / 5


@dataclass(frozen=True)
class Bins:
    """Of one column with its gaps filled: a bin for each level, or between each two `edges`."""

    shares: list[float]
    edges: list[float]
    """Each lies between two values, so it is no cell."""


@dataclass(frozen=True)
class Profile:
    n_rows: int
    """Those that `columns` were counted from."""
    columns: dict[str, Bins]
    n_periods: int | None = None
    times: list[float] | None = None
    """Those at which survival is scored."""
    loss: float | None = None
    """Of the fitted rows, where no held-out ones tell it."""
    lean: float | None = None


def profile_of(
    plan: Plan,
    arrays: Arrays,
    columns: Collection[str],
    through: Callable[[Forecast], Floats] | None,
    fitted: Floats,
) -> Profile:
    """`columns` are those that a prediction reads. `fitted` and `through` are for the model's own
    rows, and the latter is given if its quality was not measured."""
    own = [each.x for each in arrays.cohorts[plan.own] if not each.summary]
    share, draws = _MOST_ROWS / sum(map(len, own)), np.random.default_rng(0)
    x = np.vstack([each[draws.random(len(each)) < share] for each in own])
    family, loss = plan.outcome.family, None
    with np.errstate(all="ignore"):
        cells = Inputs(arrays.encoding, columns).of_matrix(x)
        if through and not family.linear:
            losses = family.scored(plan.own_response, through(family.forecast)).loss
            tame = tame_losses(losses)
            loss = float(np.average(losses[tame], weights=plan.own_response.shares[tame]))
    used = (item for item in arrays.encoding.inputs if item.name in columns)
    return Profile(
        len(x),
        {item.name: _bins(item, cells[item.name]) for item in used},
        len(np.unique(np.concatenate(plan.timing.values[plan.own]))) if plan.timing else None,
        family.times.tolist() if isinstance(family, Survival) else None,
        loss,
        lean_of(plan.own_response.y, fitted) if family.linear else None,
    )


def _bins(item: Input, values: Floats) -> Bins:
    edges = np.empty(0)
    if not item.levels:
        distinct, counts = np.unique(values, return_counts=True)
        if len(below := counts.cumsum()[:-1] / len(values)):
            gaps = np.unique(np.abs(below[:, None] - _FIFTHS).argmin(axis=0))
            edges = distinct[gaps] / 2 + distinct[gaps + 1] / 2
    return Bins(shares_in(item, edges.tolist(), values).round(5).tolist(), edges.tolist())


def shares_in(item: Input, edges: list[float], values: Floats) -> Floats:
    """A category's last bin is for the levels that training did not have."""
    count = len(item.levels or edges) + 1
    bins = values.astype(np.int64) % count if item.levels else np.searchsorted(edges, values)
    return np.bincount(bins, minlength=count) / len(values)
