"""The frozen design: all cohorts' rows in one standardised matrix."""

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from transl2e.engine.scale import Spread
from transl2e.engine.spec import Bools, Cohort, Floats, Ints, Response

_CHUNK_CELLS = 4_000_000
_FEWEST_IN_A_CHUNK = 256
_SAMPLE_ROWS = 20_000
_LEVEL_SCALE = 0.7
"""What a category's indicators are divided by. Their own spreads would inflate the rare levels."""
_REMOTE_Z = 5
_FEWEST_TO_JUDGE = 10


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
        self, cohorts: Sequence[Cohort], categories: Sequence[tuple[int, ...]] = ()
    ) -> None:
        self._cohorts = cohorts
        self.sizes = np.array([len(cohort.y) for cohort in cohorts])
        self.edges = np.append(0, np.cumsum(self.sizes))
        self.spans = list(map(slice, self.edges[:-1].tolist(), self.edges[1:].tolist()))
        self.cohort: Ints = np.repeat(np.arange(len(cohorts)), self.sizes)
        self.response = Response.joined([cohort.response for cohort in cohorts])
        self.y, self.offset = self.response.y, self.response.offsets
        self.units = _units(cohorts) if any(c.n_units < len(c.y) for c in cohorts) else None
        self.n, p = len(self.y), cohorts[0].x.shape[1]
        self.x = x = np.empty((self.n, p), order="F")
        for cohort, span in zip(cohorts, self.spans, strict=True):
            x[span] = cohort.x

        grouped = {j for category in categories for j in category}
        self.columns = sorted([*categories, *((j,) for j in range(p) if j not in grouped)])
        """The features of each of the table's columns: one, or a category's indicators."""
        self.means, self.scales = np.zeros(p), np.ones(p)
        self.distinct = np.empty(p, np.int64)
        """Whether a feature has 1, 2 or (as 3) more values."""
        for j in range(p):
            self._standardise(j, indicator=j in grouped)
        self.sample = slice(None, None, -(-self.n // _SAMPLE_ROWS))
        """Enough rows to place knots and to screen terms."""

    @cached_property
    def varying(self) -> list[int]:
        """The places in `columns` of those that are not constant."""
        return [c for c, own in enumerate(self.columns) if self.distinct[[*own]].max() > 1]

    def _standardise(self, j: int, *, indicator: bool) -> None:
        column = self.x[:, j]
        low, high = column.min(), column.max()
        size = max(abs(low), abs(high))
        if high / 2 - low / 2 <= 1e-14 * size:
            self.means[j], self.distinct[j], column[:] = low, 1, 0.0
            return
        self.distinct[j] = 2 + ((column != low) & (column != high)).any()
        column /= size  # No square can then overflow.
        mean, spread = column.mean(), column.std()
        if indicator:
            spread = _LEVEL_SCALE / size
        elif self.distinct[j] == 2:
            spread = max(spread, (high / size - low / size) / 4)
        column -= mean
        column /= spread
        self.means[j], self.scales[j] = mean * size, spread * size

    def original(self, j: int, standardised: Floats) -> Floats:
        """In the user's units. A value that a row has comes back exactly, so 0 is not -3e-17."""
        cells = np.concatenate([cohort.x[:, j] for cohort in self._cohorts])[self.sample]
        same = standardised[:, None] == self.x[self.sample, j]
        computed = self.means[j] + self.scales[j] * standardised
        return np.asarray(np.where(same.any(axis=1), cells[same.argmax(axis=1)], computed))

    def chunks(self, width: int) -> Iterator[slice]:
        """Runs of rows, few enough to hold at this `width`."""
        step = max(_CHUNK_CELLS // width, _FEWEST_IN_A_CHUNK)
        return (slice(start, min(start + step, self.n)) for start in range(0, self.n, step))

    def totals(self, values: Floats) -> Floats:
        """The sum over each cohort's rows."""
        return np.add.reduceat(values, self.edges[:-1])

    @cached_property
    def remote(self) -> Bools:
        """Rows far from their cohort in their features. A fit bends to them, right or wrong."""
        remote = np.zeros(self.n, np.bool_)
        for span, size in zip(self.spans, self.sizes, strict=True):
            if size >= _FEWEST_TO_JUDGE:
                x, centre = self.x[span], self.x[span].mean(axis=0)
                squares = np.einsum("ij,ij->i", x, x) - 2 * x @ centre + centre @ centre
                distances = np.cbrt(squares)  # The cube root of χ² is near normal.
                spread = Spread.of(distances)
                if not spread.tied:
                    remote[span] = distances > spread.centre + _REMOTE_Z * spread.scale
        return remote
