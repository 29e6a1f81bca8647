"""Trans-GLM (Tian and Feng 2023): keep or drop each source whole."""

import itertools

import numpy as np

from transl2e.core.arrays import Floats
from transl2e.engine.paper.solver.glm import cross_validated as lasso
from transl2e.engine.paper.solver.least_squares import assemble
from transl2e.engine.results import FitResult
from transl2e.engine.scale import Spread
from transl2e.engine.task import Rows, Task

_FOLDS = 10
_PARTS = 3
_LEAST_SPREAD = 0.01


def fit(task: Task) -> FitResult:
    options, cohort = task.options, task.target
    folds = min(options.folds or _FOLDS, cohort.n_units)
    target, finished = task.rows(cohort, folds), itertools.count(1)
    part = cohort.shuffled(task.stream(cohort.name, "parts")) % _PARTS
    # Losses are relative to the response's spread. The published floor of 0.01 is absolute, and
    # would let every source in when the response is in small units.
    y_scale, family = Spread.of(cohort.y).scale, task.family

    def losses(sources: list[Rows]) -> Floats:
        errors = []
        for held in range(_PARTS):
            training = target.keep(np.flatnonzero(part != held))
            line = lasso(task, [training, *sources], options.detect_rule).line
            eta = line.predict(cohort.x) + cohort.offsets
            each = (
                ((cohort.y - eta) / y_scale) ** 2
                if family.linear
                else family.loss(cohort.response, eta)
            )
            errors.append(np.mean(each[part == held]))
        return np.array(errors)

    def pooled_loss(source: Rows) -> float:
        loss = float(losses([source]).mean())
        task.progress("detect", 0.85 * next(finished) / len(task.sources))
        return loss

    kept = []
    if sources := [task.rows(source, folds) for source in task.sources]:
        task.progress("detect", 0.0)
        alone = losses([])
        limit = alone.mean() + 2 * max(float(alone.std(ddof=1)), _LEAST_SPREAD)
        pooled = task.workers.map(pooled_loss, sources)
        kept = [source for source, loss in zip(sources, pooled, strict=True) if loss <= limit]

    task.progress("co-learn", 0.85)
    fits = {"co-learn": lasso(task, [target, *kept], options.colearn_rule)}
    if options.debias:
        fits["debias"] = lasso(task, [target], options.debias_rule, base=fits["co-learn"].line)
    return assemble(task, target, fits, kept)
