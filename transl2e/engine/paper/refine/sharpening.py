"""TransL2E's model without its shrinkage, when the target's own rows show a sparse truth."""

from dataclasses import replace

import numpy as np

from transl2e.core.arrays import Bools, Floats
from transl2e.engine.paper.penalised import Penalised
from transl2e.engine.paper.refine import choice
from transl2e.engine.paper.refine.candidates import Candidates, Menu, Target
from transl2e.engine.paper.refine.cleaning import Cleaned, clean, stands_apart
from transl2e.engine.paper.refine.evidence import Evidence, Spectrum
from transl2e.engine.paper.refine.space import working_space
from transl2e.engine.paper.solver.design import Line
from transl2e.engine.results import NOTHING_ADDED, CohortResult, FitResult, Step
from transl2e.engine.scale import OUTLIER_Z, Spread, clean_rows, holdout_errors, median
from transl2e.engine.task import Task

_FIRST_ROUND = Menu(shifts=(0.003,))
"""The first round only finds a model to measure from, so a short list will do."""


def sharpen(task: Task, first: FitResult) -> FitResult | None:
    """None unless the truth is clearly sparse and the target's outliers are clearly apart."""
    line, response = Line(first.intercept, first.coefficients), Spread.of(task.target.y)
    floor = response.least_noise
    cohorts = task.workers.map(
        lambda c: clean(task, task.rows(c), line), [task.target, *task.sources]
    )
    own, *sources = cohorts
    space = working_space(task, cohorts, line)
    target = Target(task, Penalised(task, space), own.rows)
    spectra = task.workers.map(
        lambda source: Spectrum.of(task, source.rows.keep(np.flatnonzero(source.kept)), space),
        sources,
    )

    def candidates(start: Line, rows: Bools, deviation: float, menu: Menu) -> Candidates:
        noise = (max(deviation, floor) / space.y_scale) ** 2
        evidence = Evidence(spectra, space.scaled(start.coefficients), noise)
        return Candidates(target, evidence, rows, noise, menu)

    def judged(before: Cleaned, residuals: Floats) -> Cleaned:
        """The target, cleaned afresh by out-of-fold residuals in the space's `y_scale`."""
        residuals = (residuals - median(residuals[before.kept])) * space.y_scale
        kept, deviation = clean_rows(residuals, floor)
        return replace(before, kept=kept, residuals=residuals, deviation=deviation)

    deviation = clean_rows(first.holdout_errors, floor)[1]
    found = candidates(line, own.kept & ~own.remote, deviation, _FIRST_ROUND)
    chosen = choice.simplest(found)
    # The sources' distances are measured again, from a model that is no longer shrunk.
    own = judged(own, found.residuals[chosen])
    found = candidates(found.line(chosen), own.kept, own.deviation, Menu())
    chosen = choice.simplest(found)
    # The `l0` structure says for itself that the truth is sparse.
    if task.spec.kind != "l0" and not (choice.clearly_sparse(found, chosen) and stands_apart(own)):
        return None

    solution, residuals = found.solution(chosen), found.residuals[chosen]
    intercept, coefficients = solution.line.intercept, solution.line.coefficients
    if task.structure.tidy:
        coefficients = task.structure.tidy(coefficients)
    precision = 1 / judged(own, residuals).deviation
    z = (task.target.y - Line(intercept, coefficients).predict(task.target.x)) * precision
    parameter = "k" if task.spec.kind == "l0" else "lambda"
    step = Step(
        "refine", intercept, coefficients, precision, solution.converged, solution.value, parameter
    )
    return FitResult(
        intercept=intercept,
        coefficients=coefficients,
        precision=precision,
        converged=solution.converged,
        steps=(step,),
        target=CohortResult(
            task.target.name,
            own.kept,
            own.kept.astype(float),
            outlier=np.abs(z) > OUTLIER_Z,
            contribution=float(solution.contributions[0]),
        ),
        sources=tuple(
            CohortResult(
                source.rows.cohort.name,
                selected=(used := source.kept & (trust > 0)),
                weight=used.astype(float),
                outlier=~source.kept,
                trust=trust,
                contribution=float(share),
            )
            for source, trust, share in zip(
                sources, solution.trust, solution.contributions[1:], strict=True
            )
        ),
        holdout_errors=holdout_errors(residuals * space.y_scale, response),
        warnings=(NOTHING_ADDED,) if sources and not any(solution.trust) else (),
        uncertainty=solution.uncertainty,
    )
