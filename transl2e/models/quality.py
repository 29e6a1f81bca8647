"""Did borrowing help? The target's rows are held out in turn, and everything is fitted again."""

import math
from contextlib import closing
from dataclasses import dataclass
from itertools import count

import numpy as np
from threadpoolctl import threadpool_limits

from transl2e.design.holdout import (
    by_cohort,
    standard_error,
    target_units,
    with_events,
)
from transl2e.design.plan import Plan
from transl2e.design.response import INVERSES
from transl2e.engine.families.base import Family
from transl2e.engine.scale import Spread, clean_rows, median
from transl2e.engine.spec import MIN_TARGET_ROWS, Bools, FitError, Floats, Ints, Progress, Response
from transl2e.engine.workers import Workers
from transl2e.models.calibration import calibration
from transl2e.models.held_out import WILD_Z, predict_held_out
from transl2e.schemas.models import Quality
from transl2e.schemas.recipe import Recipe

FOLDS = 4
MOST_ROWS = 20_000
"""Of the target, and of the sources. Beyond that, a sample of them answers as well."""
_FAR_Z = 2.0
"""The poorer model's errors count in full up to at least this many of its own deviations."""
_ROUNDING = 1e-12
_CRITICAL = 1.645
"""A gain of this many standard errors is passed by chance once in twenty times."""
_OWN_SCALE_ROWS = 20
"""A smaller cohort cannot say what is wild among its own errors, and goes by all the cohorts'."""
_FEWEST_UNITS = 3


@dataclass(frozen=True)
class Qualities:
    whole: Quality
    cohorts: dict[str, Quality]
    """In a model of every cohort, those of which a row was scored."""


def measure_quality(
    plan: Plan, recipe: Recipe, method: str, *, threads: int, progress: Progress
) -> Qualities:
    """Raises `FitError`, or a `Problem`, if the rows outside a fold admit no fit."""
    rng, plan = np.random.default_rng([recipe.options.seed, 2**32]), _sampled(plan)
    units, options, finished = target_units(plan), recipe.options.to_engine(), count(1)
    if (n := int(units.max()) + 1) <= MIN_TARGET_ROWS:
        raise FitError("There is no row to spare.")
    # Each cohort's units are dealt in turn, those with events first, so each fold has its share.
    sizes, cohorts = [*map(len, plan.parts[plan.own])], np.zeros(n, np.int64)
    cohorts[units] = np.repeat(np.arange(len(sizes)), sizes)
    order = rng.permutation(n) - n * with_events(plan, units) + 2 * n * cohorts
    folds = (np.argsort(np.argsort(order)) % (FOLDS if n > 2 * FOLDS else n))[units]
    predictions = np.empty((3, len(units)))

    def predict(fold: int) -> None:
        with np.errstate(all="ignore"):
            predictions[:, folds == fold] = predict_held_out(plan, folds == fold, method, options)
        progress("validate", next(finished) / (folds.max() + 1))

    progress("validate", 0.0)
    # Each fit limits BLAS too, but one that ended would lift the limit from those still running.
    with closing(Workers(threads)) as workers, threadpool_limits(1):
        workers.map(predict, range(folds.max() + 1))
    with np.errstate(all="ignore"):
        return _qualities(plan, predictions, units, recipe.response_transform)


def _sampled(plan: Plan) -> Plan:
    sizes = [*map(len, plan.parts)]
    totals = [sizes[0], *[sum(sizes[1:])] * len(sizes[1:])]
    if plan.column is not None:
        totals = [sum(sizes) // 2] * len(sizes)
    strides = [max(math.ceil(total / MOST_ROWS), 1) for total in totals]
    return plan.keep([np.arange(n) % step == 0 for n, step in zip(sizes, strides, strict=True)])


def _qualities(plan: Plan, predictions: Floats, units: Ints, transform: str) -> Qualities:
    response, family = plan.own_response, plan.outcome.family
    predictions = predictions + response.offsets
    means = family.mean(predictions[0])
    raw = np.concatenate(plan.raw_responses[plan.own])
    misses = raw - INVERSES.get(transform, np.asarray)(means)
    full, sizes = family.loss(response, predictions[0]), np.abs(raw) / (np.abs(raw).max() or 1)

    def bounded(rows: Ints) -> tuple[Floats, Bools]:
        if family.linear:
            return _squares(response.y[rows], predictions[:, rows])
        return _losses(response.take(rows), predictions[:, rows], family)

    def judge(rows: Ints) -> Quality:
        quality = _judge(losses[:, rows], scored[rows], misses[rows], units[rows])
        whole, total = float(full[rows].mean()), sizes[rows].sum()
        quality.loss_all = whole if math.isfinite(whole) else None
        quality.outlier_share = float(sizes[rows] @ ~scored[rows] / total) if total else 0.0
        if not family.linear:
            rows = rows[scored[rows]]
            quality.calibration = calibration(response.y[rows], means[rows])
        return quality

    (losses, scored), cohorts = bounded(every := np.arange(len(units))), {}
    if plan.column is not None:
        for name, rows in zip(plan.names, by_cohort(plan, every), strict=True):
            if len(rows) >= _OWN_SCALE_ROWS:
                losses[:, rows], scored[rows] = bounded(rows)
            if scored[rows].any():
                cohorts[name] = judge(rows)
    return Qualities(judge(every), cohorts)


def _bounded(losses: Floats, usual: Floats) -> tuple[Floats, Bools]:
    """A row that both models miss wildly is an outlier, and is not scored. One that only one of
    them misses counts against that one, up to a bound.

    The closer model's `usual` loss says what is wild, since a poor one would let outliers pass.
    The other's keeps a model that is exact on most rows from disowning the rest.
    """
    wild = WILD_Z**2 * usual.min()
    scored = losses[:2].min(axis=0) <= max(wild, usual.max())
    losses[:2] = np.minimum(losses[:2], max(wild, _FAR_Z**2 * usual.max()))
    return losses, scored


def _squares(y: Floats, predictions: Floats) -> tuple[Floats, Bools]:
    errors, floor = np.nan_to_num(y - predictions), Spread.of(y).least_noise
    return _bounded(errors**2, np.square([clean_rows(each, floor)[1] for each in errors[:2]]))


def _losses(response: Response, predictions: Floats, family: Family) -> tuple[Floats, Bools]:
    """The upper quartile stands for the usual loss, as most counts may be zero."""
    losses = family.loss(response, predictions)
    return _bounded(losses, np.maximum(np.quantile(losses[:2], 0.75, axis=1), 1.0))


def _judge(losses: Floats, scored: Bools, misses: Floats, units: Ints) -> Quality:
    losses = losses[:, scored]
    gains = losses[1] - losses[0]
    gain, se = float(gains.mean()), standard_error(gains, units[scored])
    typical = median(np.abs(misses[scored]))
    if not np.isfinite([*losses.mean(axis=1), se, typical]).all():
        raise FitError("Its errors are too large to be squared.")
    decided = abs(gain) > max(_CRITICAL * se, _ROUNDING * losses[2].mean())
    decided &= len(np.unique(units[scored])) >= _FEWEST_UNITS
    return Quality(
        loss=float(losses[0].mean()),
        loss_alone=float(losses[1].mean()),
        loss_baseline=float(losses[2].mean()),
        gain=gain,
        gain_se=se,
        verdict="unclear" if not decided else "helped" if gain > 0 else "hurt",
        typical_error=typical,
        n_rows=len(gains),
        n_outliers=len(scored) - len(gains),
    )
