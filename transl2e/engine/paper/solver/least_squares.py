"""The cross-validated least-squares lasso of the competing methods, on scikit-learn's solver."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from sklearn import config_context
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import lasso_path

from transl2e.engine.families.base import Family
from transl2e.engine.intervals import RowScale
from transl2e.engine.paper.solver import tuning
from transl2e.engine.paper.solver.design import Line
from transl2e.engine.paper.solver.regression import out_of_fold
from transl2e.engine.paper.solver.stacking import stack
from transl2e.engine.results import CohortResult, Curve, FitResult, Notice, Step
from transl2e.engine.scale import Spread, holdout_errors
from transl2e.engine.spec import Cohort, Floats, Rule
from transl2e.engine.task import Rows, Task

_RELATIVE_LAMBDAS = np.geomspace(1, 1e-4, 45)
_MAX_ITER = 3000
_NONE_TRANSFERABLE = Notice(
    "no_transfer", "No source was found transferable, so the model rests on the target alone."
)

# The far end of a path may stall, and is never chosen. The chosen fit reports for itself.
warnings.filterwarnings("ignore", category=ConvergenceWarning, module="sklearn.linear_model")


@dataclass(frozen=True)
class Lasso:
    line: Line
    value: float
    converged: bool = True
    curve: Curve | None = None
    fold_lines: tuple[Line, ...] = ()

    def step(self, name: str) -> Step:
        line = self.line
        return Step(
            name,
            line.intercept,
            line.coefficients,
            None,
            self.converged,
            self.value,
            curve=self.curve,
        )


class Scaled:
    """Stacked rows. As in the packages that the paper ran, the preset changes neither the
    intercept nor the standardising: only an explicit option turns them off."""

    def __init__(self, task: Task, parts: Sequence[Rows]) -> None:
        self.intercept = task.options.intercept is not False
        scale = task.options.standardize is not False
        rows = stack(task, parts, centre=self.intercept, scale=scale)
        self._means, spreads = rows.means, rows.spreads
        self._scales = np.where(spreads > 0, spreads, 1.0) if scale else np.ones(len(spreads))
        self.x = rows.xt[:-1, : rows.n].T
        self.y = np.concatenate([part.y for part in parts])
        self.folds = np.concatenate([part.folds[part.index] for part in parts])

    def line(self, level: float, theta: Floats) -> Line:
        coefficients = theta / self._scales + 0.0
        return Line(float(level - self._means @ coefficients), coefficients)


class _Path:
    def __init__(self, x: Floats, y: Floats, intercept: bool) -> None:
        self._means = x.mean(axis=0) if intercept else np.zeros(x.shape[1])
        self._level = y.mean() if intercept else 0.0
        self._x, self._y = np.subtract(x, self._means, order="F"), y - self._level
        self.pull = self._x.T @ self._y
        self._gram = self._x.T @ self._x if len(y) > x.shape[1] else False
        self._theta = np.zeros(x.shape[1])
        self.converged = True

    def advance(self, values: Floats, tol: float) -> tuple[Floats, Floats]:
        """The intercepts (values,) and coefficients (values, p)."""
        if not self.pull.any():
            return np.full(len(values), self._level), np.zeros((len(values), len(self.pull)))
        with config_context(skip_parameter_validation=True):
            _, thetas, _, sweeps = lasso_path(
                self._x,
                self._y,
                alphas=values,
                precompute=self._gram,
                Xy=None if self._gram is False else self.pull,
                coef_init=self._theta.copy(),
                check_input=False,
                return_n_iter=True,
                max_iter=_MAX_ITER,
                tol=tol,
            )
        self._theta, self.converged = thetas[:, -1].copy(), sweeps[-1] < _MAX_ITER
        return self._level - self._means @ thetas, thetas.T


def lasso(
    task: Task,
    parts: Sequence[Rows],
    rule: Rule,
    *,
    base: Line | None = None,
    value: float | None = None,
) -> Lasso:
    """Fit what `base` leaves unexplained, at λ = `value` or at the λ that `rule` chooses."""
    data = Scaled(task, parts)
    x, y = data.x, data.y
    if base is not None:
        y = y - np.concatenate([base.predict(part.cohort.x)[part.index] for part in parts])
    y_scale = float(np.max(np.abs(y - y.mean()))) or 1.0
    y = y / y_scale
    whole = _Path(x, y, data.intercept)
    if value is not None or task.options.lambdas:
        values = np.unique(task.options.lambdas or () if value is None else value)[::-1] / y_scale
    else:
        largest = float(np.max(np.abs(whole.pull), initial=0)) / len(y) * (1 + 1e-9)
        # With fewer rows than features, the fit interpolates long before the end of the grid.
        values = largest * _RELATIVE_LAMBDAS[: None if len(y) > x.shape[1] else 23]

    held = [data.folds == fold for fold in np.unique(data.folds)]
    paths = [_Path(x[~rows], y[~rows], data.intercept) for rows in held]
    pieces = []

    def losses_at(start: int, stop: int, _: Curve) -> Floats:
        solved = [path.advance(values[start:stop], 1e-4) for path in paths]
        pieces.append(np.array([np.column_stack(each) for each in solved]))
        return np.array(
            [
                np.mean((y[rows, None] - levels - x[rows] @ thetas.T) ** 2, axis=0)
                for rows, (levels, thetas) in zip(held, solved, strict=True)
            ]
        )

    curve = tuning.explore(values, losses_at, stride=6)
    chosen = tuning.choose(curve, rule)
    levels, thetas = whole.advance(values[: chosen + 1], max(task.options.tol, 1e-6))
    folds = np.concatenate(pieces, axis=1)[:, chosen] * y_scale
    squared = min(y_scale, 1e150) ** 2
    return Lasso(
        data.line(levels[-1] * y_scale, thetas[-1] * y_scale),
        float(values[chosen] * y_scale),
        whole.converged,
        Curve(curve.values * y_scale, curve.mean * squared, curve.se * squared),
        tuple(data.line(each[0], each[1:]) for each in folds),
    )


def assemble(
    task: Task, target: Rows, fits: dict[str, Lasso], kept: Sequence[Rows] | None
) -> FitResult:
    """The model that sums `fits`, keyed by step. `kept` are the sources chosen, if any could be."""
    first, *rest = fits.values()
    for each in rest:
        folds = tuple(a + b for a, b in zip(first.fold_lines, each.fold_lines, strict=True))
        first = replace(first, line=first.line + each.line, fold_lines=folds)
    names = {target.cohort.name, *(part.cohort.name for part in kept or ())}
    whole, *sources = (
        CohortResult(cohort.name, np.full(len(cohort.y), cohort.name in names))
        for cohort in (task.target, *task.sources)
    )
    result = FitResult(
        intercept=first.line.intercept,
        coefficients=first.line.coefficients,
        precision=None,
        converged=all(each.converged for each in fits.values()),
        steps=tuple(each.step(name) for name, each in fits.items()),
        target=whole,
        sources=tuple(sources),
        holdout_errors=holdout_errors(out_of_fold(target, first.fold_lines), Spread.of(target.y)),
        warnings=(_NONE_TRANSFERABLE,) if task.sources and kept == [] else (),
    )
    if task.family.linear:
        return result
    return _with_standard_error(result, task.family, target.cohort, first.fold_lines)


def _with_standard_error(
    result: FitResult, family: Family, target: Cohort, folds: Sequence[Line]
) -> FitResult:
    """One standard error of η for all rows, by the jackknife over the folds, and the dispersion."""
    mean = family.mean((result.predict(target.x) + target.offsets).clip(-40, 40))
    variance = family.variance(mean)
    jackknife = (len(folds) - 1) * np.var([line.predict(target.x) for line in folds], axis=0).mean()
    se = np.sqrt(max(jackknife, 1 / (variance.sum() + 0.5)))
    extra = np.sum((target.y - mean) ** 2 - variance) / (mean @ mean)
    return replace(
        result,
        holdout_errors=np.empty(0),
        row_scale=RowScale.constant(float(se)),
        dispersion=max(float(extra), 0.0),
    )
