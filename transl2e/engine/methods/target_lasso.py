"""The cross-validated lasso on the target alone."""

from transl2e.engine.paper.solver.glm import cross_validated as lasso
from transl2e.engine.paper.solver.least_squares import assemble
from transl2e.engine.results import FitResult
from transl2e.engine.task import Task


def fit(task: Task) -> FitResult:
    task.progress("fit", 0.0)
    target = task.rows(task.target)
    return assemble(task, target, {"fit": lasso(task, [target], task.options.rule or "min")}, None)
