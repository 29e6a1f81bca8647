"""Yes/no and count responses that say too little: hardly an event, or classes that never mix."""

import numpy as np

from transl2e.core.notices import Notice
from transl2e.engine.intervals import RowScale
from transl2e.engine.methods.single_l2e import unused
from transl2e.engine.results import CohortResult, FitResult, Step
from transl2e.engine.task import Task

_FEW = 1
_SEPARATED = Notice(
    "separation",
    "The features separate the two classes perfectly, so the data set no upper limit on their "
    "effects. The coefficients were held finite, and their sizes mean little. Check that no "
    "feature is a consequence of the response.",
)


def level_only(task: Task) -> FitResult | None:
    """The model for rows among which, in all the cohorts, there is at most one event."""
    family = task.family
    if family.events(np.concatenate([c.y for c in task.cohorts])) > _FEW:
        return None
    y, zeros = task.target.y, np.zeros(task.target.x.shape[1])
    level = family.level(task.target.response)
    return FitResult(
        intercept=level,
        coefficients=zeros,
        precision=None,
        converged=True,
        steps=(Step("fit", level, zeros, None, True, None),),
        target=CohortResult(task.target.name, np.ones(len(y), np.bool_)),
        sources=tuple(map(unused, task.sources)),
        holdout_errors=np.empty(0),
        row_scale=RowScale.constant((family.events(y) + 0.5) ** -0.5),
    )


def warnings(task: Task, result: FitResult) -> list[Notice]:
    notices, family = [], task.family
    used = {source.name for source in result.sources if source.selected.any()}
    if (events := family.events(task.target.y)) <= _FEW:
        rests = "the sources, and even its level is unsure" if used else "too little to be trusted"
        kind = family.wording.event
        message = (
            f"The target has {'one row' if events else 'no row'} {kind}, so the model rests on"
        )
        notices.append(Notice("few_events", f"{message} {rests}."))
    cohorts = [task.target, *(source for source in task.sources if source.name in used)]
    mixed = [cohort for cohort in cohorts if family.events(cohort.y)]
    if family.classes and sum(family.events(cohort.y) for cohort in mixed) > _FEW:
        scores = ((result.predict(cohort.x), cohort.y == 1) for cohort in mixed)
        if all(eta[yes].min() > eta[~yes].max() for eta, yes in scores):
            notices.append(_SEPARATED)
    return notices
