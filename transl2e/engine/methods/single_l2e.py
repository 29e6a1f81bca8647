"""One L2E regression: on the target alone, or on all rows pooled."""

from collections.abc import Sequence

import numpy as np

from transl2e.engine.paper.solver.regression import out_of_fold, regress
from transl2e.engine.results import CohortResult, FitResult
from transl2e.engine.scale import Spread, holdout_errors
from transl2e.engine.spec import Cohort, Rule
from transl2e.engine.task import Task


def unused(source: Cohort) -> CohortResult:
    return CohortResult(source.name, np.zeros(len(source.y), np.bool_))


def _fit(task: Task, sources: Sequence[Cohort], rule: Rule) -> FitResult:
    task.progress("fit", 0.0)
    cohorts = [task.target, *sources]
    parts = [task.rows(cohort) for cohort in cohorts]
    fit = regress(task, parts, task.options.rule or rule, keep_folds=True)
    edges = np.cumsum([len(cohort.y) for cohort in cohorts])[:-1]
    target, *pooled = (
        CohortResult(cohort.name, np.ones(len(weights), np.bool_), weights, outlier=outliers)
        for cohort, weights, outliers in zip(
            cohorts, np.split(fit.weights, edges), np.split(fit.outliers, edges), strict=True
        )
    )
    return FitResult(
        intercept=fit.line.intercept,
        coefficients=fit.line.coefficients,
        precision=fit.precision,
        converged=fit.converged,
        steps=(fit.step("fit"),),
        target=target,
        sources=tuple(pooled or map(unused, task.sources)),
        holdout_errors=holdout_errors(
            out_of_fold(parts[0], fit.fold_lines), Spread.of(task.target.y)
        ),
        warnings=fit.warnings,
    )


def fit_target(task: Task) -> FitResult:
    return _fit(task, (), "min")


def fit_pooled(task: Task) -> FitResult:
    return _fit(task, task.sources, "1se")
