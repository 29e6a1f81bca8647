"""Wild cells: they lie beyond a gap, and the rest of their rows does not follow them there."""

import math
from bisect import insort
from dataclasses import replace

import numpy as np

from transl2e.core.arrays import Bools, Floats, Ints
from transl2e.core.names import quote
from transl2e.core.notices import Notice, listed
from transl2e.design.checks.draft import Draft
from transl2e.design.checks.following import judge
from transl2e.design.checks.scores import FEWEST_ROWS, Scores
from transl2e.design.checks.tails import LEAST_SURPRISE, Gap, find_gaps, may_have_gaps
from transl2e.design.columns.matrices import describe_value
from transl2e.tables.places import aside, where
from transl2e.tables.table import Table

ODDS = 200
"""Against a false alarm in a fit, which the columns that come under suspicion share."""
_CLEAR = math.log(20)
_NEAR, _SHARES = 3, ((0, 1), (0, 100))
_MOST_CODES, _MOST_SHOWN = 20, 5


class _AllGaps:
    def __init__(self, draft: Draft, suspects: dict[str, list[Gap]]) -> None:
        found = [
            (draft.outputs(name).start, gap.side, gap.first, gap.coded)
            for name, gaps in suspects.items()
            for gap in gaps
        ]
        self._features, self._sides, self._firsts, self._coded = map(
            np.array, zip(*found, strict=True)
        )

    def unread(self, row: Floats, gap: Gap) -> Bools:
        """The row's features that hold a code, or a sensor that died with this one."""
        alike = self._coded | (self._firsts == 0) | (self._firsts == gap.first)
        beyond = self._sides * row[self._features] >= self._firsts
        unread = np.zeros(len(row), np.bool_)
        unread[self._features[alike & beyond]] = True
        return unread


def check(draft: Draft) -> list[Notice]:
    if not draft.policy.mend or not draft.numeric or draft.edges[-1] < 2 * FEWEST_ROWS:
        return []
    features = [draft.outputs(name).start for name in draft.numeric]
    screened = may_have_gaps(draft.sample[:, features], draft.extremes[:, features])
    names = [name for name, passed in zip(draft.numeric, screened, strict=True) if passed]
    suspects = {name: gaps for name in names if (gaps := _gaps(draft, name))}
    if not suspects:
        return []
    scores, needed, found = Scores(draft), math.log(ODDS * len(names)), {}
    every = _AllGaps(draft, suspects)
    for name, gaps in suspects.items():
        values = draft.values(name)
        inside = ~np.isnan(values)
        for gap in gaps:
            inside &= gap.side * values < gap.first
        wild = np.zeros(len(values), np.bool_)
        for gap in gaps:
            beyond = gap.side * values >= gap.first
            rows = np.flatnonzero(beyond & (gap.side * values < gap.end) & ~wild)
            if len(rows) and _is_wild(draft, scores, every, name, gap, rows, inside, needed):
                wild |= beyond
        if wild.any() and inside.any():
            found[name] = np.flatnonzero(wild), values[wild]
    if not found:
        return []
    findings = [_mend(draft, name, *cells) for name, cells in found.items()]
    message = (
        f"Wild values were taken for missing cells: {listed(findings)}. They lie beyond a gap, and "
        "their rows do not follow them. If they are real, set `wild_values` to `keep`."
    )
    named = (_first_rows(draft, rows).items() for rows, _ in [*found.values()][:_MOST_SHOWN])
    asides = dict.fromkeys(aside(table, *own) for tables in named for table, own in tables)
    return [Notice("wild_values", message + "".join(asides))]


def _gaps(draft: Draft, name: str) -> list[Gap]:
    values = draft.values(name)
    if len(values) > 2 * len(draft.sampled):
        # The sample and all that lies beyond it show a gap if there is one, and are quick to sort.
        sample = values[draft.sampled]
        sample = sample[sample == sample]
        outer = (values < sample.min(initial=np.inf)) | (values > sample.max(initial=-np.inf))
        if not find_gaps(np.concatenate([sample, values[outer]])):
            return []
    return find_gaps(values[values == values])


def _is_wild(
    draft: Draft,
    scores: Scores,
    every: _AllGaps,
    name: str,
    gap: Gap,
    rows: Ints,
    inside: Bools,
    needed: float,
) -> bool:
    counts = np.bincount(draft.cohort_of(rows), minlength=len(draft.sizes))
    whole = (2 * counts > draft.sizes) & (counts >= FEWEST_ROWS)
    if 2 * counts[whole].sum() > len(rows) and not gap.coded and gap.repeats < FEWEST_ROWS:
        return False  # That is how some cohorts are.
    unread = every.unread(draft.take(rows[:1])[0][0], gap)
    verdict = judge(draft, scores, name, gap, rows, inside[draft.sampled], unread)
    # Zero may mean "none", and a value just off the range "all", each with an effect of its own.
    j = draft.outputs(name).start
    usual = gap.side * draft.sample[inside[draft.sampled], j]
    near = not gap.coded and len(usual) > 0 and gap.first - usual.max() <= _NEAR * np.ptp(usual)
    has_effect = (gap.first == 0 or near) and len(rows) > 2 and verdict.differs > 2 * needed
    whole_share = tuple(draft.extremes[:, j]) in _SHARES and gap.first == draft.extremes[1, j]
    if verdict.in_full > _CLEAR or has_effect or (whole_share and len(rows) >= FEWEST_ROWS):
        return False
    return gap.surprise + min(max(verdict.wild, -needed), needed - LEAST_SURPRISE) >= needed


def _mend(draft: Draft, name: str, rows: Ints, values: Floats) -> str:
    """Sets the cells aside, and describes them."""
    mask = np.zeros(draft.edges[-1], np.bool_)
    mask[rows] = True
    draft.blank(name, mask)
    distinct, counts = np.unique(values, return_counts=True)
    codes = (distinct[np.argsort(-counts, kind="stable")] + 0.0).tolist()
    known = draft.inputs[name].codes
    item = draft.inputs[name] = replace(draft.inputs[name], codes=(*known, *codes[:_MOST_CODES]))
    shown = [describe_value(item, code, digits=15) for code in codes[:_MOST_SHOWN]]
    more = f" and {len(codes) - len(shown):,} other values" * (len(codes) > len(shown))
    return f"{quote(name)} has {', '.join(shown)}{more} in {_where(draft, rows)}"


def _first_rows(draft: Draft, rows: Ints) -> dict[Table, list[int]]:
    tables: dict[Table, list[int]] = {}
    first = rows[:_MOST_SHOWN]
    for row, k in zip(first.tolist(), draft.cohort_of(first).tolist(), strict=True):
        insort(
            tables.setdefault(draft.parts[k].table, []),
            int(draft.parts[k].rows[row - draft.edges[k]]),
        )
    return tables


def _where(draft: Draft, rows: Ints) -> str:
    tables = _first_rows(draft, rows)
    places = " and ".join(f"{where(table, *own)} of {table.label}" for table, own in tables.items())
    return places if len(rows) <= _MOST_SHOWN else f"{len(rows):,} rows, among them {places}"
