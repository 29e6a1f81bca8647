"""Tells of the cells that were filled in, and marks them where being missing says something."""

import math
from dataclasses import replace

import numpy as np

from transl2e.core.names import quote, quote_all
from transl2e.core.notices import Notice, listed
from transl2e.design.checks.draft import Draft
from transl2e.design.checks.scores import FEWEST_ROWS, Scores, centred, residuals
from transl2e.design.columns.matrices import describe_fill

_ODDS = 20
"""Against marking any column by chance. The fit shrinks a marker too, so a mistake costs little."""


def check(draft: Draft) -> list[Notice]:
    counts = {
        name: count
        for name in draft.inputs
        if name in draft.gaps
        and (count := np.count_nonzero(draft.gaps[name] & ~draft.set_aside.get(name, np.False_)))
    }
    sentences = []
    if len(counts) == 1:
        ((name, count),) = counts.items()
        sentences.append(
            f"Column {quote(name)} is missing in {count:,} of the rows, which were given "
            f"{describe_fill(draft.inputs[name])}."
        )
    elif counts:
        ranked = sorted(counts, key=lambda name: -counts[name])
        columns = [f"{quote(name)} ({counts[name]:,})" for name in ranked]
        sentences.append(
            f"Missing cells were given their column's training median, or its commonest category, "
            f"in {listed(columns, most=25, joint=', ')}."
        )
    if draft.policy.mark and (marked := _mark(draft)):
        sentences.append(
            f"Rows that lack {quote_all(marked)} have another response than the rest, so that is a "
            "feature too."
        )
    return [Notice("imputed_values", " ".join(sentences))] if sentences else []


def _mark(draft: Draft) -> list[str]:
    cells, cohort = {}, draft.cohort_of(draft.sampled)
    for name in filter(draft.gaps.__contains__, draft.inputs):
        gaps = draft.gaps[name][draft.sampled]
        if name in draft.estimated:
            gaps &= ~np.isin(cohort, draft.estimated[name])
        if gaps.sum() >= FEWEST_ROWS:
            cells[name] = gaps
    if not cells:
        return []
    scores = Scores(draft)
    errors = residuals(scores)
    markers = centred(np.array([*cells.values()], np.float64).T, scores.cohort)
    # The rows that lack a column are noisier for it, so each row gives its own variance.
    noise = np.maximum(errors**2, np.mean(errors**2) / 2)
    z = np.einsum("ij,i->j", markers, errors) / np.sqrt(np.einsum("ij,i->j", markers**2, noise))
    telling = z**2 / 2 > math.log(_ODDS * len(cells))
    marked = [name for name, tells in zip(cells, telling, strict=True) if tells]
    for name in marked:
        draft.inputs[name] = replace(draft.inputs[name], marked=True)
    return marked
