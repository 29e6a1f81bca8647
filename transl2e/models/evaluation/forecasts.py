"""All that a model says of new rows before it sees what came of them."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from transl2e.core.arrays import Floats
from transl2e.engine.families.base import Categorical, Family
from transl2e.engine.families.survival import Survival
from transl2e.models.prediction.runs import Rows, Run, runs_of
from transl2e.models.prediction.serving import Served, check_finite

_INFORMATION = 1 / 3
"""About what one row tells of η, in a family that has no mean."""


@dataclass(frozen=True)
class Forecasts:
    numbers: Floats
    """(numbers, rows), as the family scores them."""
    means: Floats
    """A quantity's, in its own units."""
    bounds: Floats | None
    """(2, rows), if the family's intervals are for a new response."""
    losses: Floats
    """Each row's mean loss, were the model right."""
    level: Floats
    shock: Floats
    walk: Floats
    """The shares of a row's squared error that it has in common with the rest of its cohort, with
    the rest of its period, and with every later row."""


def forecast(served: Served, family: Family, rows: Rows, level: float) -> Forecasts:
    numbers: list[Floats] = []
    means, losses = np.zeros((2, rows.count))
    bounds, shares = np.zeros((2, rows.count)), np.zeros((3, rows.count))
    covers = not (family.classes or family.several or isinstance(family, Survival))
    for stored, roster in served.sums:
        own: Floats | None = None
        for run in runs_of(rows, stored, roster, served.transform):
            found = _numbers(run, family)
            own = np.empty((len(found), rows.count)) if own is None else own
            own[:, run.places] = found
            if covers:
                bounds[:, run.places] = run.interval(level)
            if family.linear:
                means[run.places], losses[run.places] = run.means, _squares(run, found[0])
            elif family.has_mean:
                losses[run.places] = _deviances(run)
            shares[:, run.places] = _shared(run)
        assert own is not None
        numbers.append(own)
    every = check_finite(np.vstack(numbers), "row")
    every = family.forecast(every, None) if family.several else every
    if isinstance(family, Categorical):
        losses = _entropy(every)
    elif isinstance(family, Survival):
        losses = np.mean(every * (1 - every), axis=0)
    return Forecasts(every, means, bounds if covers else None, losses, *shares)


def _numbers(run: Run, family: Family) -> Floats:
    if family.several:
        return run.terms[None]
    terms = run.model.scale.mean(run.terms) if run.model.scale else run.terms
    return family.forecast(terms, run.model.baseline)


def _entropy(chances: Floats) -> Floats:
    return np.asarray(-np.sum(chances * np.log(chances + 1e-12), axis=0))


def _squares(run: Run, predictions: Floats) -> Floats:
    """Without what empty cells add, or a column that has gone missing would excuse itself."""
    if run.rows.doubts is not None:
        run = replace(run, rows=replace(run.rows, doubts=None))
    shifts, scale = run.outcomes[0], run.model.scale
    errors = scale.value(run.eta + shifts) - predictions if scale else shifts
    return np.asarray(np.mean(errors**2, axis=0))


def _deviances(run: Run) -> Floats:
    family, means = run.family, run.predictions
    if family.classes:
        return _entropy(np.array([means, 1 - means]))
    return family.usual_loss(means, run.model.dispersion)


def _shared(run: Run) -> Floats:
    found = np.zeros((3, run.rows.count))
    if (scale := run.model.row_scale) is None:
        return found
    family, features = run.family, run.model.predictor.features(run.rows.cells)
    level = scale.variance if scale.level_variance is None else scale.level_variance
    found[0] = level * scale.y_scale**2
    if scale.ahead:
        found[1] = np.minimum(later := scale.ahead.variance.at(features), scale.ahead.shock)
        found[2] = later - found[1]
    noise: Any = 0.0 if family.linear else 1 / _INFORMATION
    if family.has_mean and not family.linear:
        means = run.predictions
        noise = family.spread(means, run.model.dispersion) / family.slope(means) ** 2
    return np.asarray(np.nan_to_num(found / (run.se**2 + noise)).clip(0, 0.99))
