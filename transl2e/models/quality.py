"""Did borrowing help? The target's rows are held out in turn, and predicted from the rest."""

import math
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from itertools import count

import numpy as np
from threadpoolctl import threadpool_limits

from transl2e.design.arrays import Arrays
from transl2e.design.holdout import (
    by_cohort,
    periods_of,
    standard_error,
    target_units,
    with_events,
)
from transl2e.design.plan import Plan
from transl2e.design.response import INVERSES
from transl2e.engine.hierarchy.folds import Trace
from transl2e.engine.scale import Spread, as_in_population, clean_rows, median
from transl2e.engine.spec import MIN_TARGET_ROWS, Bools, FitError, Floats, Ints, Progress
from transl2e.engine.workers import Workers
from transl2e.models.calibration import measures_of
from transl2e.models.held_out import WILD_Z, refitted, traced
from transl2e.schemas.fits import FitRequest
from transl2e.schemas.models import Quality

FOLDS = 4
_LATER = 0.4
"""With a time, the share of the periods that is tested on."""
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
    plan: Plan,
    request: FitRequest,
    *,
    fitted: tuple[Arrays, Trace] | None = None,
    threads: int,
    progress: Progress,
) -> Qualities:
    """It starts from what `auto` has `fitted`, which it uses up, or else fits everything again.

    Raises `FitError`, or a `Problem`, if the rows outside a fold admit no fit.
    """
    options, finished = request.options.to_engine(), count(1)
    if fitted is None:
        plan = _sampled(plan)
        fold_of = partial(refitted, plan, method=request.method, options=options)
    else:
        fold_of = partial(traced, plan, *fitted)
    units = periods_of(plan) if plan.timing else target_units(plan, fitted and fitted[0].cohorts)
    folds = _later_folds(plan, units) if plan.timing else _dealt(plan, units, options.seed)
    if fitted and not plan.timing and len(folds) > FOLDS * MOST_ROWS:
        # One fold of every cohort's rows is enough, and the fit keeps the rest.
        folds[folds > 0] = -1
    tested = folds >= 0

    def predict(fold: int) -> Floats:
        with np.errstate(all="ignore"):
            found = fold_of(folds == fold)
        progress("validate", next(finished) / (folds.max() + 1))
        return found

    progress("validate", 0.0)
    # Each fit limits BLAS too, but one that ended would lift the limit from those still running.
    with closing(Workers(threads)) as workers, threadpool_limits(1):
        found = np.concatenate(workers.map(predict, range(folds.max() + 1)), axis=-1)
    if fitted:
        fitted[1].clear()
    forecasts = found[..., np.argsort(np.argsort(folds[tested], kind="stable"))]
    own = by_cohort(plan, tested)
    plan = plan.keep([*own, *(np.ones(len(part), np.bool_) for part in plan.parts[len(own) :])])
    # The periods of one run share their forecast's error.
    units = folds if plan.timing else units
    with np.errstate(all="ignore"):
        return _qualities(plan, forecasts, units[tested], request.response_transform)


def _dealt(plan: Plan, units: Ints, seed: int) -> Ints:
    """Each cohort's units are dealt in turn, those with events first, so each fold has its
    share."""
    if (n := int(units.max()) + 1) <= MIN_TARGET_ROWS:
        raise FitError("There is no row to spare.")
    sizes, cohorts = [*map(len, plan.parts[plan.own])], np.zeros(n, np.int64)
    cohorts[units] = np.repeat(np.arange(len(sizes)), sizes)
    order = np.random.default_rng([seed, 2**32]).permutation(n)
    order += 2 * n * cohorts - n * with_events(plan, units)
    folds = np.empty(n, np.int8)
    folds[np.argsort(order)] = np.resize(np.arange(FOLDS if n > 2 * FOLDS else n, dtype=np.int8), n)
    return np.asarray(folds[units])


def _later_folds(plan: Plan, periods: Ints) -> Ints:
    """The last periods in runs, and -1 for the rows before them, which are only trained on."""
    n = int(periods.max()) + 1
    enough = int(np.bincount(periods).cumsum().searchsorted(MIN_TARGET_ROWS)) + 1
    if (first := max(n - math.ceil(_LATER * n), enough, 2)) >= n:
        raise FitError("There is no period to spare.")
    return np.where(periods < first, -1, (periods - first) * min(FOLDS, n - first) // (n - first))


def _sampled(plan: Plan) -> Plan:
    sizes = [*map(len, plan.parts)]
    totals = [sizes[0], *[sum(sizes[1:])] * len(sizes[1:])]
    if plan.column is not None:
        totals = [sum(sizes) // 2] * len(sizes)
    strides = [max(math.ceil(total / MOST_ROWS), 1) for total in totals]
    return plan.keep([np.arange(n) % step == 0 for n, step in zip(sizes, strides, strict=True)])


def _qualities(plan: Plan, forecasts: Floats, units: Ints, transform: str) -> Qualities:
    response, family = plan.own_response, plan.outcome.family
    scores = [family.scored(response, each) for each in forecasts]
    raw, unbounded = (
        np.concatenate(plan.raw_responses[plan.own]),
        np.array([s.loss for s in scores]),
    )
    misses = raw - INVERSES.get(transform, np.asarray)(scores[0].expected)
    if not family.has_mean:
        misses = scores[0].observed - scores[0].expected
    full, sizes = unbounded[0], np.abs(raw) / (np.abs(raw).max() or 1)
    shares = response.shares

    def bounded(rows: Ints) -> tuple[Floats, Bools]:
        if family.linear:
            return _squares(response.y[rows], forecasts[:, 0, rows])
        return _losses(unbounded[:, rows])

    def judge(rows: Ints) -> Quality:
        quality = _judge(losses[:, rows], scored[rows], misses[rows], units[rows], shares[rows])
        whole, held = (
            float(np.average(full[rows], weights=shares[rows])),
            sizes[rows] * shares[rows],
        )
        quality.loss_all = whole if math.isfinite(whole) else None
        if family.has_mean:
            quality.outlier_share = float(held @ ~scored[rows] / (held.sum() or 1))
        rows = rows[scored[rows]]
        return quality.model_copy(
            update=dict(measures_of(family, response.take(rows), forecasts[0][:, rows]))
        )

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


def _losses(losses: Floats) -> tuple[Floats, Bools]:
    """The upper quartile stands for the usual loss, as most counts may be zero."""
    return _bounded(losses, np.maximum(np.quantile(losses[:2], 0.75, axis=1), 1.0))


def _judge(losses: Floats, scored: Bools, misses: Floats, units: Ints, shares: Floats) -> Quality:
    shares = shares[scored] / shares[scored].mean()
    losses = losses[:, scored] * shares
    gains = losses[1] - losses[0]
    gain = float(gains.mean())
    se = standard_error(gains - gain * shares, units[scored])
    typical = median(as_in_population(np.abs(misses[scored]), shares))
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
