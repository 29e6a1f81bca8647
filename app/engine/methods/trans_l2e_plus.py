"""TransL2E, then a refining step that uses every clean source row at the weight it deserves."""

from dataclasses import replace

import numpy as np

from app.engine.design import Line
from app.engine.methods import trans_l2e
from app.engine.refine.candidates import Contest
from app.engine.refine.cleaning import clean
from app.engine.refine.evidence import Evidence, Spectrum
from app.engine.refine.space import Space
from app.engine.results import CohortResult, FitResult, Notice, Step
from app.engine.scale import OUTLIER_Z, Spread, clean_rows, holdout_errors, median
from app.engine.solver import RESOLUTION
from app.engine.task import Task

_ROUNDS = 2
_FIRST_SHARE = 0.6
_NOTHING_ADDED = Notice(
    "no_transfer", "The sources added nothing to the target's own rows, so the model uses none."
)


def fit(task: Task) -> FitResult:
    first = trans_l2e.fit(
        replace(task, progress=lambda stage, done: task.progress(stage, _FIRST_SHARE * done))
    )
    task.progress("refine", _FIRST_SHARE)
    line, rows = Line(first.intercept, first.coefficients), task.rows(task.target)
    cohorts = task.workers.map(
        lambda cohort: clean(task, task.rows(cohort), line), [task.target, *task.sources]
    )
    target, *sources = cohorts
    space = Space(task, cohorts, line)
    spectra = task.workers.map(
        lambda each: Spectrum.of(each.rows, space.columns, space.scales, space.unit), sources
    )

    response = Spread.of(task.target.y)
    floor = response.scale * (1.0 if response.tied else RESOLUTION)
    kept = target.kept
    deviation = max(clean_rows(first.holdout_errors, floor)[1], floor)
    contest = Contest(task, space, rows)
    for round_ in range(_ROUNDS):
        task.progress("refine", 0.8 + 0.2 * round_ / _ROUNDS)
        used, noise = kept, (deviation / space.unit) ** 2
        evidence = Evidence(spectra, space.scaled(line.coefficients), noise)
        choice = contest.run(evidence, used, noise)
        line = choice.line
        kept, deviation = clean_rows(choice.residuals - median(choice.residuals[used]), floor)

    results = []
    trusts = evidence.trust(choice.shared)
    for result, source, trust in zip(first.sources, sources, trusts, strict=True):
        selected = source.kept & (trust > 0)
        results.append(
            replace(
                result, selected=selected, weight=1.0 * selected, outlier=~source.kept, trust=trust
            )
        )
    outliers = np.abs(task.target.y - line.predict(task.target.x)) > OUTLIER_Z * deviation
    parameter = "lambda" if space.own.sizes is None else "k"
    precision, tidy = 1 / deviation, task.structure.tidy
    coefficients = tidy(line.coefficients) if tidy else line.coefficients
    step = Step(
        "refine", line.intercept, coefficients, precision, choice.converged, choice.value, parameter
    )
    return FitResult(
        intercept=line.intercept,
        coefficients=coefficients,
        precision=precision,
        converged=choice.converged,
        steps=(*first.steps, step),
        target=CohortResult(task.target.name, used, 1.0 * used, outlier=outliers),
        sources=tuple(results),
        holdout_errors=holdout_errors(choice.residuals, response),
        warnings=(_NOTHING_ADDED,) if task.sources and not any(trusts) else (),
    )
