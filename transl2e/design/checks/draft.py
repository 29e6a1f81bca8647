"""The design matrices while they are being checked. Rows are numbered through the cohorts."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from transl2e.core.arrays import Bools, Floats, Ints
from transl2e.design.columns.encoding import Encoding
from transl2e.design.columns.matrices import encode, learn_numbers, write_numbers
from transl2e.design.columns.ranges import Range
from transl2e.tables.table import Part
from transl2e.tables.variables import Cohorts

_SAMPLE_ROWS, _FEWEST_OF_A_COHORT = 4_000, 60
_GOLDEN = 0.6180339887498949


@dataclass(frozen=True)
class Policy:
    mend: bool = True
    """Whether cells that look wrong are set aside."""
    estimate: bool = False
    """Whether a column that a source never recorded is estimated from its others."""
    mark: bool = False
    """Whether a cell's being missing may become a feature."""
    target: bool = True
    """Whether the model is for the first cohort alone. If not, it must predict for every cohort
    from that cohort's own cells, so none of them are set aside for being in other units."""


class Draft:
    """Until `finish`, each number is one feature, and a missing cell holds its column's `fill`.

    It learns the numbers' medians itself, so that their columns are fetched only once.
    """

    def __init__(
        self,
        encoding: Encoding,
        names: Sequence[str],
        parts: Sequence[Part],
        responses: Sequence[Floats],
        policy: Policy,
    ) -> None:
        self.names, self.parts, self.responses, self.policy = names, parts, responses, policy
        self.inputs = {item.name: item for item in encoding.inputs}
        self._layout = Encoding(tuple(replace(item, knots=()) for item in encoding.inputs))
        self.matrices, self.gaps = encode(self._layout, parts)
        self.sizes = np.array([len(part) for part in parts])
        self.edges = np.append(0, np.cumsum(self.sizes))
        self.spans = list(map(slice, self.edges[:-1].tolist(), self.edges[1:].tolist()))
        self.numeric = [item.name for item in encoding.inputs if item.type in ("number", "date")]
        self.set_aside: dict[str, Bools] = {}
        """Those of the `gaps` that a check has made, or has told of."""
        self.foreign: dict[str, list[int]] = {}
        """By column, the sources whose values were set aside as a whole."""
        self.estimated: dict[str, list[int]] = {}
        """By column, the sources in which it holds estimates, and no longer its `fill`."""
        for item in encoding.inputs:
            if item.type != "text" and not item.knots:
                self._fill(item.name)

    def outputs(self, name: str) -> range:
        return self._layout.outputs(name)

    def cohort_of(self, rows: Ints) -> Ints:
        return np.searchsorted(self.edges, rows, side="right") - 1

    def totals(self, mask: Bools) -> Ints:
        """How many of each cohort's rows are picked."""
        return np.diff(np.searchsorted(np.flatnonzero(mask), self.edges))

    @cached_property
    def sampled(self) -> Ints:
        """Some rows of every cohort, in an order that the sources' own does not affect."""
        share, rows = _SAMPLE_ROWS / self.edges[-1], []
        for k in (0, *sorted(range(1, len(self.names)), key=self.names.__getitem__)):
            size = int(self.sizes[k])
            count = max(int(share * size), _FEWEST_OF_A_COHORT * (5 if k == 0 else 1))
            # Even steps could fall in with a table's period, such as two rows to a patient.
            spread = np.unique((np.arange(count) * _GOLDEN % 1 * size).astype(np.int64))
            rows.append(self.edges[k] + (np.arange(size) if size <= 2 * count else spread))
        return np.concatenate(rows)

    @cached_property
    def sample(self) -> Floats:
        return self.take(self.sampled)[0]

    def take(self, rows: Ints) -> tuple[Floats, Floats]:
        """Those rows' features and responses. A cohort's rows are best given together."""
        x, y = np.empty((len(rows), self._layout.width), order="F"), np.empty(len(rows))
        cohort = self.cohort_of(rows)
        starts = np.flatnonzero(np.diff(cohort, prepend=-1)).tolist()
        for run in map(slice, starts, [*starts[1:], None]):
            k = cohort[run.start]
            own = rows[run] - self.edges[k]
            x[run], y[run] = self.matrices[k][own], self.responses[k][own]
        return x, y

    @cached_property
    def extremes(self) -> Floats:
        """Each feature's least and greatest value."""
        ends = np.array([[x.min(axis=0), x.max(axis=0)] for x in self.matrices if len(x)])
        return np.array([ends[:, 0].min(axis=0), ends[:, 1].max(axis=0)])

    def values(self, name: str) -> Floats:
        """A numeric column, with NaN for its gaps."""
        values = np.concatenate([x[:, self.outputs(name).start] for x in self.matrices])
        if name in self.gaps:
            values[self.gaps[name]] = np.nan
        return values

    def blank(self, name: str, rows: Bools) -> None:
        """Makes missing cells of some of a numeric column's, and learns it again without them."""
        self.set_aside[name] = self.set_aside.get(name, False) | rows
        self.gaps[name] = gaps = self.gaps.get(name, False) | rows
        present, j = self._fill(name), self.outputs(name).start
        self.sample[gaps[self.sampled], j] = self.inputs[name].fill
        self.extremes[:, j] = present.min(), present.max()

    def _fill(self, name: str) -> Floats:
        """Learns a column from the values that it has, which it returns, and fills its gaps."""
        present, item, gaps = self.values(name), self.inputs[name], self.gaps.get(name)
        present = present if gaps is None else present[~gaps]
        self.inputs[name] = item = learn_numbers(item, present, curve=bool(item.knots))
        if gaps is not None:
            for x, span in zip(self.matrices, self.spans, strict=True):
                x[gaps[span], self.outputs(name).start] = item.fill
        return present

    def rows_of(self, cohorts: Sequence[int]) -> Bools:
        return np.repeat(np.isin(range(len(self.sizes)), cohorts), self.sizes)

    def absent(self, name: str) -> set[int]:
        """The cohorts whose tables do not have the column at all."""
        tables = self._cohorts.lacking(name)
        return {k for k, part in enumerate(self.parts) if part.table in tables} if tables else set()

    @cached_property
    def _cohorts(self) -> Cohorts:
        return Cohorts(self.parts)

    def finish(self) -> tuple[Encoding, list[Floats]]:
        for name in self.numeric:
            item, (low, high) = self.inputs[name], self.extremes[:, self.outputs(name)[0]].tolist()
            gaps = np.count_nonzero(self.gaps.get(name, False))
            if count := int(self.edges[-1] - gaps):
                self.inputs[name] = replace(
                    item,
                    range=Range.of(low, float(item.fill), high, count),
                    two_valued=low < high and self._all_at(name, low, high),
                )
        encoding = Encoding(tuple(self.inputs.values()))
        if encoding.width > self._layout.width:
            for k in range(len(self.matrices)):
                self.matrices[k] = self._widened(encoding, k)
        return encoding, self.matrices

    def _all_at(self, name: str, low: float, high: float) -> bool:
        """The top rows settle most columns."""
        top = self.matrices[0][:8, self.outputs(name).start]
        if name not in self.gaps and ((top > low) & (top < high)).any():
            return False
        values = self.values(name)
        return not ((values > low) & (values < high)).any()

    def _widened(self, encoding: Encoding, k: int) -> Floats:
        narrow, wide = self.matrices[k], np.zeros((self.sizes[k], encoding.width), order="F")
        for item in encoding.all_inputs:
            new, old = encoding.outputs(item.name), self.outputs(item.column)
            if item.marks is not None:
                recorded = k not in self.estimated.get(item.marks, ())
                wide[:, new.start] = self.gaps[item.marks][self.spans[k]] & recorded
            elif item.knots:
                write_numbers(item, narrow[:, old.start], wide[:, new.start : new.stop])
            else:
                wide[:, new.start : new.stop] = narrow[:, old.start : old.stop]
        return wide
