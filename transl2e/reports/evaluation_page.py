"""The page of an evaluation: its verdict, and then the evidence."""

from functools import partial

import numpy as np

from transl2e.reports import plots
from transl2e.reports.columns import family_of, title_of
from transl2e.reports.html import render
from transl2e.reports.wording import MEASURES, VERDICTS
from transl2e.schemas.evaluations import Evaluation
from transl2e.schemas.models import Model

_MOST_GROUPS = 500


def render_evaluation(model: Model, evaluation: Evaluation) -> str:
    groups, points = evaluation.groups or [], evaluation.calibration
    worse = [each for each in groups if each.verdict == "worse"]
    # Of very many, those that did worse must be among the ones shown.
    others = (each for each in groups if each.verdict != "worse")
    shown = groups if len(groups) <= _MOST_GROUPS else [*worse, *others][:_MOST_GROUPS]
    predicted, observed = np.array([(p.predicted, p.observed) for p in points]).reshape(-1, 2).T
    return render(
        "evaluation.html",
        model=model,
        found=evaluation,
        titled=partial(title_of, model),
        words=family_of(model).wording,
        lead=VERDICTS[evaluation.verdict],
        measures={k: v for k, v in MEASURES.items() if getattr(evaluation, k) is not None},
        groups=shown,
        worse=worse,
        calibration=plots.calibration(predicted, observed, None) if points[1:] else None,
        risk_plot=evaluation.risk_groups and plots.survival(evaluation.risk_groups),
    )
