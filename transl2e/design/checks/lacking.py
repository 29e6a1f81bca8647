"""A column that a source never recorded is estimated there from the source's other columns.

Left at one value, its effect would be put down to whichever columns go with it. With its expected
value in its place those slopes stay right, and what is left over is noise of that source's own.
"""

import numpy as np

from transl2e.core.names import quote_all
from transl2e.core.notices import Notice, listed
from transl2e.design.checks.draft import Draft
from transl2e.design.checks.scores import FEWEST_ROWS, Scores, centred, correlations, predictors


def check(draft: Draft) -> list[Notice]:
    unrecorded = {name: sources for name in draft.gaps if (sources := _blank_in(draft, name))}
    wanting = {
        name: sorted({*unrecorded.get(name, ()), *draft.foreign.get(name, ())})
        for name in draft.inputs
        if name in unrecorded or name in draft.foreign
    }
    if not wanting:
        return []
    _estimate(draft, wanting)
    for name, sources in wanting.items():
        draft.set_aside[name] = draft.set_aside.get(name, False) | draft.rows_of(sources)
    draft.estimated = wanting
    if not unrecorded:
        return []
    columns: dict[tuple[int, ...], list[str]] = {}
    for name, sources in unrecorded.items():
        columns.setdefault(tuple(sources), []).append(name)
    findings = [
        f"{quote_all(names)} in {quote_all(sorted(draft.names[k] for k in sources), most=5)}"
        for sources, names in columns.items()
    ]
    message = (
        f"Some sources did not record a column: {listed(findings, most=3)}. Its effect is learned "
        "from the cohorts that did, and in the others it was estimated from the rest of each row."
    )
    return [Notice("partial_column", message)]


def _blank_in(draft: Draft, name: str) -> list[int]:
    counts = draft.totals(draft.gaps[name])
    blank = np.flatnonzero((counts == draft.sizes) & (counts > 0)).tolist()
    if not draft.policy.estimate or not blank or counts.sum() == draft.edges[-1]:
        return []
    absent, foreign = draft.absent(name), draft.foreign.get(name, ())
    return [
        k for k in blank if k and k not in foreign and (counts[k] >= FEWEST_ROWS or k in absent)
    ]


def _estimate(draft: Draft, wanting: dict[str, list[int]]) -> None:
    scores = Scores(draft)
    unknown = np.zeros((len(draft.sizes), draft.sample.shape[1]), np.bool_)
    targets = np.zeros(draft.sample.shape, order="F")
    # Dividing first keeps the squares of large values from overflowing.
    sizes = np.maximum(np.abs(draft.extremes).max(axis=0), np.finfo(np.float64).tiny)
    recorded = {name: ~draft.gaps[name][draft.sampled] for name in wanting}
    for name, rows in recorded.items():
        own = _features(draft, name)
        unknown[wanting[name], own] = True
        targets[rows, own] = centred(draft.sample[rows, own] / sizes[own], scores.cohort[rows])
    wanted = np.flatnonzero(unknown.any(axis=0))
    strengths = correlations(scores.within, targets[:, wanted])
    for name, rows in recorded.items():
        own = _features(draft, name)
        strength = strengths[:, (wanted >= own.start) & (wanted < own.stop)].max(axis=1)
        chosen = {k: predictors(strength * ~unknown[k], int(rows.sum())) for k in wanting[name]}
        useful = np.unique(np.concatenate([*chosen.values()]))
        x = scores.x[:, useful][rows]
        means, x = x.mean(axis=0), centred(x, scores.cohort[rows])
        gram = np.einsum("ij,ik->jk", x, x) + np.eye(len(useful))
        moments = np.einsum("ij,ik->jk", x, targets[rows, own])
        level = (draft.sample[rows, own] / sizes[own]).mean(axis=0)
        for k, others in chosen.items():
            at = np.searchsorted(useful, others)
            slopes = np.linalg.solve(gram[np.ix_(at, at)], moments[at])
            new = scores.of(draft.matrices[k][:, others], others) - means[at]
            expected = (level + np.einsum("ij,jk->ik", new, slopes)) * sizes[own]
            expected = expected.clip(*draft.extremes[:, own])
            if draft.inputs[name].type == "text":
                expected /= expected.sum(axis=1, keepdims=True)
            draft.matrices[k][:, own] = expected


def _features(draft: Draft, name: str) -> slice:
    return slice(draft.outputs(name).start, draft.outputs(name).stop)
