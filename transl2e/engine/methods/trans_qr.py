"""Transfer for quantile regression (Jin, Yan, Aseltine and Chen 2024).

Each cohort's response is replaced by a surrogate whose mean is its conditional quantile, which
turns transfer into least squares. Sources are kept or dropped whole.
"""

import itertools
from dataclasses import replace

import numpy as np

from transl2e.engine.paper.solver.design import Line
from transl2e.engine.paper.solver.least_squares import Lasso, Scaled, assemble, lasso
from transl2e.engine.paper.solver.quantile import penalty_level, quantile_lasso
from transl2e.engine.results import FitResult
from transl2e.engine.scale import OUTLIER_Z, Spread, clean_rows, median
from transl2e.engine.task import Rows, Task

_TOLERATED = 1.01


def _quantile_fit(task: Task, rows: Rows) -> Lasso:
    data, quantile = Scaled(task, [rows]), task.options.quantile
    spread = Spread.of(data.y)
    origin = spread.centre if data.intercept else 0.0
    # Only the sign of a far residual matters, and huge costs would swamp the solver's tolerances.
    y = np.clip((data.y - origin) / spread.scale, -1e9, 1e9)
    lam = penalty_level(len(y), data.x.shape[1], quantile)
    level, theta = quantile_lasso(data.x, y, quantile, lam, data.intercept)
    return Lasso(data.line(origin + level * spread.scale, theta * spread.scale), lam)


def _surrogate(task: Task, rows: Rows, line: Line) -> Rows:
    """The rows with y replaced by Xb − (1{y ≤ Xb} − q)/f, f being the residuals' density at 0."""
    cohort, quantile = rows.cohort, task.options.quantile
    fitted = line.predict(cohort.x)
    residuals = (cohort.y - fitted)[rows.index]
    tiny = 1e-9 * Spread.of(rows.y).scale
    # The fit passes through as many rows as it has coefficients. They say nothing of the noise.
    touched = np.abs(residuals) <= tiny
    free = residuals[~touched]
    exact = touched.sum() > max(len(residuals) / 2, np.count_nonzero(line.coefficients) + 1)
    y = fitted.copy()
    if len(free) > 1 and not exact:
        bandwidth = 0.9 * Spread.of(free).scale * len(free) ** -0.2
        bumps = np.exp(-0.5 * np.minimum(np.abs(free) / bandwidth, 40) ** 2)
        density = max(bumps.sum(), 1.0) / (len(free) * bandwidth * np.sqrt(2 * np.pi))
        y[rows.index[~touched]] -= ((free <= 0) - quantile) / density
    return replace(rows, cohort=replace(cohort, y=y))


def _transfer(task: Task, target: Rows, sources: list[Rows]) -> dict[str, Lasso]:
    """The two least-squares steps, on surrogates."""
    fits = {"co-learn": lasso(task, [target, *sources], task.options.rule or "min")}
    if task.options.debias:
        share = sum(len(part.index) for part in [target, *sources]) / len(target.index)
        shared = fits["co-learn"]
        value = shared.value * float(np.sqrt(share))
        fits["debias"] = lasso(task, [target], "min", base=shared.line, value=value)
    return fits


def _detect(task: Task, target: Rows) -> list[Rows]:
    """The surrogates of the sources that help each half of the target to predict the other."""
    cohort, quantile, finished = task.target, task.options.quantile, itertools.count(1)
    side = cohort.shuffled(task.stream(cohort.name, "parts")) % 2
    halves = [target.keep(np.flatnonzero(side == half)) for half in (0, 1)]
    own = [_quantile_fit(task, half).line for half in halves]
    surrogates = [_surrogate(task, half, line) for half, line in zip(halves, own, strict=True)]

    def score(line: Line, trained_on: int) -> float:
        residuals = (cohort.y - line.predict(cohort.x))[side != trained_on]
        return float(np.mean(residuals * (quantile - (residuals < 0))))

    def assess(rows: Rows) -> Rows | None:
        source = _surrogate(task, rows, _quantile_fit(task, rows).line)
        helps = all(
            score(lasso(task, [surrogates[half], source], "min").line, half)
            <= _TOLERATED * score(own[half], half)
            for half in (0, 1)
        )
        task.progress("detect", 0.85 * next(finished) / len(task.sources))
        return source if helps else None

    assessed = task.workers.map(assess, [task.rows(source) for source in task.sources])
    return [source for source in assessed if source is not None]


def _with_outliers(task: Task, result: FitResult) -> FitResult:
    """Quantile regression has no scale of its own, so outliers are judged by the residuals'."""
    cohort = task.target
    residuals = cohort.y - Line(result.intercept, result.coefficients).predict(cohort.x)
    residuals -= median(residuals)
    floor = Spread.of(cohort.y).least_noise
    free = residuals[np.abs(residuals) > floor]
    # The rows that the fit passes through count only if there are more than it could choose.
    spent = len(residuals) - len(free) <= np.count_nonzero(result.coefficients) + 1
    deviation = clean_rows(free if spent and len(free) else residuals, floor)[1]
    target = replace(result.target, outlier=np.abs(residuals) > OUTLIER_Z * deviation)
    return replace(result, precision=1 / deviation, target=target)


def fit(task: Task) -> FitResult:
    task.progress("detect", 0.0)
    target = task.rows(task.target)
    kept = _detect(task, target) if task.sources else []
    task.progress("co-learn", 0.85)
    alone = _quantile_fit(task, target)
    if kept:
        fits = _transfer(task, _surrogate(task, target, alone.line), kept)
    else:
        folds = [target.keep(np.flatnonzero(target.folds != fold)) for fold in range(task.folds)]
        fits = {"fit": replace(alone, fold_lines=tuple(_quantile_fit(task, f).line for f in folds))}
    return _with_outliers(task, assemble(task, target, fits, kept))
