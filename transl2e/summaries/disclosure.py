"""Which terms and rows a summary may have, so that no number in it rests on only a few rows.

A sum over one level rests on that level's rows, and a product of two levels on the rows that have
both. So does any combination of terms that is zero elsewhere. A rare level is not sent, and the
rows of a rare combination stay out of every sum.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.sparse import csc_array, hstack

from transl2e.core.arrays import Bools, Floats, Ints
from transl2e.design.planned import Functions, Term, expand, is_line
from transl2e.schemas.summaries import BENDS, MODES, MOST_SENT, ROWS_A_TERM, PlanFile

_MOST_LOST = 0.12
"""The share of the rows that may stay out, before a column is given up instead."""
_TIED = 0.2
"""A number that so many rows share sets the rest apart, as a level does."""
_MOST_LEVERAGE, _MOST_SHARE, _JUDGED_CELLS = 0.98, 0.75, 5_000_000
_CHUNK = 20_000


@dataclass
class Allowed:
    rows: Bools
    terms: list[int] = field(default_factory=list)
    """Places in the plan."""
    rare: dict[int, list[int]] = field(default_factory=dict)
    """By column, the levels that too few rows have. None listed is all of the column."""


class Disclosure:
    def __init__(
        self, plan: PlanFile, cells: Mapping[int, Any], fewest: int, units: Ints | None
    ) -> None:
        """`cells` are by column, for those that the source has."""
        self._plan, self._cells, self._fewest, self._units = plan, cells, fewest, units
        self._functions, self._of_column = [*map(Functions, plan.columns)], dict[int, Any]()

    def count(self, rows: Bools) -> int:
        """One subject's rows count as one."""
        return int(rows.sum() if self._units is None else len(np.unique(self._units[rows])))

    def is_common(self, term: Term, rows: Bools) -> bool:
        """Whether the source has its columns, and neither sets only a few of these rows apart."""
        for c, f in term:
            if (cells := self._cells.get(c)) is None:
                return False
            if self._plan.columns[c].levels:
                apart = cells == f
            else:
                apart = cells != np.median(cells[rows][:: rows.sum() // _CHUNK + 1])
            # All but a few rows set those few apart as well.
            sides = [apart, ~apart] if self._plan.columns[c].levels else [apart]
            if any(0 < self.count(rows & each) < self._fewest for each in sides):
                return False
        return True

    def allowed(self, clean: Bools, weights: Floats) -> Allowed:
        found, tried = Allowed(clean), dict[int, set[int]]()
        self._groups = csc_array((len(clean), 0), dtype=np.float32)
        self._least, paired = (1 - _MOST_LOST) * clean.sum(), dict[tuple[int, ...], bool]()
        for place, term in enumerate(self._plan.terms):
            if len(found.terms) >= self._room(found.rows):
                break
            for c in (c for c, _ in term if c in self._cells and c not in tried):
                tried[c] = self._column(c, found)
            if not all(f in tried.get(c, ()) for c, f in term):
                continue
            if term[1:] and (pair := (term[0][0], term[1][0])) not in paired:
                paired[pair] = self._pair(*pair, found)
            if not term[1:] or paired[pair]:
                found.terms.append(place)
        return self._without_lone_rows(found, weights)

    def _room(self, rows: Bools) -> int:
        return min(self.count(rows) // ROWS_A_TERM, MOST_SENT)

    def _admit(self, more: Any, found: Allowed) -> bool:
        """Whether these groups of rows can be told apart too, at the cost of few enough rows."""
        both = hstack([self._groups, more], format="csc")
        rows = self._in_no_small_cell(both, found.rows) if more.shape[1] else found.rows
        if rows.sum() < self._least:
            return False
        found.rows, self._groups = rows, both
        return True

    def _column(self, c: int, found: Allowed) -> set[int]:
        """Its functions that may be sent."""
        for functions, own in self._choices(c, found.rows):
            if self._admit(own, found):
                self._of_column[c] = own
                seen = np.unique(self._cells[c]).tolist() if self._plan.columns[c].levels else []
                if lacking := [f for f in seen if f not in functions]:
                    found.rare[c] = lacking
                return functions
        found.rare[c] = []
        return set()

    def _pair(self, a: int, b: int, found: Allowed) -> bool:
        """Its products with the other terms tell of three and four columns together."""
        first, second = self._of_column[a], self._of_column[b]
        both = [second.multiply(first[:, [k]]) for k in range(first.shape[1])]
        return not both or self._admit(hstack(both, format="csc"), found)

    def _choices(self, c: int, rows: Bools) -> Iterator[tuple[set[int], Any]]:
        """A category gives up its rarer levels, more each time."""
        column, cells = self._plan.columns[c], self._cells[c]
        if column.levels:
            counts, bar = np.bincount(cells[rows] + 1, minlength=len(column.levels) + 1)[1:], 1
            while len(common := np.flatnonzero(counts >= bar * self._fewest)):
                codes, bar = np.where(np.isin(cells, common), cells + 1, 0), 2 * bar
                if len(np.unique(codes[rows])) > 1:
                    yield {*common.tolist()}, _groups(codes, len(column.levels) + 1)
            return
        held = cells.clip(column.knots[0], column.knots[-1])
        masks = [each for values in (cells, held) for each in _apart(values, rows)]
        if np.ptp(cells[rows]):
            own = np.array(masks, np.float32).reshape(-1, len(cells)).T
            yield self._smooth(c, rows), csc_array(own)

    def _smooth(self, c: int, rows: Bools) -> set[int]:
        """A number's line, and its functions up to the first that could single out the rows of a
        nearly empty stretch between two knots."""
        functions, cells = self._functions[c], self._cells[c][rows][:: rows.sum() // _CHUNK + 1]
        stretches = functions.knots.searchsorted(cells)
        common = np.bincount(stretches)[stretches] >= self._fewest
        allowed, modes, bends = {0}, range(1, MODES + 1), range(MODES + 1, MODES + BENDS + 1)
        if len(functions.knots) == 2:
            return {0, 1}
        # The modes are sent only as factors of pairs, so they are judged without the line.
        for kind, values in (modes, []), (bends, [functions.line(cells)]):
            for f in kind:
                values = [*values, functions.one(cells, f)]
                matrix = np.transpose([np.ones(len(cells)), *values])
                if not common.all() and _rank(matrix[common]) < _rank(matrix):
                    break
                allowed.add(f)
        return allowed

    def _in_no_small_cell(self, groups: Any, rows: Bools) -> Bools:
        while True:
            kept = groups.multiply(rows[:, None].astype(np.float32)).tocsr()
            counts = (kept.T @ kept).toarray()
            small = (counts > 0) & (counts < self._fewest)
            if self._units is not None:
                small |= self._of_few_units(kept, counts)
            if not small.any():
                return rows
            rows = rows & ((kept @ csc_array(small.astype(np.float32))).multiply(kept).sum(1) == 0)

    def _of_few_units(self, kept: Any, counts: Floats) -> Bools:
        assert self._units is not None
        small, most = np.zeros(counts.shape, np.bool_), np.bincount(self._units).max()
        by_group = kept.tocsc()
        for a, b in np.argwhere((counts > 0) & (counts < self._fewest * most)).tolist():
            rows = by_group[:, [a]].multiply(by_group[:, [b]]).nonzero()[0]
            small[a, b] = len(np.unique(self._units[rows])) < self._fewest
        return small

    def _without_lone_rows(self, found: Allowed, weights: Floats) -> Allowed:
        """Nor may one row be most of a term's sum of squares, or of a combination's."""
        while found.terms:
            del found.terms[self._room(found.rows) :]
            lone = self._lone(found, weights) if found.terms else np.zeros(0, np.int64)
            if not len(lone):
                break
            rows = found.rows.copy()
            rows[lone] = False
            found.rows = self._in_no_small_cell(self._groups, rows)
        return found

    def _lone(self, found: Allowed, weights: Floats) -> Ints:
        rows, terms = np.flatnonzero(found.rows), [self._plan.terms[k] for k in found.terms]
        if large := len(rows) * len(terms) > _JUDGED_CELLS:
            # So many rows leave no bend to one of them.
            terms = [each for each in terms if is_line(self._plan.columns, each)]
            terms = [each for each in terms if self._plan.columns[each[0][0]].knots]
        shares, lone = weights[rows] / weights[rows].sum(), np.zeros(len(rows), np.bool_)
        for some in ([each] for each in terms) if large else [terms]:
            cells = {c: self._cells[c][rows] for term in some for c, _ in term}
            matrix = expand(self._functions, some, cells)
            matrix = (matrix - shares @ matrix) * np.sqrt(shares)[:, None]
            sizes = np.sqrt(np.sum(matrix**2, axis=0))
            matrix = matrix[:, sizes > 1e-9] / sizes[sizes > 1e-9]
            left, values, _ = np.linalg.svd(matrix, full_matrices=False)
            leverages = shares + np.sum(left[:, values > 1e-6] ** 2, axis=1)
            lone |= (leverages > _MOST_LEVERAGE) | (matrix**2 > _MOST_SHARE).any(axis=1)
        return np.asarray(rows[lone | (shares > _MOST_SHARE)])


def _apart(values: Floats, rows: Bools) -> Sequence[Bools]:
    """For each value that many rows share, the others. And those that have it, if that is nearly
    all there is to the column."""
    distinct, counts = np.unique(values[rows][:: rows.sum() // _CHUNK + 1], return_counts=True)
    tied = distinct[(counts >= _TIED * counts.sum()) & (counts > 1)]
    others = [values != each for each in tied]
    return [*others, *(values == each for each in tied if len(distinct) <= 2)]


def _groups(codes: Ints, count: int) -> Any:
    rows = np.arange(len(codes))
    return csc_array((np.ones(len(codes), np.float32), (rows, codes)), (len(codes), count))


def _rank(matrix: Floats) -> int:
    return int(np.linalg.matrix_rank(matrix, rtol=1e-8)) if len(matrix) else 0
