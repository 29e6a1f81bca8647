"""Responses that say too little: a constant, hardly an event, or classes that never mix."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from transl2e.engine.intervals import RowScale
from transl2e.engine.methods.single_l2e import unused
from transl2e.engine.population import Population
from transl2e.engine.results import CohortResult, FitResult, Notice, Step
from transl2e.engine.scale import Spread
from transl2e.engine.spec import Cohort, Floats, Response
from transl2e.engine.task import Task

_FEW = 1
_CONSTANT = Notice(
    "constant_response",
    "The target's response is constant, overall or once a fold is held out, so the model is an "
    "intercept alone.",
)
_TIED = Notice(
    "tied_response",
    "Many of the target's responses are the same value, so the noise was scaled from the others. "
    "A linear model may describe such a response poorly.",
)
_ALL_CONSTANT = Notice("constant_response", "The response is constant, so the model predicts that.")
_ONE_TIME = Notice(
    "constant_response",
    "Every row has the same time, so the model can tell who has the event, but not when. Check the "
    "column, or fit the event itself as a yes or no.",
)
_ALL_TIED = replace(_TIED, message=_TIED.message.replace("the target's", "the"))
_SEPARATED = Notice(
    "separation",
    "The features separate the two classes perfectly, so the data set no upper limit on their "
    "effects. The coefficients were held finite, and their sizes mean little. Check that no "
    "feature is a consequence of the response.",
)


def level_only(task: Task) -> FitResult | None:
    """For a quantity that leaves some fold nothing to learn from, or at most one event in all."""
    y, family = task.target.y, task.family
    target = CohortResult(task.target.name, np.ones(len(y), np.bool_))
    if not family.linear:
        if (
            not family.plain
            or task.layout
            or family.events(np.concatenate([cohort.y for cohort in task.cohorts])) > _FEW
        ):
            return None
        scale = RowScale.constant((family.events(y) + 0.5) ** -0.5)
        return replace(_flat(task, family.level(task.target.response), target), row_scale=scale)
    level = float(np.sort(y)[len(y) // 2])
    odd = y != level
    if 2 * odd.sum() >= len(y) or len(set(task.rows(task.target).folds[odd])) > 1:
        return None
    flat = _flat(task, level, replace(target, weight=1.0 - odd, outlier=odd))
    return replace(flat, holdout_errors=np.zeros(int((~odd).sum())), warnings=(_CONSTANT,))


def _flat(task: Task, level: float, target: CohortResult) -> FitResult:
    zeros, sources = np.zeros(task.target.x.shape[1]), tuple(map(unused, task.sources))
    steps = (Step("fit", level, zeros, None, True, None),)
    return FitResult(level, zeros, None, True, steps, target, sources, np.empty(0))


def warnings(task: Task, result: FitResult) -> list[Notice]:
    if task.family.linear:
        return [_TIED] if Spread.of(task.target.y).tied and _CONSTANT not in result.warnings else []
    notices, family = _timeless(task.target.response), task.family
    used = {source.name for source in result.sources if source.selected.any()}
    if (events := family.events(_outcomes(task.target.response))) <= _FEW:
        rests = "the sources, and even its level is unsure" if used else "too little to be trusted"
        kind = family.wording.event
        message = (
            f"The target has {'one row' if events else 'no row'} {kind}, so the model rests on"
        )
        notices.append(Notice("few_events", f"{message} {rests}."))
    cohorts = [task.target, *(s for s in task.sources if s.name in used and not s.summary)]
    return notices + _separated(task, [(each, partial(result.predict, each.x)) for each in cohorts])


def of_population(task: Task, found: Population) -> list[Notice]:
    response = Response.joined([each.response for each in task.cohorts if not each.summary])
    y = response.y
    if task.family.linear:
        return [_ALL_CONSTANT] if (y == y[0]).all() else [_ALL_TIED] * Spread.of(y).tied
    if task.family.events(_outcomes(response)) <= _FEW:
        rows = f"The cohorts have at most one row {task.family.wording.event}"
        return [Notice("few_events", f"{rows}, so the model rests on too little to be trusted.")]
    scorers = [
        (each, partial(found.predict, each.x, np.full(len(each.y), k)))
        for k, each in enumerate(task.cohorts)
    ]
    return _timeless(response) + _separated(task, scorers)


def _timeless(response: Response) -> list[Notice]:
    return [_ONE_TIME] * bool(response.event is not None and np.ptp(response.y) == 0)


def _outcomes(response: Response) -> Floats:
    return response.y if response.event is None else response.event


def _separated(task: Task, scorers: Sequence[tuple[Cohort, Callable[[], Floats]]]) -> list[Notice]:
    family = task.family
    mixed = [(cohort.y, scorer) for cohort, scorer in scorers if family.events(cohort.y)]
    if not family.classes or task.layout or sum(family.events(y) for y, _ in mixed) <= _FEW:
        return []
    scores = ((scorer(), y == 1) for y, scorer in mixed)
    return [_SEPARATED] * all(eta[yes].min() > eta[~yes].max() for eta, yes in scores)
