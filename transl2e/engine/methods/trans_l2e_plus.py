"""TransL2E, then a refining step that uses every clean source row at the weight it deserves.

A clearly sparse truth amid clear outliers is settled at once, by `refine`. Anything else is left
to the hierarchical model of `auto`, without its curves.
"""

from dataclasses import replace

from transl2e.engine.methods import auto, trans_l2e
from transl2e.engine.paper.refine.sharpening import sharpen
from transl2e.engine.results import FitResult
from transl2e.engine.task import Task


def _within(task: Task, stage: str | None, start: float, stop: float) -> Task:
    def progress(own: str, done: float) -> None:
        task.progress(stage or own, start + (stop - start) * done)

    return replace(task, progress=progress)


def fit(task: Task) -> FitResult:
    first = trans_l2e.fit(_within(task, None, 0.0, 0.4))
    task.progress("refine", 0.4)
    # Only the hierarchy's errors allow for rows that belong together.
    sharp = None if task.dependent else sharpen(task, first)
    refined = sharp or auto.fit_line(_within(task, "refine", 0.5, 1.0))
    return replace(
        refined,
        steps=(*first.steps, replace(refined.steps[0], name="refine")),
        sources=tuple(
            replace(
                source,
                probability=drawn.probability,
                hellinger=drawn.hellinger,
                n_drawn=drawn.n_drawn,
                densities=drawn.densities,
            )
            for source, drawn in zip(refined.sources, first.sources, strict=True)
        ),
    )
