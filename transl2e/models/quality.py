"""Did borrowing help? The target's rows are held out in turn, and everything is fitted again."""

import math
from contextlib import closing
from itertools import count

import numpy as np
from threadpoolctl import threadpool_limits

from transl2e.design.arrays import build_arrays
from transl2e.design.columns.matrices import design_matrices
from transl2e.design.holdout import standard_error, target_units, training_rows, with_events
from transl2e.design.plan import Plan
from transl2e.design.response import INVERSES
from transl2e.engine.families.base import Family
from transl2e.engine.registry import METHODS
from transl2e.engine.scale import Spread, clean_rows, median
from transl2e.engine.spec import MIN_TARGET_ROWS, Bools, FitError, Floats, Ints, Progress, Response
from transl2e.engine.workers import Workers
from transl2e.models.calibration import calibration
from transl2e.models.running import fit_arrays
from transl2e.schemas.models import Quality
from transl2e.schemas.recipe import Recipe

FOLDS = 4
MOST_ROWS = 20_000
"""Of the target, and of the sources. Beyond that, a sample of them answers as well."""
_WILD_Z = 5.0
_FAR_Z = 2.0
"""The poorer model's errors count in full up to at least this many of its own deviations."""
_ROUNDING = 1e-12
_CRITICAL = 1.645
"""A gain of this many standard errors is passed by chance once in twenty times."""


def _clean_mean(y: Floats) -> float:
    spread = Spread.of(y)
    return float(y[np.abs(y - spread.centre) <= _WILD_Z * spread.scale].mean())


def measure_quality(
    plan: Plan, recipe: Recipe, method: str, *, threads: int, progress: Progress
) -> Quality:
    """Raises `FitError`, or a `Problem`, if the rows outside a fold admit no fit."""
    rng, sizes = np.random.default_rng([recipe.options.seed, 2**32]), [*map(len, plan.parts)]
    totals = [sizes[0], *[sum(sizes[1:])] * len(sizes[1:])]
    strides = [max(math.ceil(total / MOST_ROWS), 1) for total in totals]
    plan = plan.keep([np.arange(n) % step == 0 for n, step in zip(sizes, strides, strict=True)])
    units, options, finished = target_units(plan), recipe.options.to_engine(), count(1)
    if (n := int(units.max()) + 1) <= MIN_TARGET_ROWS:
        raise FitError("The target has no row to spare.")
    # The units with events are dealt first, so that each fold has its share of them.
    order = np.argsort(np.argsort(rng.permutation(n) - n * with_events(plan, units)))
    folds = (order % (FOLDS if n > 2 * FOLDS else n))[units]
    predictions, family = np.empty((3, len(units))), plan.outcome.family

    def predict(fold: int) -> None:
        held = folds == fold
        arrays = build_arrays(plan.keep(training_rows(plan, held)))
        (x,) = design_matrices(arrays.encoding, [plan.parts[0].keep(held)])
        with np.errstate(all="ignore"):
            predictions[:2, held] = fit_arrays(arrays, method, options, sources=()).predict(x)
            if arrays.sources and METHODS[method].uses_sources:
                predictions[0, held] = fit_arrays(arrays, method, options).predict(x)
        own = arrays.target
        predictions[2, held] = _clean_mean(own.y) if family.linear else family.level(own.response)
        progress("validate", next(finished) / (folds.max() + 1))

    progress("validate", 0.0)
    # Each fit limits BLAS too, but one that ended would lift the limit from those still running.
    with closing(Workers(threads)) as workers, threadpool_limits(1):
        workers.map(predict, range(folds.max() + 1))
    response, y = plan.responses[0], plan.responses[0].y
    with np.errstate(all="ignore"):
        if family.linear:
            restored = INVERSES.get(recipe.response_transform, np.asarray)(predictions[0])
            return _judge(*_squares(y, predictions), plan.raw_responses[0] - restored, units)
        predictions += response.offsets
        means, (losses, scored) = (
            family.mean(predictions[0]),
            _losses(response, predictions, family),
        )
        quality = _judge(losses, scored, y - means, units)
        return quality.model_copy(update={"calibration": calibration(y[scored], means[scored])})


def _bounded(losses: Floats, usual: Floats) -> tuple[Floats, Bools]:
    """A row that both models miss wildly is an outlier, and is not scored. One that only one of
    them misses counts against that one, up to a bound.

    The closer model's `usual` loss says what is wild, since a poor one would let outliers pass.
    The other's keeps a model that is exact on most rows from disowning the rest.
    """
    wild = _WILD_Z**2 * usual.min()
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
