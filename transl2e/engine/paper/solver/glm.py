"""The cross-validated lasso of a family: Newton steps, each a weighted least-squares lasso."""

from collections.abc import Sequence

import numpy as np
from sklearn import config_context
from sklearn.linear_model import lasso_path

from transl2e.engine.families.base import Family
from transl2e.engine.paper.solver import tuning
from transl2e.engine.paper.solver.design import Line
from transl2e.engine.paper.solver.least_squares import Lasso, Scaled, lasso
from transl2e.engine.results import Curve
from transl2e.engine.spec import Floats, Response, Rule
from transl2e.engine.task import Rows, Task

_RELATIVE_LAMBDAS = np.geomspace(1, 1e-4, 36)
_MOST_STEPS, _MOST_SWEEPS = 50, 1000
_LONGEST_STEP = 3.0
"""In any row's η. Beyond it, the quadratic no longer resembles the loss."""
_ROUGH_STEP = 0.3
"""Along a fold's path, a step this short is not followed by another at the same λ."""


class _Path:
    def __init__(self, family: Family, x: Floats, y: Floats, offset: Floats, level: bool) -> None:
        if family.events(y) == 0:
            # Half an event, spread over the rows, keeps the intercept finite.
            y = y + (0.5 - y) / (len(y) + 1)
        self._family, self._x, self._y, self._free = family, np.asfortranarray(x), y, level
        self.level, self.theta = family.level(Response(y, offset)) * level, np.zeros(x.shape[1])
        self._eta = offset + self.level
        self.converged = self.settle(np.inf, 1e-9)

    @property
    def pull(self) -> Floats:
        weight, steps = self._scored(self._eta)
        return self._x.T @ (weight * steps) / len(self._y)

    def _scored(self, eta: Floats) -> tuple[Floats, Floats]:
        """Each row's precision, and the step in η that it asks for."""
        mean = self._family.mean(eta)
        slope, variance = np.maximum([self._family.slope(mean), self._family.variance(mean)], 1e-6)
        return slope * (slope / variance), (self._y - mean) / slope

    def settle(self, value: float, tol: float) -> bool:
        return any(self._step(value, min(tol, 1e-3)) < tol for _ in range(_MOST_STEPS))

    def _step(self, value: float, tol: float) -> float:
        x, (weight, steps) = self._x, self._scored(self._eta.clip(-40, 40))
        work = x @ self.theta + self.level + steps
        share, root = weight / weight.sum() * self._free, np.sqrt(weight)
        centre, middle, theta = share @ x, share @ work, self.theta.copy()
        if value < np.inf and len(theta):
            with config_context(skip_parameter_validation=True):
                theta = lasso_path(
                    np.multiply(x - centre, root[:, None], order="F"),
                    (work - middle) * root,
                    alphas=[value],
                    precompute=False,
                    coef_init=theta,
                    check_input=False,
                    max_iter=_MOST_SWEEPS,
                    tol=tol,
                )[1][:, 0]
        rise, turn = middle - centre @ theta - self.level, theta - self.theta
        move = x @ turn + rise
        size = float(np.abs(move).max())
        part = min(1.0, _LONGEST_STEP / (size + 1e-300))
        self.level, self.theta = self.level + part * rise, self.theta + part * turn
        self._eta = self._eta + part * move
        return size


def cross_validated(
    task: Task, parts: Sequence[Rows], rule: Rule, *, base: Line | None = None
) -> Lasso:
    """What `base` leaves unexplained, under the task's family or else by least squares."""
    if (family := task.family).linear:
        return lasso(task, parts, rule, base=base)
    data = Scaled(task, parts)
    offset = np.concatenate(
        [(p.cohort.offsets + (base.predict(p.cohort.x) if base else 0))[p.index] for p in parts]
    )
    x, y = data.x, data.y
    whole = _Path(family, x, y, offset, data.intercept)
    if task.options.lambdas:
        values = np.unique(task.options.lambdas)[::-1]
    else:
        largest = float(np.abs(whole.pull).max(initial=1e-12)) * (1 + 1e-6)
        values = largest * _RELATIVE_LAMBDAS[: None if family.events(y) > x.shape[1] else 18]
    held = [data.folds == fold for fold in np.unique(data.folds)]
    paths = [_Path(family, x[~rows], y[~rows], offset[~rows], data.intercept) for rows in held]
    tests, lines = [(x[rows], y[rows], offset[rows]) for rows in held], []

    def losses_at(start: int, stop: int, _: Curve) -> Floats:
        losses = np.empty((len(paths), stop - start))
        for j, value in enumerate(values[start:stop]):
            for i, (path, (x, y, offset)) in enumerate(zip(paths, tests, strict=True)):
                path.settle(value, _ROUGH_STEP)
                losses[i, j] = family.loss(Response(y), offset + path.level + x @ path.theta).mean()
            lines.append([(path.level, path.theta) for path in paths])
        return losses

    curve = tuning.explore(values, losses_at, stride=2)
    chosen = tuning.choose(curve, rule)
    for value in values[:chosen:3]:
        whole.settle(value, _ROUGH_STEP)
    converged = whole.settle(values[chosen], max(task.options.tol, 1e-5))
    folds = tuple(data.line(*each) for each in lines[chosen])
    return Lasso(
        data.line(whole.level, whole.theta), float(values[chosen]), converged, curve, folds
    )
