"""A column that some cohorts have in other units.

Their values are larger by a factor that the differences among the other cohorts do not explain,
their spread is larger by the same factor, and the response's slope on them is smaller by it.
"""

import math
from dataclasses import dataclass

import numpy as np

from transl2e.core.arrays import Bools, Floats, Ints
from transl2e.core.names import quote, quote_all
from transl2e.core.notices import Notice, listed
from transl2e.design.checks.contrast import Group, slope_evidence
from transl2e.design.checks.conversions import describe_factor, describe_shift
from transl2e.design.checks.draft import Draft
from transl2e.design.checks.scores import FEWEST_ROWS, Scores

_LEAST_FACTOR = math.log(1.45)
"""Miles and kilometres are the closest units in common use."""
_USUAL_DIFFERENCE, _PRIOR_COHORTS = 0.1, 4
"""Until its cohorts show otherwise, a column's log size differs among them by this much."""
_MOST_FREEDOM = 6
"""However many cohorts agree, real ones have heavy tails."""
_ODDS = 20
"""Against a false alarm, which every column of every cohort shares."""
_CLEAR = math.log(20)


@dataclass(frozen=True)
class _Sizes:
    """The log of a column's median size in each cohort that has enough different values."""

    cohorts: Ints
    logs: Floats
    errors: Floats


def check(draft: Draft) -> list[Notice]:
    names = [name for name in draft.numeric if draft.inputs[name].type == "number"]
    if not names or np.count_nonzero(draft.sizes >= FEWEST_ROWS) < 2:
        return []
    cohort = draft.cohort_of(draft.sampled)
    x = draft.sample[:, [draft.outputs(name).start for name in names]]
    for j, name in enumerate(names):
        if name in draft.gaps:
            x[draft.gaps[name][draft.sampled], j] = np.nan
    ks, logs, errors = _measure(x, cohort)
    suspects = np.flatnonzero(_breaks(logs, errors)[1].any(axis=0)).tolist()
    if not suspects:
        return []
    scores, needed, found = Scores(draft), math.log(_ODDS * np.isfinite(logs).sum()), {}
    for j in suspects:
        known = logs[:, j] == logs[:, j]
        sizes = _Sizes(ks[known], logs[known, j], errors[known, j])
        if odd := _find(draft, scores, names[j], x[:, j], sizes, needed):
            found[names[j]] = odd
    return [_mend(draft, found)] if found else []


def _measure(x: Floats, cohort: Ints) -> tuple[Ints, Floats, Floats]:
    starts = np.flatnonzero(np.diff(cohort, prepend=-1))
    logs, errors = np.full((2, len(starts), x.shape[1]), np.nan)
    for i, block in enumerate(np.split(x, starts[1:])):
        ranked = np.sort(np.where(block == 0, np.nan, np.abs(block)), axis=0)
        count = np.count_nonzero(ranked == ranked, axis=0)
        places = np.array([count // 4, count // 2, 3 * count // 4]).clip(max=len(block) - 1)
        low, middle, high = np.log(np.take_along_axis(ranked, places, axis=0))
        distinct = 1 + np.count_nonzero(np.diff(ranked, axis=0) > 0, axis=0)
        usable = (distinct >= FEWEST_ROWS) & (high > low)
        # A median of whole numbers moves in steps, however many rows there are.
        errors[i] = (high - low) * np.sqrt(1 / count + 1 / distinct**2)
        logs[i, usable] = middle[usable]
    return cohort[starts], logs, errors


def _breaks(logs: Floats, errors: Floats) -> tuple[Ints, Bools]:
    """The cohorts from the smallest up, and where the step to the next could be one of units."""
    order = np.argsort(logs, axis=0, kind="stable")
    logs, errors = (np.take_along_axis(each, order, axis=0) for each in (logs, errors))
    least = np.maximum(_LEAST_FACTOR, 2 * np.hypot(errors[1:], errors[:-1]))
    return order, np.diff(logs, axis=0) >= least


def _find(
    draft: Draft, scores: Scores, name: str, values: Floats, sizes: _Sizes, needed: float
) -> list[tuple[Ints, Ints, str]]:
    """Each group of cohorts in other units, the cohorts in the usual ones, and the difference."""
    order, breaks = _breaks(sizes.logs, sizes.errors)
    groups = np.split(order, np.flatnonzero(breaks) + 1)
    targets = (g for g in groups if draft.policy.target and 0 in sizes.cohorts[g])
    usual = next(targets, max(groups, key=len))
    squares = sum(((sizes.logs[g] - sizes.logs[g].mean()) ** 2).sum() for g in groups)
    freedom = len(order) - len(groups) + _PRIOR_COHORTS
    # Every further group makes it likelier that the cohorts simply differ widely.
    among = (squares + _PRIOR_COHORTS * _USUAL_DIFFERENCE**2) / freedom * (len(groups) - 1) ** 2

    def group(members: Ints) -> Group:
        return Group.of(values, np.isin(scores.cohort, sizes.cohorts[members]) & (values == values))

    found, freedom = [], min(freedom, _MOST_FREEDOM)
    plain = np.ones(len(order), np.bool_)
    for members in (each for each in groups if each is not usual):
        step = np.abs(sizes.logs[members][:, None] - sizes.logs[usual]).min()
        error = math.sqrt(sum((sizes.errors[g] ** 2).mean() / len(g) for g in (members, usual)))
        surprise = freedom / 2 * math.log1p(step**2 / (among + error**2) / freedom)
        if not surprise >= needed / 2 or step < np.ptp(np.quantile(sizes.logs[usual], [0.1, 0.9])):
            continue
        theirs, ours = group(members), group(usual)
        if not (words := _conversion(theirs, ours, error)):
            continue
        bent = slope_evidence(scores, draft.outputs(name).start, values, theirs, ours)
        # Where the response says nothing, only values that hardly overlap can speak.
        if bent > -_CLEAR and surprise + bent >= needed and (bent > 2 or theirs.clear_of(ours)):
            found.append((members, words))
            plain[members] = False
    # Groups that no conversion explains show how widely cohorts can differ in earnest.
    rest = sizes.logs[plain]
    width = np.ptp(np.quantile(rest, [0.05, 0.95])) if len(rest) > _MOST_FREEDOM else 0
    return [
        (sizes.cohorts[members], sizes.cohorts[usual], words)
        for members, words in found
        if np.abs(sizes.logs[members][:, None] - rest).min() >= width
    ]


def _conversion(theirs: Group, ours: Group, error: float) -> str | None:
    if not (theirs.spread > 0 and ours.spread > 0 and 0 < theirs.size / ours.size < math.inf):
        return None
    slack = math.log(1.3) + 3 * math.sqrt(1 / theirs.count + 1 / ours.count)
    if words := describe_shift((theirs.median, theirs.spread), (ours.median, ours.spread), slack):
        return words
    factor = theirs.size / ours.size
    alike = abs(np.log(theirs.spread / ours.spread / factor)) <= slack
    return describe_factor(factor, max(error, 0.01)) if alike else None


def _mend(draft: Draft, found: dict[str, list[tuple[Ints, Ints, str]]]) -> Notice:
    findings, mend = [], draft.policy.mend and draft.policy.target
    noun, target = ("source", 0) if draft.policy.target else ("cohort", -1)
    for name, groups in found.items():
        for odd, usual, words in groups:
            which = f"{noun}{'s' * (len(odd) > 1)} {quote_all(sorted(draft.names[k] for k in odd))}"
            against = "the target" if target in usual else f"the other {noun}s"
            finding = f"in {which}, {quote(name)} is {words.format(against)}"
            alone = usual.tolist() == [target] and len(odd) > 1
            findings.append(finding + ", so it may be the target that differs" * alone)
        if mend:
            draft.foreign[name] = sorted(k for odd, _, _ in groups for k in odd.tolist())
            draft.blank(name, draft.rows_of(draft.foreign[name]))
    done = "those sources' values were not used" if mend else "they may bend the fit"
    return Notice(
        "source_scale",
        f"Some cohorts seem to be in other units: {listed(findings)}. Nothing was converted, and "
        f"{done}. Put them in the same units and fit again.",
    )
