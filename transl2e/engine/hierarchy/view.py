"""A posterior as a model for every cohort, for a new one and for the population."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from transl2e.core.arrays import Floats
from transl2e.engine.families.noise import Predictions
from transl2e.engine.hierarchy import newcomers, patterns, rescaling
from transl2e.engine.hierarchy.apart import stand_out, unlike
from transl2e.engine.hierarchy.borrowing import borrowing
from transl2e.engine.hierarchy.effects import coefficients, levelled
from transl2e.engine.hierarchy.folds import Fitted
from transl2e.engine.hierarchy.later import for_later_periods
from transl2e.engine.hierarchy.remainder import boost
from transl2e.engine.hierarchy.rounds import Solution, Wider
from transl2e.engine.hierarchy.row_scale import noise_model, reaches
from transl2e.engine.hierarchy.summaries import GAIN, LEVEL
from transl2e.engine.hierarchy.uncertainty import errors
from transl2e.engine.intervals import Reach, RowScale
from transl2e.engine.population import Departures, Population
from transl2e.engine.results import CohortResult, FitResult, Step
from transl2e.engine.shapes import Shape
from transl2e.engine.task import Task
from transl2e.engine.terms.additive import Additive

_NEW, _WHOLE = -2, -1
"""Arrays here have the cohorts along their last axis, and then these two."""


def population(task: Task, solution: Solution, wider: Wider, cut: Iterable[int]) -> Fitted:
    """`cut` are the features whose tails were cut off."""
    whole_solution = solution
    noise, pool = solution.state.noise, solution.basis.pool
    shifts = noise.mean_shifts(solution.predictions.errors) * task.intercept
    later = for_later_periods(solution)
    solution = later.solution if later else solution
    # The steps that read the summaries come first, so that the rest have their room.
    borrowed = borrowing(solution)
    for each in solution, whole_solution:
        each.summaries.release()
    basis, thetas = solution.basis, _coefficients(solution, shifts)

    def tabulated(columns: Floats) -> Additive:
        bends = basis.bends_in(solution.posterior.mean)
        found = basis.additive(columns, (term for term in bends if len(term.columns) == 1))
        found.hold_level(j for j in cut if any_line[j])
        return found

    any_line = np.count_nonzero(basis.additive(thetas).lines, axis=1)
    terms, mean = tabulated(thetas * noise.y_scale), solution.posterior.mean
    intercepts, slopes, tables = terms.stored(noise.origin + noise.y_scale * thetas[0])
    curves = [Shape((points,), values[:, _WHOLE]) for points, values in tables]
    pairs = (term for term in basis.bends_in(mean) if len(term.columns) > 1)
    surfaces = basis.additive(noise.y_scale * mean[:, None], pairs).surfaces
    found = errors(solution, wider, tabulated(np.eye(basis.width)), later)
    wider.summaries.release()
    odd = patterns.left_over(task, solution)
    remainder = boost(solution, shifts, task.stream("", "remainder")) if task.curves else None

    used, gains = (
        np.flatnonzero(slopes.any(axis=1) & (pool.distinct > 1)),
        np.append(1 + solution.own[:, GAIN], 1),
    )
    missed = solution.predictions.fitted + shifts[pool.cohort]
    for rows in pool.chunks(basis.width):
        missed[rows] -= basis.rows(rows) @ thetas[:, _NEW]
    reach = reaches(solution, found, used, terms.slopes[:, :_NEW] / noise.y_scale, missed, curves)
    added = shifts[pool.cohort] + (remainder.held_out if remainder else 0)
    smearings = _smearings(solution, added, missed)
    del missed
    base, multiples = RowScale.constant(0), np.empty(0)
    sizes, factors = np.ones((2, thetas.shape[1]))
    if task.family.linear:
        model, variances = noise_model(solution, added), noise.variances
        base, multiples = replace(base, trend=model.trend, shifts=model.shifts), model.multiples
        sizes = np.sqrt(np.append(variances, [variances.mean()] * 2))
        factors = np.append(model.factors, 1)
    scales = np.array(
        [noise.y_scale * sizes * factors, reach.middles / sizes**2, reach.levels / sizes**2]
    )
    means, spreads = pool.means[used, None], pool.scales[used, None]
    steps = np.stack(
        [means + spreads * reach.centres, *(np.sqrt([reach.inner, reach.outer]) / spreads / sizes)],
        axis=1,
    )
    steps[:, 1:] *= slopes[used, None] != 0
    lows, highs = (pool.ends * pool.scales + pool.means).tolist()
    levels = np.append(solution.own[:, LEVEL] * noise.y_scale, [0, 0])
    every = Departures(
        intercepts,
        slopes,
        (*(values for _, values in tables), *[np.append(gains, 1)] * len(surfaces)),
        levels,
        smearings,
        np.append(found.reliance, [1, 1]),
        scales,
        steps,
        np.append(
            np.zeros(len(pool.sizes)) + (noise.baseline.tilt if noise.baseline else 0), [0, 0]
        ),
    )
    clean = noise.clean >= 0.5
    precisions = (
        [None] * len(sizes) if not task.family.linear else (1 / sizes / noise.y_scale).tolist()
    )
    whole = FitResult(
        intercept=0.0,
        coefficients=slopes[:, _WHOLE],
        precision=precisions[_WHOLE],
        converged=True,
        steps=(
            Step(
                "fit", float(intercepts[_WHOLE]), slopes[:, _WHOLE], precisions[_WHOLE], True, None
            ),
        ),
        target=CohortResult("", np.zeros(0, np.bool_)),
        sources=tuple(
            CohortResult(cohort.name, clean[span], noise.case_weights[span], outlier=~clean[span])
            for cohort, span in zip(task.cohorts, pool.spans, strict=True)
        ),
        holdout_errors=multiples,
        warnings=noise.warnings,
        shapes=(*curves, *surfaces),
        uncertainty=found.effects.of(_WHOLE),
        row_scale=replace(
            base,
            reaches=tuple(Reach(j, 0, lows[j], highs[j], 0, 0) for j in used.tolist()),
            bends={j: noise.y_scale**2 * each for j, each in found.bends.items()},
            correlation=0.0 if pool.units is None else solution.correlation,
            ahead=later.ahead if later else None,
        ),
        dispersion=noise.dispersion,
        remainder=remainder.trees if remainder else None,
        scale=noise.scale,
        patterns=odd,
        baseline=noise.stored,
    )
    viewed = Population(
        every.of(whole, _WHOLE),
        every.take(np.arange(len(sizes) - 1)),
        found.effects,
        precisions[:_NEW],
        noise.y_scale * np.sqrt(found.levels),
        unlike(solution)
        | stand_out(terms.slopes[used, :_NEW] / noise.y_scale, found.slopes[used, :-1]),
        borrowed,
    )
    lean = replace(whole_solution, predictions=Predictions(*np.empty((3, 0))))
    return Fitted(task, lean, wider, viewed, added)


def _coefficients(solution: Solution, shifts: Floats) -> Floats:
    """On Φ. A cohort's surfaces are stored as one multiple of the population's."""
    summaries, mean, own = solution.summaries, solution.posterior.mean, solution.own
    thetas = coefficients(summaries, mean, own)
    for term, span in solution.basis.spans.items():
        if len(term.columns) > 1:
            thetas[:, span] = (1 + own[:, [GAIN]]) * mean[span]
    thetas = np.vstack(
        [
            levelled(summaries, thetas, mean, own),
            mean + newcomers.correction(solution, shifts),
            mean,
        ]
    )
    thetas[:, 0] += np.append(shifts, [0, shifts.mean()])
    return thetas.T


def _smearings(solution: Solution, added: Floats, missed: Floats) -> Floats:
    noise, pool = solution.state.noise, solution.basis.pool
    if noise.scale is None:
        return np.zeros(len(pool.sizes) + 2)
    clean = (noise.clean > 0.5) * pool.worth
    eta = rescaling.held_out(solution, solution.predictions.errors - added)
    seen = rescaling.smearing(noise.scale, pool.y, eta, clean)
    new = rescaling.smearing(noise.scale, pool.y, eta - noise.y_scale * missed, clean)
    return np.append(np.full(len(pool.sizes), seen), [new, seen])
