"""One structured L2E regression, with its tuning value chosen by cross-validation."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from app.engine import solver, tuning
from app.engine.design import Design, Line
from app.engine.path import NO_COEFFICIENTS, Path
from app.engine.results import Curve, Notice, Step
from app.engine.scale import OUTLIER_Z
from app.engine.spec import Bools, Floats, Rule
from app.engine.structures.base import BLOCK, LOWER, NORM, WEIGHT, PenaltyMaker
from app.engine.task import Rows, Task

_PAPER_LAMBDAS = np.geomspace(10, 1e-4, 20)
_RELATIVE_LAMBDAS = np.geomspace(1, 1e-3, 30)
_WORTH_THREADS = 100_000
"""The matrix size from which a fold takes longer than handing it to a thread."""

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


def largest_lambda(gradient: Floats, table: Floats) -> float:
    """The smallest λ at which no penalised block leaves zero."""
    penalised = table[WEIGHT] > 0
    pull = np.where(table[LOWER] < 0, gradient, np.maximum(gradient, 0))
    blocks = table[BLOCK].astype(np.int64)
    norms = np.sqrt(np.bincount(blocks, pull * pull))[blocks]
    return float(np.max(norms[penalised] / table[WEIGHT, penalised], initial=0)) * (1 + 1e-5)


def _candidates(task: Task, design: Design, whole: Path) -> Floats:
    """The tuning values in the solver's units, from the simplest model on."""
    if design.penalty.sizes is not None:
        return design.penalty.sizes
    if not design.table[WEIGHT].any():
        return np.zeros(1)
    if task.options.lambdas:
        return np.unique(task.options.lambdas)[::-1] / design.unit
    if task.paper:
        return _PAPER_LAMBDAS / design.unit
    whole.advance(np.array([NO_COEFFICIENTS]), exact=True, forced=True)
    largest = largest_lambda(whole.gradient, design.table)
    if np.max(np.abs(whole.gradient) / design.table[NORM]) < 1e-10 * design.spread:
        return np.array([largest])
    return largest * _RELATIVE_LAMBDAS


def _cross_validate(
    task: Task, design: Design, values: Floats, *, forced: bool
) -> tuple[Curve, Floats]:
    """The curve, and each fold's coordinates (folds, values, coordinates) along it."""
    paths = [Path(task, design, fold) for fold in range(task.folds)]
    pieces: list[Floats] = []

    def losses_at(start: int, stop: int) -> Floats:
        def advance(path: Path) -> tuple[Floats, Floats]:
            thetas, summary = path.advance(values[start:stop], forced=forced)
            if start == 0 and len(thetas) == 0:
                return path.advance(values[start:stop], forced=True)
            return thetas, summary

        threaded = design.xt.size >= _WORTH_THREADS
        solved = task.workers.map(advance, paths) if threaded else list(map(advance, paths))
        count = min(len(thetas) for thetas, _ in solved)
        pieces.append(np.array([thetas[:count] for thetas, _ in solved]))
        return np.array([summary[:count, solver.LOSS] for _, summary in solved])

    curve = tuning.explore(values, losses_at, stride=len(values) if forced else 2)
    return curve, np.concatenate(pieces, axis=1)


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
    design = Design(task, parts, penalty or task.structure.penalty, base)
    whole = Path(task, design)
    values = _candidates(task, design, whole)
    tuned = len(values) > 1 and design.penalty.tuned

    curve, fold_thetas, chosen = None, np.empty((0, 0, 0)), len(values) - 1
    if tuned:
        curve, fold_thetas = _cross_validate(task, design, values, forced=False)
        chosen = tuning.choose(curve, rule)
    elif keep_folds:
        fold_thetas = _cross_validate(task, design, values, forced=True)[1]
    solved = len(whole.advance(values[: chosen + 1], forced=not tuned)[0])
    chosen = max(solved - 1, 0)
    whole.advance(values[chosen : chosen + 1], exact=True, forced=True)

    theta, tau, value = whole.theta, whole.tau, float(values[chosen])
    counted = design.penalty.sizes is not None
    if not (task.paper or task.options.lambdas or counted) and (fit := _exact_fit(design, whole)):
        (theta, tau), value = fit, 0.0
    unit = 1.0 if counted else design.unit
    if curve is not None:
        losses = {"mean": curve.mean / design.unit, "se": curve.se / design.unit}
        curve = replace(curve, values=curve.values * unit, **losses)
    return Regression(
        line=design.line(theta),
        precision=tau / design.unit,
        converged=whole.converged,
        value=value * unit if design.table[WEIGHT].any() else None,
        parameter="k" if counted else "lambda",
        curve=curve,
        z=tau * design.residuals(theta),
        fold_lines=tuple(design.line(each[chosen]) for each in fold_thetas) if keep_folds else (),
        warnings=(_HELD,) if whole.held else (),
    )


def out_of_fold(target: Rows, fold_lines: Sequence[Line]) -> Floats:
    """The target's residuals, each under the model that was fitted without its fold."""
    coefficients = np.array([line.coefficients for line in fold_lines])
    fitted = coefficients @ target.cohort.x.T + [[line.intercept] for line in fold_lines]
    return np.asarray(target.y - fitted[target.folds, target.index])
