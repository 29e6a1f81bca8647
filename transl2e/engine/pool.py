"""The frozen design: all cohorts' rows in one standardised matrix."""

from collections.abc import Callable, Iterator, Sequence
from copy import copy
from functools import cached_property

import numpy as np

from transl2e.engine.scale import Spread
from transl2e.engine.spec import Bools, ClockSpec, Cohort, Floats, Ints, Response
from transl2e.engine.standardised import Limits, Matrix, Standardised, standardise

_CHUNK_CELLS = 500_000
_FEWEST_IN_A_CHUNK = 256
_SAMPLE_ROWS, _PLENTY = 20_000, 100_000
KEPT_ROWS, _SPARING = 250_000, 4
"""Beyond these rows a fit keeps no standardised matrix, and so many times less of others."""
_ROOM, _RUN = 12_000_000, 32_768
_LEVEL_SCALE = 0.7
"""What a category's indicators are divided by. Their own spreads would inflate the rare levels."""
_REMOTE_Z = 5
_FEWEST_TO_JUDGE = 10
MANY_LEVELS = 40
"""A category with more is one random level: it has no slope in each cohort, pair or tree."""


def _units(cohorts: Sequence[Cohort]) -> Ints:
    """Numbers that no two cohorts share."""
    pieces, start = [], 0
    for cohort in cohorts:
        own = np.arange(len(cohort.y)) if cohort.units is None else cohort.units
        pieces.append(start + np.unique(own, return_inverse=True)[1])
        start += len(own)
    return np.concatenate(pieces)


class Pool:
    def __init__(
        self,
        cohorts: Sequence[Cohort],
        categories: Sequence[tuple[int, ...]] = (),
        clock: ClockSpec | None = None,
        part_of: int = 0,
    ) -> None:
        """These may be a `part_of` a fit of more rows, whose memory they then share."""
        self.cohorts, self.clock = cohorts, clock
        self._count(cohorts)
        p = cohorts[0].x.shape[1]
        large = max(self.n, part_of) > KEPT_ROWS
        self._kept_rows = KEPT_ROWS // (_SPARING if large else 1)
        self.room = _ROOM // (_SPARING if large else 1)
        """How many cells a matrix of terms may have and be kept, for a sample of the rows too."""
        kept = self._stacked()
        grouped = {j for category in categories for j in category}
        self.columns = sorted([*categories, *((j,) for j in range(p) if j not in grouped)])
        """The features of each of the table's columns: one, or a category's indicators."""
        self.means, self.scales, self._steps = np.zeros(p), np.ones(p), np.empty((5, p))
        self._steps[:2] = [[-np.inf], [np.inf]]
        self.ends = np.empty((2, p))
        """Each standardised feature's least and greatest value."""
        self.distinct = np.empty(p, np.int64)
        """Whether a feature has 1, 2 or (as 3) more values. The clock's count as 1."""
        indicators, step = np.isin(range(p), [*grouped]), _CHUNK_CELLS // 4 // self.n + 1
        for some in (slice(j, j + step) for j in range(0, p, step)):
            self._measure(
                some, self._cells(some) if kept is None else kept[:, some], indicators[some]
            )
        self.x = self._matrix(kept)
        self.distinct[clock.features if clock else []] = 1
        self.narrow = np.ones(p, np.bool_)
        """False for the indicators of a category with `MANY_LEVELS`."""
        self.narrow[[j for own in categories if len(own) > MANY_LEVELS for j in own]] = False

    def _count(self, cohorts: Sequence[Cohort]) -> None:
        self.sizes = np.array([len(cohort.y) for cohort in cohorts])
        self.edges = np.append(0, np.cumsum(self.sizes))
        self.spans = list(map(slice, self.edges[:-1].tolist(), self.edges[1:].tolist()))
        self.cohort: Ints = np.repeat(np.arange(len(cohorts)), self.sizes)
        self.response = Response.joined([cohort.response for cohort in cohorts])
        self.y, self.n = self.response.y, len(self.cohort)
        self.units = _units(cohorts) if any(c.n_units < len(c.y) for c in cohorts) else None
        self.worth: Floats = np.broadcast_to(1.0, self.n)
        """Sampling weights that add up to each cohort's effective number of rows (Kish, 1965)."""
        self.weighted = False
        self._uneven = any(each.summary or each.sampling is not None for each in cohorts)
        if self._uneven:
            shares = [cohort.response.shares for cohort in cohorts]
            self.worth = np.concatenate([each / np.mean(each**2) for each in shares])
            self.weighted = bool((self.worth != 1).any())
        self.summarised = np.array([each.summary is not None for each in cohorts])[self.cohort]
        """The rows that only stand in for a summary's."""
        for each, span in zip(cohorts, self.spans, strict=True):
            if each.summary:
                self.worth[span] *= each.summary.worth
        self.sample = slice(None, None, -(-self.n // _SAMPLE_ROWS))
        """Enough rows to place knots and to screen terms."""
        self.plenty = slice(None, None, -(-self.n // _PLENTY))
        """And to learn how the noise varies."""

    def alike(self, cohorts: Sequence[Cohort]) -> "Pool":
        """Of other rows, standardised as these are."""
        other = copy(self)
        for name in ("offset", "remote", "lent"):
            vars(other).pop(name, None)
        other.cohorts = cohorts
        other._count(cohorts)
        other.x = other._matrix(other._stacked())
        return other

    def within(self, limits: Limits) -> "Pool":
        """With those features cut off at their limits."""
        other = copy(self)
        vars(other).pop("remote", None)
        for name in ("means", "scales", "ends", "distinct", "_steps"):
            setattr(other, name, getattr(self, name).copy())
        for j, ends in limits.items():
            other._steps[:2, j] = ends
            other._measure(own := slice(j, j + 1), other._cells(own), np.zeros(1, np.bool_))
        other.x = other._matrix(other._stacked())
        return other

    def _stacked(self) -> Floats | None:
        if self.n > self._kept_rows:
            return None
        room = np.empty((self.n, self.cohorts[0].x.shape[1]), order="F")
        return np.concatenate([cohort.x for cohort in self.cohorts], out=room)

    def _matrix(self, kept: Floats | None) -> Matrix:
        if kept is None:
            return Standardised([cohort.x for cohort in self.cohorts], self.edges, self._steps)
        return standardise(kept, self._steps)

    def standardised(self, x: Floats) -> Floats:
        return np.asarray((x - self.means) / self.scales)

    @cached_property
    def offset(self) -> Floats:
        return self.response.offsets

    @cached_property
    def lent(self) -> tuple[Ints, Floats]:
        """The `summarised` rows, and their values of the plan's terms."""
        terms = [each.summary.terms for each in self.cohorts if each.summary]
        return np.flatnonzero(self.summarised), np.vstack(terms)

    @cached_property
    def varying(self) -> list[int]:
        """The places in `columns` of those that are not constant."""
        return [c for c, own in enumerate(self.columns) if self.distinct[[*own]].max() > 1]

    def _measure(self, features: slice, cells: Floats, indicators: Bools) -> None:
        ends = lows, highs = np.array([cells.min(axis=0), cells.max(axis=0)])
        sizes = np.abs(ends).max(axis=0)
        varies = highs / 2 - lows / 2 > 1e-14 * sizes
        distinct = 1 + varies * (1 + ((cells != lows) & (cells != highs)).any(axis=0))
        sizes[~varies] = np.inf
        cells = cells / sizes  # No square can then overflow.
        means, spreads = cells.mean(axis=0), cells.std(axis=0)
        for j, column in enumerate(cells.T if self.summarised.any() else ()):
            # A summary that lacks the column is constant in it, and would shrink its spread.
            low, high = (
                each.reduceat(column, self.edges[:-1]) for each in (np.minimum, np.maximum)
            )
            known = column[(high > low)[self.cohort] | ~self.summarised]
            means[j], spreads[j] = known.mean(), known.std() or spreads[j]
        spreads = np.maximum(spreads, (highs / sizes - lows / sizes) / 4 * (distinct == 2))
        spreads = np.where(varies, np.where(indicators, _LEVEL_SCALE / sizes, spreads), 1)
        self._steps[2:, features], self.distinct[features] = (sizes, means, spreads), distinct
        sizes[~varies] = 1
        self.means[features] = np.where(varies, means * sizes, lows)
        self.scales[features] = spreads * sizes
        self.ends[:, features] = standardise(ends, self._steps[:, features])

    def _cells(self, j: int | slice) -> Floats:
        cells = np.concatenate([cohort.x[:, j] for cohort in self.cohorts])
        return np.clip(cells, self._steps[0, j], self._steps[1, j], out=cells)

    def original(self, j: int, standardised: Floats) -> Floats:
        """In the user's units. A value that a row has comes back exactly, so 0 is not -3e-17."""
        cells = self._cells(j)[self.sample]
        same = standardised[:, None] == self.x[self.sample, j]
        computed = self.means[j] + self.scales[j] * standardised
        return np.asarray(np.where(same.any(axis=1), cells[same.argmax(axis=1)], computed))

    def chunks(self, width: int, rows: slice = slice(None)) -> Iterator[slice]:
        """Runs of those rows, few enough to hold at this `width`."""
        step, (first, last, _) = (
            max(_CHUNK_CELLS // width, _FEWEST_IN_A_CHUNK),
            rows.indices(self.n),
        )
        return (slice(start, min(start + step, last)) for start in range(first, last, step))

    def pieces(self, rows: slice = slice(None)) -> Iterator[tuple[slice, Floats]]:
        """Runs of those rows, each with its part of `x`. There is one, if that takes no memory."""
        runs = self.chunks(self.x.shape[1] + 1, rows) if self.n > self._kept_rows else [rows]
        return ((run, self.x[run]) for run in runs)

    def times(self, vector: Floats, rows: slice = slice(None)) -> Floats:
        """`x[rows] @ vector`."""
        return np.concatenate([x @ vector for _, x in self.pieces(rows)])

    def moments(self, values: Floats) -> Floats:
        """(cohorts, features): each one's sum of its rows times `values`."""
        return np.array([sum(values[run] @ x for run, x in self.pieces(s)) for s in self.spans])

    def totals(self, values: Floats | Bools) -> Floats:
        """The sum over each cohort's rows."""
        return np.add.reduceat(values, self.edges[:-1], dtype=np.float64)

    def by_rows(self, values: Callable[[slice], Floats]) -> Floats:
        """A value for every row, worked out in runs so that only the result is as long as all."""
        if self.n <= _RUN:
            return values(slice(0, self.n))
        found = np.empty(self.n)
        for rows in self.runs():
            found[rows] = values(rows)
        return found

    def totals_by_rows(self, values: Callable[[slice], Sequence[Floats]]) -> list[Floats]:
        """The `totals` of several values, which are worked out in runs."""
        if self.n <= _RUN:
            return [*map(self.totals, values(slice(0, self.n)))]
        count = len(self.sizes)
        sums = (
            np.array([np.bincount(self.cohort[rows], each, count) for each in values(rows)])
            for rows in self.runs()
        )
        return [*sum(sums, np.zeros(count))]

    def runs(self) -> Iterator[slice]:
        return (slice(start, min(start + _RUN, self.n)) for start in range(0, self.n, _RUN))

    def counted(self, weight: Floats) -> Floats:
        """Times the rows' `worth`. It may be the same array."""
        return weight * self.worth if self._uneven else weight

    @cached_property
    def remote(self) -> Bools:
        """Rows far from their cohort in their features. A fit bends to them, right or wrong."""
        remote = np.zeros(self.n, np.bool_)
        for span, size in zip(self.spans, self.sizes, strict=True):
            if size >= _FEWEST_TO_JUDGE:
                centre = sum(x.sum(axis=0) for _, x in self.pieces(span)) / size
                parts = (np.einsum("ij,ij->i", x, x) - 2 * x @ centre for _, x in self.pieces(span))
                squares = np.concatenate([*parts]) + centre @ centre
                distances = np.cbrt(squares)  # The cube root of χ² is near normal.
                spread = Spread.of(distances)
                if not spread.tied:
                    remote[span] = distances > spread.centre + _REMOTE_Z * spread.scale
        return remote
