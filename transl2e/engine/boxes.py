"""Finds what outliers have in common: a range of one feature, or of two, in which nearly every row
misses the same way. Contamination at random has nothing of the kind."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from transl2e.core.arrays import Bools, Floats, Ints
from transl2e.engine.standardised import Matrix

FEWEST = 3
_PURE, _LEAST_PURE, _LOOSE = 0.9, 0.75, 0.3
"""The share of a box's rows that are taken to miss, the least that must, and the share in a range
that is only the first of two conditions."""
_ODDS = 100
"""Against finding any box by chance."""
_ENDS = 20
"""About how many different ends a range could have been given."""
_LEADS, _MOST_FEATURES, _MOST_ROWS = 4, 40, 20_000
_WIDTHS, _JUMP_Z, _LARGEST = (6, 15), 5.5, 5.0
"""So many rows either side of a point are compared, and none counts for more than the last."""


@dataclass(frozen=True)
class Span:
    """A feature's values from `low` to `high`. The next rows out have `below` and `above`."""

    feature: int
    below: float | None
    low: float
    high: float
    above: float | None

    def holds(self, x: Matrix) -> Bools:
        values = x[:, self.feature]
        return ((values >= self.low) | (self.below is None)) & (
            (values <= self.high) | (self.above is None)
        )


@dataclass(frozen=True)
class Box:
    spans: tuple[Span, ...]
    cohort: int | None
    sign: int

    def holds(self, x: Matrix, cohorts: Ints) -> Bools:
        inside = np.logical_and.reduce([span.holds(x) for span in self.spans])
        return np.asarray(inside if self.cohort is None else inside & (cohorts == self.cohort))


def find_box(
    x: Matrix, signs: Floats, cohorts: Ints, units: Ints | None, columns: Sequence[tuple[int, ...]]
) -> Box | None:
    """`signs` are those of the outliers' errors, and zero elsewhere."""
    rows = slice(None, None, len(x) // _MOST_ROWS + 1)
    x, signs, cohorts = x[rows], signs[rows], cohorts[rows]
    units = np.arange(len(x)) if units is None else units[rows]
    column_of = {j: c for c, features in enumerate(columns) for j in features}
    found = []
    for sign in (-1, 1) if x.shape[1] else ():
        hits = signs == sign
        if len(np.unique(units[hits])) < FEWEST:
            continue
        bar = math.log(2 * _ODDS * hits.sum() * x.shape[1])
        for box in _Search(x, hits, cohorts, units, column_of).candidates(sign):
            inside = box.holds(x, cohorts)
            pure = hits[inside].sum() >= _LEAST_PURE * inside.sum()
            if pure and len(np.unique(units[inside & hits])) >= FEWEST:
                scores = _scores(hits, _rates(hits, cohorts, ~inside), _PURE, units)
                found.append((scores[inside].sum() - bar - _log_searched(box, x.shape[1]), box))
    evidence, best = max(found, key=lambda each: each[0], default=(0.0, None))
    return best if evidence > 0 else None


def _log_searched(box: Box, features: int) -> float:
    """Of how many more boxes there are of its kind than of one feature's upper or lower end."""
    bands = sum(None not in (span.below, span.above) and span.low < span.high for span in box.spans)
    pairs = (_ENDS * features) ** (len(box.spans) - 1)
    return math.log(pairs * _ENDS**bands * (1 if box.cohort is None else _LEADS))


def _rates(hits: Bools, cohorts: Ints, among: Bools) -> Floats:
    """Each row's chance of missing, by the rows `among`. A cohort may simply have more outliers."""
    usual = (hits @ (1.0 * among) + 1) / (among.sum() + 2)
    own = (np.bincount(cohorts, hits & among) + 10 * usual) / (np.bincount(cohorts, among) + 10)
    return np.asarray(np.maximum(own, usual).clip(0.005, 0.6)[cohorts])


def _scores(hits: Bools, rates: Floats, share: Floats | float, units: Ints) -> Floats:
    """Each row's log likelihood ratio, if it lay where this `share` miss. A unit counts once."""
    ratios = np.where(hits, share / rates, (1 - share) / (1 - rates))
    return np.asarray(np.log(ratios) / np.bincount(units)[units])


class _Search:
    def __init__(
        self, x: Floats, hits: Bools, cohorts: Ints, units: Ints, column_of: dict[int, int]
    ) -> None:
        self._x, self._hits, self._cohorts, self._column_of = x, hits, cohorts, column_of
        rates = _rates(hits, cohorts, np.ones(len(x), np.bool_))
        self._pure = _scores(hits, rates, _PURE, units)
        self._loose = _scores(hits, rates, np.maximum(_LOOSE, (1 + 3 * rates) / 4), units)
        # A range at one end moves the outliers' mean, and one in the middle narrows their spread.
        gaps = np.abs(x[hits].mean(axis=0) - x.mean(axis=0)) + x.std(axis=0) - x[hits].std(axis=0)
        self._features = np.sort(np.argsort(-gaps, kind="stable")[:_MOST_FEATURES])
        columns = np.ascontiguousarray(x[:, self._features].T)
        self._order = np.argsort(columns, axis=1)
        self._sorted = np.take_along_axis(columns, self._order, axis=1)

    def candidates(self, sign: int) -> Iterator[Box]:
        x, pure, every = self._x, self._pure, np.ones(len(self._x), np.bool_)
        for span in self._best(pure, every, 1):
            yield Box((span,), None, sign)
        for lead in self._best(self._loose, every, _LEADS):
            for other in self._best(pure, lead.holds(x), 1, without=lead.feature):
                # The first range was found among rows that mostly do not miss, so it is rough.
                for first in self._best(pure, other.holds(x), 1, without=other.feature):
                    yield Box((first, other), None, sign)
        counts = np.bincount(self._cohorts, self._hits)
        excess = counts - np.bincount(self._cohorts) * self._hits.mean()
        for k in np.argsort(-excess, kind="stable")[:_LEADS].tolist():
            if counts[k] >= FEWEST and not (self._cohorts == k).all():
                yield from (
                    Box((span,), k, sign) for span in self._best(pure, self._cohorts == k, 1)
                )

    def _best(
        self, scores: Floats, among: Bools, count: int, without: int | None = None
    ) -> list[Span]:
        """The ranges with the largest sums of `scores`, each of another feature."""
        order, values = self._order, self._sorted
        if not among.all():
            kept = np.flatnonzero(among.take(order)).reshape(len(order), -1)
            order, values = order.take(kept), values.take(kept)
        sums = np.zeros((len(order), order.shape[1] + 1))
        scores.take(order).cumsum(axis=1, out=sums[:, 1:])
        # A range starts and ends only where the value changes.
        edges = np.ones(sums.shape, np.bool_)
        edges[:, 1:-1] = values[:, 1:] > values[:, :-1]
        starts, stops = np.where(edges, sums, np.inf), sums
        stops[~edges] = -np.inf
        # One that runs to an end of the column is the simpler, but all of it is no range.
        starts[:, 0], stops[:, -1] = -math.log(_ODDS), stops[:, -1] + math.log(_ODDS)
        last, gains = stops[:, -1] - starts[:, 1:].min(axis=1), stops
        gains -= np.minimum.accumulate(starts, axis=1)
        gains[:, 0], gains[:, -1] = 0, last
        totals = gains.max(axis=1)
        if without is not None:
            totals *= [
                self._column_of[j] != self._column_of[without] for j in self._features.tolist()
            ]
        found = []
        for i in np.argsort(-totals, kind="stable")[:count].tolist():
            stop = int(gains[i].argmax())
            first = int(stop == values.shape[1])
            start = first + int(starts[i, first : stop + 1].argmin())
            if totals[i] > 0 and start < stop:
                places = start - 1, start, stop - 1, stop
                ends: Any = (
                    float(values[i, k]) if 0 <= k < len(values[i]) else None for k in places
                )
                found.append(Span(int(self._features[i]), *ends))
        return found


def find_jump(x: Matrix, errors: Floats, features: Sequence[int]) -> Span | None:
    """The values past the point where standardised `errors` jump, as a smooth curve cannot."""
    rows = slice(None, None, len(x) // _MOST_ROWS + 1)
    errors, best, found = errors[rows].clip(-_LARGEST, _LARGEST), _JUMP_Z, None
    for j in features[:_MOST_FEATURES]:
        order = np.argsort(x[rows, j], kind="stable")
        values, sums = x[rows, j][order], np.append(0, errors[order].cumsum())
        squares = np.append(0, np.cumsum(errors[order] ** 2))
        cuts = np.flatnonzero(np.diff(values) > 0) + 1
        for width in _WIDTHS:
            at = cuts[(cuts >= width) & (cuts <= len(values) - width)]
            before, after = sums[at] - sums[at - width], sums[at + width] - sums[at]
            # The noise may be larger here than it is elsewhere.
            within = squares[at + width] - squares[at - width] - (before**2 + after**2) / width
            scores = np.abs(after - before) / np.sqrt(np.maximum(within, 2 * width))
            if scores.max(initial=0) > best:
                best, cut = scores.max(), at[scores.argmax()]
                found = Span(j, float(values[cut - 1]), float(values[cut]), float(values[-1]), None)
    return found
