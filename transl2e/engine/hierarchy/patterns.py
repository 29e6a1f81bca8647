"""Outliers that have something in common are no dirt. They become a term, or else are told of.

Rows are judged before the terms exist, and terms are screened on the rows that are left. So a large
effect on a few rows would never be seen, unless the outliers themselves are searched.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from transl2e.core.arrays import Bools, Floats
from transl2e.engine.boxes import Box, Span, find_box, find_jump
from transl2e.engine.families.noise import Noise, Predictions
from transl2e.engine.pool import Pool
from transl2e.engine.results import Pattern, SecondGroup
from transl2e.engine.scale import Spread, median
from transl2e.engine.terms.base import Basis, Term
from transl2e.engine.terms.curves import Curve
from transl2e.engine.terms.lines import Line
from transl2e.engine.terms.patches import Patch

_DISCOUNTED = 0.3
"""The case weight under which a row has as good as no say."""
_FAR_Z, _NOISY, _FAINT = 3.0, 9.0, 0.01
_CLEAR, _AGREEMENT = 3.0, 8.0
_FEWEST_TO_FIT, _MOST_TOLD = 5, 3
_GROUP_SHARE, _GROUP_ROWS, _GROUP_APART = 1 / 3, 5, 5.0


def _box(pool: Pool, signs: Floats) -> tuple[Box, Bools] | None:
    box = find_box(pool.x, signs, pool.cohort, pool.units, pool.columns)
    return None if box is None else (box, box.holds(pool.x, pool.cohort))


def restored(basis: Basis, noise: Noise, predictions: Predictions) -> tuple[Basis, Noise] | None:
    """With a term for the clearest pattern, and its rows judged as if that were fitted."""
    pool, errors = basis.pool, predictions.errors
    # A cohort's own pattern may have passed for more noise in it.
    usual = np.minimum(noise.variances, 2 * median(noise.variances[pool.cohort]))[pool.cohort]
    z = errors / np.sqrt(usual + np.minimum(predictions.variance, usual))
    signs = np.sign(errors) * ((noise.case_weights < _DISCOUNTED) | (np.abs(z) > _FAR_Z))
    if (found := _box(pool, signs)) is None or (
        shared := _shared(pool, *found, errors, signs)
    ) is None:
        return _jump(basis, noise, z * noise.clean * np.sqrt(predictions.effective))
    box, rows = found
    # Curves and pairs have the first try at numbers, since a bump looks much like a box.
    if (
        Curve not in basis.absent
        and box.cohort is None
        and any(pool.distinct[s.feature] > 2 for s in box.spans)
    ):
        return None
    term, shift = _term(pool, box, shared**2), shared * rows
    known = next((each for each in basis.terms if each.key == term.key), None)
    if box.cohort is not None:
        slope = pool.columns[term.columns[0]].index(box.spans[0].feature)
        term = replace(known or term, variance=known.variance if known else _FAINT)
        term = replace(term, pinned=(*term.pinned, (box.cohort, slope, shared**2)))
    elif known:
        term = replace(known, variance=max(known.variance, term.variance))
    terms = [term if each is known else each for each in basis.terms] + [term] * (known is None)
    moved = replace(predictions, fitted=predictions.fitted + shift, errors=errors - shift)
    return basis.with_terms(terms), noise.updated(moved, high_breakdown=False)


def _shared(pool: Pool, box: Box, rows: Bools, errors: Floats, signs: Floats) -> float | None:
    """What the box's rows miss by, if they are enough, agree, and are well clear of the noise."""
    missed = rows & (signs == box.sign)
    spread, noise = Spread.of(errors[missed]), float(np.sqrt(np.mean(errors[signs == 0] ** 2)))
    clear = abs(spread.centre) > _CLEAR * noise
    agree = spread.scale < 2 * noise + abs(spread.centre) / _AGREEMENT
    # Rows that are wild in many features at once are what a bad record looks like.
    remote = len(box.spans) == 1 and _wild_elsewhere(pool, missed, box.spans[0])
    return (
        spread.centre if missed.sum() >= _FEWEST_TO_FIT and clear and agree and not remote else None
    )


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


def unexplained(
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
        signs = signs * ~rows
    noisy = noise.variances > _NOISY * median(noise.variances[pool.cohort])
    counts = np.maximum(*(pool.totals(1.0 * (signs == sign)) for sign in (-1, 1)))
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
