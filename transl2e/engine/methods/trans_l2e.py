"""TransL2E (Shi, Feng and Liu): detect the source rows that help, co-learn, then debias."""

import itertools
from dataclasses import dataclass

import numpy as np

from transl2e.engine.methods.single_l2e import fit_target
from transl2e.engine.paper import selection
from transl2e.engine.paper.solver.design import Line
from transl2e.engine.paper.solver.regression import Regression, out_of_fold, regress
from transl2e.engine.paper.structures.penalties import LASSO, shape_of
from transl2e.engine.paper.structures.sparse import on_features
from transl2e.engine.results import CohortResult, FitResult, Notice, Step
from transl2e.engine.scale import Spread, holdout_errors
from transl2e.engine.spec import Cohort
from transl2e.engine.task import Rows, Task

_DETECTION_SHARE = 0.7
_NOTHING_KEPT = Notice(
    "no_transfer", "No source row was kept, so the model rests on the target alone."
)


@dataclass(frozen=True)
class _Detection:
    kept: Rows
    result: CohortResult
    step: Step
    warnings: tuple[Notice, ...]


def _detect(task: Task, target: Rows, source: Cohort, factors: selection.Factors) -> _Detection:
    rows, n = task.rows(source), len(target.index)
    fit = regress(task, [target, rows], task.options.detect_rule)
    weights = fit.weights
    found = selection.assess(weights[:n], weights[n:], factors)
    kept = task.stream(source.name, "selection").random(len(source.y)) < found.probability
    result = CohortResult(
        source.name,
        selected=kept,
        weight=weights[n:],
        probability=found.probability,
        outlier=fit.outliers[n:],
        hellinger=found.hellinger,
        n_drawn=int(kept.sum()),
        densities=found.densities,
    )
    step = fit.step("detect", source.name)
    return _Detection(rows.keep(np.flatnonzero(kept)), result, step, fit.warnings)


def _debias(task: Task, target: Rows, shared: Regression) -> Regression:
    """A lasso on the target's residuals, whose sum with `shared` keeps any hard constraint."""
    structure, beta, lasso = task.structure, shared.line.coefficients, shape_of(LASSO)
    rule = task.options.debias_rule
    penalty = structure.correction(beta) if structure.correction else on_features(lasso)
    fit = regress(task, [target], rule, penalty=penalty, base=shared.line, keep_folds=True)
    if structure.restrict is None or shared.value is None:
        return fit
    scales = target.cohort.x.std(axis=0)
    support = structure.restrict(beta + fit.line.coefficients, scales, shared.value)
    if support is None:
        return fit
    removed = -beta
    removed[support] = 0
    removal = Line(0.0, removed)
    penalty, base = on_features(lasso, columns=support), shared.line + removal
    return regress(task, [target], rule, penalty=penalty, base=base, keep_folds=True).plus(removal)


def fit(task: Task, factors: selection.Factors = selection.WHOLE) -> FitResult:
    if not task.sources:
        return fit_target(task)
    target, finished = task.rows(task.target), itertools.count(1)

    def detect(source: Cohort) -> _Detection:
        detection = _detect(task, target, source, factors)
        task.progress("detect", _DETECTION_SHARE * next(finished) / len(task.sources))
        return detection

    task.progress("detect", 0.0)
    detections = task.workers.map(detect, task.sources)

    task.progress("co-learn", _DETECTION_SHARE)
    kept = [each.kept for each in detections if len(each.kept.index)]
    last = shared = regress(task, [target, *kept], task.options.colearn_rule, keep_folds=True)
    line, fold_lines = shared.line, shared.fold_lines
    steps = [*(each.step for each in detections), shared.step("co-learn")]

    if task.options.debias:
        task.progress("debias", 0.95)
        last = _debias(task, target, shared)
        line += last.line
        fold_lines = tuple(a + b for a, b in zip(fold_lines, last.fold_lines, strict=True))
        steps.append(last.step("debias"))

    n, tidy = len(target.index), task.structure.tidy
    warnings = [notice for each in detections for notice in each.warnings]
    warnings += [*shared.warnings, *last.warnings]
    return FitResult(
        intercept=line.intercept,
        coefficients=tidy(line.coefficients) if tidy else line.coefficients,
        precision=last.precision,
        converged=all(step.converged for step in steps),
        steps=tuple(steps),
        target=CohortResult(
            task.target.name, np.ones(n, np.bool_), last.weights[:n], outlier=last.outliers[:n]
        ),
        sources=tuple(each.result for each in detections),
        holdout_errors=holdout_errors(out_of_fold(target, fold_lines), Spread.of(target.y)),
        warnings=(*warnings, *([] if kept else [_NOTHING_KEPT])),
    )
