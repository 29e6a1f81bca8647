"""Finds the cohorts that do better alone, so that borrowing never hurts.

A cohort that is unlike the rest must undo the shared terms with slopes of its own, which costs many
parameters. The few that pay most are also fitted alone, and the two fits compared on their rows.
"""

import numpy as np

from transl2e.core.arrays import Bools, Floats, Ints
from transl2e.engine.hierarchy.effects import coefficients
from transl2e.engine.hierarchy.rounds import Solution
from transl2e.engine.hierarchy.summaries import GAIN, SLOPES
from transl2e.engine.hierarchy.variation import FAR, SUPPORT
from transl2e.engine.intervals import normal_reach
from transl2e.engine.priors import ODD_GAIN
from transl2e.engine.terms.lines import Components

_FEWEST_ROWS, _MOST_TRIED = 12, 8
_VISIBLE, _SPARE = 6.0, 2.0
"""The χ² at which a cohort's own rows would show an effect, and the parameters that it may spend
beyond its count of those."""
_FALSE_ALARM, _FEWEST_OTHERS = 0.1, 2.0
_NOISY, _REVERSED_Z, _PROMISING = 3.0, 3.0, 1.4
_NEARLY, _FLATTERY, _PLAINLY = 1.15, 12.0, 0.25
"""Alone, a cohort may have the first share of the joint fit's held-out squared error, less the
errors of so many rows. The last share settles the matter."""
_SURER, _UNEXPLAINED, _KEPT = 0.7, 0.7, 0.85
"""The most that it may have of that error times the predictions' variance, and of its response's
variance; and the least of the clean rows."""


def unlike(solution: Solution) -> Bools:
    """The cohorts whose gain or slopes are clearly beyond the usual."""
    variation = solution.state.variation
    far = (variation.slopes > FAR * np.median(variation.expected)) & (variation.support > SUPPORT)
    return np.asarray(far | (variation.gains > variation.gain + ODD_GAIN / 4))


def stand_out(slopes: Floats, variances: Floats) -> Bools:
    """The cohorts with a slope far beyond the spread of the others'. One of a few cohorts widens
    the model's own spread enough to hide in it. Both arrays are (features, cohorts)."""
    squares = (slopes - slopes.mean(axis=1, keepdims=True)) ** 2
    spread = np.mean(squares + variances, axis=1, keepdims=True) + 1e-300
    learned = (1 - variances / spread).clip(1e-9)
    others = learned.sum(axis=1, keepdims=True) - learned
    # Measured from the others' own mean, which this one has pulled towards itself.
    squares, total = squares * (1 + learned / (others + 1e-9)), squares.sum(axis=1, keepdims=True)
    theirs = (total - squares).clip(0) / np.maximum(others - 1, 1)
    bar = normal_reach(1 - _FALSE_ALARM / (learned.sum() + 1)) ** 2
    # Student's t, for a spread from so few.
    bar = (others - 1) * np.expm1(bar / np.maximum(others - 1.5, 0.5))
    far = squares / learned > bar * (variances + learned * theirs)
    return np.asarray((far & (others > _FEWEST_OTHERS) & (learned > 0.5)).any(axis=0))


def opposed(solution: Solution) -> Bools:
    """The cohorts in which the shared terms clearly run the other way."""
    prior = solution.summaries.variances[:, GAIN]
    errors = np.sqrt((prior - prior**2 * solution.effects.information[:, GAIN]).clip(0))
    enough = solution.basis.pool.sizes >= _FEWEST_ROWS
    return np.asarray(enough & (1 + solution.own[:, GAIN] < -_REVERSED_Z * errors))


def worth_trying(solution: Solution) -> Ints:
    """Those that are unlike the rest, or spend much on their own slopes, or are fitted badly."""
    basis, summaries, noise = solution.basis, solution.summaries, solution.state.noise
    pool, slopes = basis.pool, summaries.own.slopes
    spent = np.sum((summaries.variances * solution.effects.information)[:, SLOPES], axis=1)
    thetas = coefficients(summaries, solution.posterior.mean, solution.own)[:, slopes]
    squares = thetas**2 * basis.rows(pool.sample)[:, slopes].var(axis=0)
    clear = np.sum(squares * pool.totals(noise.weight)[:, None] > _VISIBLE, axis=1)
    costly = (spent > clear + _SPARE) & (solution.state.variation.support > SUPPORT)
    errors = pool.totals(np.log(solution.predictions.errors**2 + 1e-12)) / pool.sizes
    noisy = np.exp(errors - np.quantile(errors, 0.5, method="lower"))
    # A wide table's components may hide one cohort's few effects.
    odd = solution.state.variation.gains > FAR * solution.state.variation.gain
    tried = costly | odd | unlike(solution) | (noisy > _NOISY) | bool(basis.of_kind(Components))
    found = np.flatnonzero(tried & (pool.sizes >= _FEWEST_ROWS) & (len(pool.sizes) > 1))
    return found[np.argsort(-((spent + 1) * noisy)[found], kind="stable")[:_MOST_TRIED]]


def _compared(solution: Solution, k: int, alone: Solution) -> tuple[float, float, float, Floats]:
    """Alone, over together: the held-out squared error and the predictions' variance. Then the
    share of the response's variance that it leaves, and the weights of the rows that both kept."""
    rows, noise, own = solution.basis.pool.spans[k], solution.state.noise, alone.state.noise
    weight = noise.weight[rows] * (np.minimum(noise.clean[rows], own.clean) > 0.5) + 1e-300

    def sums(fit: Solution, rows: slice) -> Floats:
        both = np.array([fit.predictions.errors[rows] ** 2, fit.predictions.variance[rows]])
        return np.asarray(both @ weight * fit.state.noise.y_scale**2)

    loss, variance = sums(alone, slice(None)) / sums(solution, rows)
    spread = weight @ (own.working - np.average(own.working, weights=weight)) ** 2
    return loss, variance, float(weight @ alone.predictions.errors**2 / spread), weight


def promising(solution: Solution, k: int, lines: Solution) -> bool:
    """Whether the cohort's own lines come near enough for its curves to be tried too."""
    loss, _, unexplained, _ = _compared(solution, k, lines)
    wide = bool(solution.basis.of_kind(Components))
    return not (loss > _PROMISING or (wide and unexplained > _UNEXPLAINED * _NEARLY))


def better_alone(solution: Solution, k: int, alone: Solution) -> bool:
    """Alone it chooses its own terms, which flatters its held-out errors. So it must also have
    found something, and be the surer of its predictions."""
    loss, variance, unexplained, weight = _compared(solution, k, alone)
    rows = solution.basis.pool.spans[k]
    kept = alone.state.noise.clean.sum() > _KEPT * solution.state.noise.clean[rows].sum()
    near = loss < _NEARLY * np.exp(-_FLATTERY / len(weight)) and loss * variance < _SURER
    return bool(unexplained < _UNEXPLAINED and kept and (loss < _PLAINLY or near))
