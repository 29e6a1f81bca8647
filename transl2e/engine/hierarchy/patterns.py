"""Outliers that have something in common are no dirt. They become a term, or else are told of.

Rows are judged before the terms exist, and terms are screened on the rows that are left. So a large
effect on a few rows would never be seen, unless the outliers themselves are searched.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from transl2e.core.arrays import Bools, Floats
from transl2e.engine.boxes import Box, Span, find_box, find_jump
from transl2e.engine.families.lent import WithSummaries
from transl2e.engine.families.noise import Noise, Predictions
from transl2e.engine.hierarchy.summaries import LEVEL
from transl2e.engine.pool import Pool
from transl2e.engine.results import Pattern, SecondGroup
from transl2e.engine.scale import Spread, median
from transl2e.engine.standardised import Matrix
from transl2e.engine.task import Task
from transl2e.engine.terms.base import Basis, Term
from transl2e.engine.terms.curves import Curve
from transl2e.engine.terms.lines import Line
from transl2e.engine.terms.patches import Patch

if TYPE_CHECKING:
    from transl2e.engine.hierarchy.rounds import Solution

_DISCOUNTED = 0.3
"""The case weight under which a row has as good as no say."""
_FAR_Z, _NOISY, _FAINT = 3.0, 9.0, 0.01
_CLEAR, _AGREEMENT = 3.0, 8.0
_FEWEST_TO_FIT, _FEWEST_TO_SLOPE, _MOST_TOLD = 5, 10, 3
_SLOPING = 2.0
"""Misses that spread over so many times the noise are tried as a line, which must halve that."""
_GROUP_SHARE, _GROUP_ROWS, _GROUP_APART = 1 / 3, 5, 5.0


@dataclass(frozen=True)
class _Miss:
    """An amount, or a line along one feature, as past a hinge."""

    level: float
    along: int | None = None
    slope: float = 0.0

    def at(self, x: Matrix) -> Floats | float:
        return self.level if self.along is None else self.level + self.slope * x[:, self.along]


def _box(pool: Pool, signs: Floats) -> tuple[Box, Bools] | None:
    box = find_box(pool.x, signs, pool.cohort, pool.units, pool.columns)
    return None if box is None else (box, box.holds(pool.x, pool.cohort))


def restored(basis: Basis, noise: Noise, predictions: Predictions) -> tuple[Basis, Noise] | None:
    """With a term for the clearest pattern, and its rows judged as if that were fitted."""
    if (errors := noise.misses(predictions)) is None:
        return None
    pool = basis.pool
    # A cohort's own pattern may have passed for more noise in it.
    usual = np.minimum(noise.variances, 2 * median(noise.variances[pool.cohort]))[pool.cohort]
    z = errors / np.sqrt(usual + np.minimum(predictions.variance, usual))
    signs = np.sign(errors) * ((noise.case_weights < _DISCOUNTED) | (np.abs(z) > _FAR_Z))
    if (found := _box(pool, signs)) is None or (
        shared := _shared(pool, *found, errors, signs)
    ) is None:
        return _jump(basis, noise, z * noise.clean * np.sqrt(predictions.effective))
    box, rows = found
    others = tuple(span for span in box.spans if span.feature != shared.along)
    # Curves and pairs have the first try at numbers, since a bump looks much like a box.
    numbers = any(pool.distinct[span.feature] > 2 for span in others or box.spans)
    if Curve not in basis.absent and box.cohort is None and numbers:
        return None
    terms, shift = [*basis.terms], np.where(rows, shared.at(pool.x), 0.0)
    size = float(np.mean(shift[rows] ** 2))
    new = [_term(pool, box, max(size, shared.level**2))]
    if shared.along is not None:
        # The line may well go on through the rows that the fit happens to meet.
        boxes = [box, *[replace(box, spans=others)] * (0 < len(others) < len(box.spans))]
        new += [_sloping(pool, each, shared.along, max(size, shared.slope**2)) for each in boxes]
    for term in new:
        known = next((each for each in terms if each.key == term.key), None)
        if box.cohort is not None:
            if not term.n_slopes:
                return None
            slope = pool.columns[term.columns[0]].index(box.spans[0].feature)
            pinned = *(known or term).pinned, (box.cohort, slope, term.variance)
            own = replace(known or replace(term, variance=_FAINT), pinned=pinned)
        else:
            own = replace(known or term, variance=max((known or term).variance, term.variance))
        terms = [own if each is known else each for each in terms] + [own] * (known is None)
    return basis.with_terms(terms), noise.shifted(predictions, shift)


def _shared(pool: Pool, box: Box, rows: Bools, errors: Floats, signs: Floats) -> _Miss | None:
    """What the box's rows miss by, if they are enough, agree, and are well clear of the noise."""
    missed = rows & (signs == box.sign)
    spread, noise = Spread.of(errors[missed]), float(np.sqrt(np.mean(errors[signs == 0] ** 2)))
    # Rows that are wild in many features at once are what a bad record looks like.
    remote = len(box.spans) == 1 and _wild_elsewhere(pool, missed, box.spans[0])
    if missed.sum() < _FEWEST_TO_FIT or abs(spread.centre) <= _CLEAR * noise or remote:
        return None
    bar, best = 2 * noise + abs(spread.centre) / _AGREEMENT, (spread.scale, _Miss(spread.centre))
    if spread.scale > _SLOPING * noise and missed.sum() >= _FEWEST_TO_SLOPE:
        # A stored surface has two columns, and a cohort's own term one.
        own = box.cohort is not None or len(box.spans) > 1
        features = [span.feature for span in box.spans] if own else range(pool.x.shape[1])
        lines = (_line(pool.x[missed, j], errors[missed], j) for j in features)
        best = min(best, *((2 * scale, line) for scale, line in lines), key=lambda each: each[0])
    return best[1] if best[0] < bar * (1 if best[1].along is None else 2) else None


def _line(x: Floats, errors: Floats, feature: int) -> tuple[float, _Miss]:
    """And the spread about it. The slope is the median of those between the two halves' rows."""
    order, half = np.argsort(x, kind="stable"), len(x) // 2
    runs, rises = (each[order[-half:]] - each[order[:half]] for each in (x, errors))
    if len(np.unique(x)) <= 2 or np.mean(runs > 0) < 0.5:
        return math.inf, _Miss(0.0)
    slope = median(rises[runs > 0] / runs[runs > 0])
    left = Spread.of(errors - slope * x)
    return left.scale, _Miss(left.centre, feature, slope)


def _sloping(pool: Pool, box: Box, along: int, variance: float) -> Term:
    spans = box.spans
    if all(span.feature != along for span in spans):
        spans += (Span(along, None, -math.inf, math.inf, None),)
    patch = _term(pool, replace(box, spans=spans), variance)
    assert isinstance(patch, Patch)
    return replace(patch, along=along)


def _jump(basis: Basis, noise: Noise, z: Floats) -> tuple[Basis, Noise] | None:
    """A step in many rows is no outlier, and a curve only blurs it."""
    pool, curved = basis.pool, sorted(term.columns[0] for term in basis.of_kind(Curve))
    if span := find_jump(pool.x, z, [pool.columns[column][0] for column in curved]):
        term = _term(pool, Box((span,), None, 1), 1.0)
        if all(each.key != term.key for each in basis.terms):
            return basis.with_terms([*basis.terms, term]), noise
    return None


def _wild_elsewhere(pool: Pool, rows: Bools, span: Span) -> bool:
    away = np.abs(np.median(pool.x[rows], axis=0)) > 2
    away[span.feature] = False
    return bool(away.mean() > 0.3 and pool.remote[rows].mean() > 0.5)


def _term(pool: Pool, box: Box, variance: float) -> Term:
    spans = tuple(sorted(box.spans, key=lambda span: span.feature))
    columns = tuple(
        c for span in spans for c, own in enumerate(pool.columns) if span.feature in own
    )
    if len(spans) == 1 and pool.distinct[spans[0].feature] == 2:
        return replace(Line.of(pool, columns[0]), variance=variance)
    return Patch(columns, np.eye(1), variance, np.ones(2 - len(spans)), spans=spans)


def left_over(task: Task, solution: "Solution") -> tuple[Pattern | SecondGroup, ...]:
    pool, noise, errors = task.pool, solution.state.noise, solution.predictions.errors
    levels = solution.own[[not each.summary for each in task.cohorts], LEVEL]
    if isinstance(noise, WithSummaries):
        pool, noise, errors = noise.real_pool, noise.real, errors[~pool.summarised]
    found = _unexplained(pool, noise, errors, levels, [each.name for each in pool.cohorts])
    return tuple(each for each in found if task.family.linear or isinstance(each, Pattern))


def _unexplained(
    pool: Pool, noise: Noise, errors: Floats, levels: Floats, names: list[str]
) -> Iterator[Pattern | SecondGroup]:
    """What the rows that stay set aside have in common. `levels` are the cohorts' own."""
    signs = np.sign(errors) * (noise.clean < 0.5)
    for _ in range(_MOST_TOLD):
        if (found := _box(pool, signs)) is None:
            break
        box, rows = found
        spans = tuple(_in_own_units(pool, span) for span in box.spans)
        cohort = None if box.cohort is None else names[box.cohort]
        yield Pattern(
            spans, cohort, int(rows.sum()), int((signs[rows] == box.sign).sum()), box.sign
        )
        signs[rows] = 0
    noisy = noise.variances > _NOISY * median(noise.variances[pool.cohort])
    counts = np.maximum(*(pool.totals(signs == sign) for sign in (-1, 1)))
    many = counts >= _GROUP_SHARE * pool.sizes
    for k in np.flatnonzero((many | noisy) & (pool.sizes >= 2 * _GROUP_ROWS)).tolist():
        if group := _second_group(pool, noise, errors, k, float(levels[k]), names[k]):
            yield group


def _in_own_units(pool: Pool, span: Span) -> Span:
    ends = span.below, span.low, span.high, span.above
    own = pool.original(span.feature, np.array([each or 0.0 for each in ends])).tolist()
    values: Any = (None if each is None else value for each, value in zip(ends, own, strict=True))
    return Span(span.feature, *values)


def _second_group(
    pool: Pool, noise: Noise, errors: Floats, k: int, level: float, name: str
) -> SecondGroup | None:
    """Where a cohort's errors fall in two, a fixed amount or a fixed multiple apart."""
    rows = pool.spans[k]
    y, errors, n = pool.y[rows], errors[rows], int(pool.sizes[k])
    ordered, fewest = np.sort(errors), max(int(_GROUP_SHARE * n), _GROUP_ROWS)
    cut = fewest - 1 + int(np.diff(ordered)[fewest - 1 : n - fewest].argmax())
    # The second group is the one that the fit is further from.
    other = (errors > ordered[cut]) == (median(ordered[cut + 1 :]) > -median(ordered[: cut + 1]))
    if other.all() or not other.any():
        return None
    fitted = noise.origin + noise.y_scale * (noise.working[rows] - errors)
    fitted = noise.scale.value(fitted) if noise.scale else fitted
    gap, by_gap = _apart(y - fitted, other)
    log, by_ratio = _apart(np.log(y / fitted), other) if (y * fitted > 0).all() else (0.0, 0.0)
    if max(by_gap, by_ratio) < _GROUP_APART:
        return None
    theirs, rest = (abs(median(errors[each]) + level) for each in (other, ~other))
    usual = None if len(pool.sizes) == 1 else theirs < rest
    return SecondGroup(
        name, n, int(other.sum()), gap, math.exp(log) if by_ratio > by_gap else None, usual
    )


def _apart(values: Floats, other: Bools) -> tuple[float, float]:
    """How far the `other` values lie from the rest, and that over the wider group's spread."""
    theirs, rest = Spread.of(values[other]), Spread.of(values[~other])
    gap = theirs.centre - rest.centre
    return gap, abs(gap) / max(theirs.scale, rest.scale)
