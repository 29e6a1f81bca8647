"""One structured L2E regression, with its tuning value chosen by cross-validation."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from transl2e.core.arrays import Bools, Floats
from transl2e.engine.options import Rule
from transl2e.engine.paper.solver import tuning
from transl2e.engine.paper.solver.design import Design, Line
from transl2e.engine.paper.solver.folds import by_fold
from transl2e.engine.paper.solver.path import NO_COEFFICIENTS, Path
from transl2e.engine.paper.solver.search import Search
from transl2e.engine.paper.solver.working_set import largest_lambda
from transl2e.engine.paper.structures.base import LOWER, NORM, WEIGHT, PenaltyMaker
from transl2e.engine.rare import missed_effects
from transl2e.engine.results import Curve, Notice, Step
from transl2e.engine.scale import OUTLIER_Z
from transl2e.engine.task import Rows, Task

_PAPER_LAMBDAS = np.geomspace(10, 1e-4, 20)
_RELATIVE_LAMBDAS = np.geomspace(1, 1e-3, 30)
_SOFTEST, _STIFFEST = 10.0, 1000.0
"""Of an elastic net's ridge over its lasso. Above the first, its path must go on further for the
ridge to relax. It starts as if the second were the most, since nothing is fitted before that."""

_HELD = Notice(
    "precision_held",
    "The model has enough coefficients to pass through a third of the rows, where the robust "
    "loss has no minimum. The precision was held back, so mild outliers may go unnoticed. "
    "Use fewer features or a stronger penalty.",
)


@dataclass(frozen=True)
class Regression:
    line: Line
    precision: float
    converged: bool
    value: float | None
    parameter: str
    curve: Curve | None
    z: Floats
    """Each row's residual times the precision, in the order of the parts."""
    fold_lines: tuple[Line, ...]
    """The model fitted without each fold, at the chosen value, if those were asked for."""
    warnings: tuple[Notice, ...]

    @property
    def weights(self) -> Floats:
        return np.asarray(np.exp(-0.5 * np.minimum(np.abs(self.z), 40) ** 2))

    @property
    def outliers(self) -> Bools:
        return np.abs(self.z) > OUTLIER_Z

    def plus(self, line: Line) -> "Regression":
        """The same fit, with a `line` that was in its base counted as its own."""
        return replace(
            self, line=self.line + line, fold_lines=tuple(f + line for f in self.fold_lines)
        )

    def step(self, name: str, source: str | None = None) -> Step:
        return Step(
            name,
            self.line.intercept,
            self.line.coefficients,
            self.precision,
            self.converged,
            self.value,
            self.parameter,
            self.curve,
            source,
        )


def _candidates(task: Task, design: Design, whole: Path) -> Floats:
    """The tuning values in the solver's units, from the simplest model on."""
    if design.penalty.sizes is not None:
        return design.penalty.sizes
    if not design.table[WEIGHT].any():
        return np.zeros(1)
    if task.options.lambdas:
        return np.unique(task.options.lambdas)[::-1] / design.y_scale
    if task.paper:
        return _PAPER_LAMBDAS / design.y_scale
    whole.advance(np.array([NO_COEFFICIENTS]), exact=True, forced=True)
    largest = largest_lambda(whole.gradient, design.table)
    if np.max(np.abs(whole.gradient) / design.table[NORM]) < 1e-10 * design.spread:
        return np.array([largest])
    if (ridge := design.penalty.ridge) <= _SOFTEST:
        return largest * _RELATIVE_LAMBDAS
    more = int(np.log(_SOFTEST / min(ridge, _STIFFEST)) / np.log(_RELATIVE_LAMBDAS[1]))
    relative = _RELATIVE_LAMBDAS[1] ** np.arange(len(_RELATIVE_LAMBDAS) + more)
    return np.asarray(largest * relative / max(ridge / _STIFFEST, 1))


def _exact_fit(design: Design, whole: Path) -> tuple[Floats, float] | None:
    """The unshrunk model, if it passes through most rows: the path's last λ still biases it."""
    if whole.tau * design.spread < 20:
        return None
    near = np.abs(design.residuals(whole.theta)) * whole.tau <= 2 * OUTLIER_Z
    support = np.flatnonzero(whole.theta != 0)
    if design.intercept:
        support = np.union1d(support, [len(whole.theta) - 1])
    if near.sum() <= max(design.n / 2, 2 * len(support)):
        return None
    rows = np.flatnonzero(near)
    sample = rows[:: max(1, len(rows) // (50 * len(support) + 1000))]
    theta = np.zeros_like(whole.theta)
    theta[support] = np.linalg.lstsq(design.xt[np.ix_(support, sample)].T, design.y[sample])[0]
    theta[np.abs(theta) * design.table[NORM] < 1e-12 * design.spread] = 0
    exact = np.max(np.abs(design.residuals(theta)[rows])) * design.ceiling < 1
    return (theta, design.ceiling) if exact and np.all(theta >= design.table[LOWER]) else None


def _adapts(task: Task, design: Design) -> bool:
    """Whether the fit may leave its path: not if the user or the paper has laid the path down."""
    return not (task.paper or task.options.lambdas or design.penalty.sizes is not None)


def _regress(task: Task, design: Design, rule: Rule, keep_folds: bool) -> Regression:
    whole = Path(task, design)
    values = _candidates(task, design, whole)
    tuned = len(values) > 1 and design.penalty.tuned

    search = Search(task, design, whole, values)
    curve, chosen = None, len(values) - 1
    if tuned:
        curve = search.cross_validate(rule)
        chosen = tuning.choose(curve, rule)
    elif keep_folds:
        search.cross_validate(None)
    chosen = search.settle(chosen, forced=not tuned)

    theta, tau, value = whole.theta, whole.tau, float(values[chosen])
    counted = design.penalty.sizes is not None
    if _adapts(task, design) and (fit := _exact_fit(design, whole)):
        (theta, tau), value = fit, 0.0
    y_scale = 1.0 if counted else design.y_scale
    if curve is not None:
        losses = {"mean": curve.mean / design.y_scale, "se": curve.se / design.y_scale}
        curve = replace(curve, values=curve.values * y_scale, **losses)
    return Regression(
        line=design.line(theta),
        precision=tau / design.y_scale,
        converged=whole.converged,
        value=value * y_scale if design.table[WEIGHT].any() else None,
        parameter="k" if counted else "lambda",
        curve=curve,
        z=tau * design.residuals(theta),
        fold_lines=tuple(map(design.line, search.fold_thetas(chosen))) if keep_folds else (),
        warnings=(_HELD,) if whole.held else (),
    )


def regress(
    task: Task,
    parts: Sequence[Rows],
    rule: Rule,
    *,
    penalty: PenaltyMaker | None = None,
    base: Line | None = None,
    keep_folds: bool = False,
) -> Regression:
    """Fit `parts` together, under the task's structure unless another `penalty` is given.

    With a `base`, fit what that model leaves unexplained.
    """
    penalty = penalty or task.structure.penalty
    parts, origins = by_fold(parts, task.folds)
    fit = _with_rare_effects(task, parts, rule, penalty, base, keep_folds)
    if origins is None:
        return fit
    z = np.empty_like(fit.z)
    z[origins] = fit.z
    return replace(fit, z=z)


def _with_rare_effects(
    task: Task,
    parts: Sequence[Rows],
    rule: Rule,
    penalty: PenaltyMaker,
    base: Line | None,
    keep_folds: bool,
) -> Regression:
    design = Design(task, parts, penalty, base)
    fit = _regress(task, design, rule, keep_folds)
    plain = len(design.penalty.coordinates.plain)
    slopes = (
        missed_effects(design.xt[:plain, : design.n].T, fit.z) if _adapts(task, design) else None
    )
    if slopes is None:
        return fit
    theta = np.zeros(len(design.xt))
    theta[:plain] = slopes / (fit.precision * design.y_scale)
    head_start = Line(0.0, design.line(theta).coefficients)
    del design
    design = Design(task, parts, penalty, base + head_start if base else head_start)
    return _regress(task, design, rule, keep_folds).plus(head_start)


def out_of_fold(target: Rows, fold_lines: Sequence[Line]) -> Floats:
    """The target's residuals, each under the model that was fitted without its fold."""
    coefficients = np.array([line.coefficients for line in fold_lines])
    fitted = coefficients @ target.cohort.x.T + [[line.intercept] for line in fold_lines]
    return np.asarray(target.y - fitted[target.folds, target.index])
