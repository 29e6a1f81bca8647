"""Which terms and rows a summary may have, so that no number in it rests on only a few rows.

A sum over one level rests on that level's rows, and a product of two levels on the rows that have
both. So does any combination of terms that is zero elsewhere. A rare level is not sent. Nor is the
covariance of two columns that have a rare combination: `completion` stands in for it.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.sparse import csc_array

from transl2e.core.arrays import Bools, Floats, Ints
from transl2e.design.planned import Functions, expand, is_line
from transl2e.schemas.summaries import BENDS, MODES, MOST_SENT, ROWS_A_TERM, Pair, PlanFile, Term
from transl2e.summaries.cells import Cells, Groups, Span, joined, lumped

_MOST_LOST = 0.12
"""The share of the rows that may stay out for being too unlike the others."""
_ALIKE, _MOST_JOINED = 0.25, 50
"""The correlation from which two columns are worth some rows, and how many such pairs are tried."""
_TIED = 0.2
"""A number that so many rows share sets the rest apart, as a level does."""
_JUDGED_CELLS, _CHUNK = 5_000_000, 20_000

Block = tuple[int, ...]
"""The columns of a term that have levels or ties."""


@dataclass
class Allowed:
    rows: Bools
    terms: list[int] = field(default_factory=list)
    """Places in the plan."""
    rare: dict[int, list[int]] = field(default_factory=dict)
    """By column, the levels that too few rows have. None listed is all of the column."""
    factors: dict[int, list[int]] = field(default_factory=dict)
    """By column, the levels or modes that a pair may have."""
    pairs: list[Pair] = field(default_factory=list)


class Disclosure:
    def __init__(
        self, plan: PlanFile, cells: Mapping[int, Any], fewest: int, units: Ints | None
    ) -> None:
        """`cells` are by column, for those that the source has."""
        self._plan, self._cells, self._fewest = plan, cells, fewest
        self._functions, self._tally = [*map(Functions, plan.columns)], Cells(fewest, units)
        self.count, self._groups = self._tally.count, dict[Block, Groups]()
        self._whole: list[Groups] = []
        """Those that have no small cell among the rows that stay in."""

    def is_common(self, term: Term, rows: Bools) -> bool:
        """Whether the source has its column, and it does not set only a few of these rows apart."""
        c, f = term
        if (cells := self._cells.get(c)) is None:
            return False
        if self._plan.columns[c].category:
            # All but a few rows set those few apart as well.
            sides = [cells == f, cells != f]
        else:
            sides = [cells != np.median(cells[rows][:: rows.sum() // _CHUNK + 1])]
        return not any(0 < self.count(rows & each) < self._fewest for each in sides)

    def allowed(self, clean: Bools, weights: Floats) -> Allowed:
        """Pairs have no say in which rows stay out, so every round has the same."""
        found, tried = Allowed(clean), dict[int, set[int]]()
        self._least = (1 - _MOST_LOST) * clean.sum()
        for place, (c, f) in enumerate(self._plan.terms):
            if len(found.terms) >= self.room(found.rows):
                break
            if c in self._cells and c not in tried:
                tried[c] = self._column(c, found)
            if f in tried.get(c, ()):
                found.terms.append(place)
        self._join(found)
        found = self._without_lone_rows(found, weights)
        for c, f in (self._plan.terms[k] for k in found.terms):
            if self._plan.columns[c].category:
                found.factors.setdefault(c, []).append(f)
            elif f == 0:
                found.factors[c] = sorted(tried[c] & {*range(1, MODES + 1)})
        return found

    def _join(self, found: Allowed) -> None:
        """Two columns that nearly go together are far from independent, and have few exceptions.
        Those stay out, so that the two can be told of together."""
        if len(blocks := [*self._groups.values()]) < 2:
            return
        alike = np.triu(np.nan_to_num(self._tally.crossing(blocks, found.rows)), 1)
        for place in np.argsort(-alike, axis=None, kind="stable")[:_MOST_JOINED]:
            a, b = divmod(place, len(blocks))
            if alike[a, b] < _ALIKE:
                break
            if self._admit(both := joined([blocks[a], blocks[b]]), found):
                self._whole.append(both)

    def _admit(self, groups: Groups, found: Allowed) -> bool:
        """Whether these can be rid of their small cells too, at the cost of few enough rows."""
        rows = self._tally.in_no_small_cell(groups, found.rows)
        if self._least <= rows.sum() < found.rows.sum():
            rows = self._tally.settled([*self._whole, groups], rows)
        if admitted := bool(rows.sum() >= self._least):
            found.rows = rows
        return admitted

    def room(self, rows: Bools) -> int:
        return min(self.count(rows) // ROWS_A_TERM, MOST_SENT)

    def paired(self, c: int, d: int, found: Allowed) -> dict[int, list[int]] | None:
        """Each column's factors that may be multiplied. A category's other levels count as one,
        and begin with its commonest, which the rest imply."""
        chosen, counts = {k: [*found.factors[k]] for k in (c, d)}, {}
        for k in (k for k in (c, d) if self._plan.columns[k].category):
            counts[k] = self._counts(k, found.rows)
            chosen[k] = sorted(chosen[k], key=counts[k].__getitem__)[:-1]
        while all(chosen.values()):
            if len(self._block((c, 0), (d, 0))) < 2:
                return chosen
            first, second = (
                lumped(self._cells[k], chosen[k]) if k in counts else self._groups[k,]
                for k in (c, d)
            )
            both = joined([first, second])
            small = self._tally.small(both, found.rows)[: first.shape[1], first.shape[1] :]
            if not small.any():
                products = (second.multiply(first[:, [k]]) for k in range(first.shape[1]))
                self._groups[c, d] = groups = joined([both, *products])
                return None if self._tally.small(groups, found.rows).any() else chosen
            # The rarest level that has a small cell joins the others, or else the rarest of all.
            levels = [
                (not faults[place], counts[k][f], k, f)
                for k, faults in zip((c, d), (small.sum(axis=1), small.sum(axis=0)), strict=True)
                for place, f in enumerate(chosen[k] if k in counts else ())
            ]
            if not levels:
                break
            *_, k, f = min(levels)
            chosen[k].remove(f)
        return None

    def blocks(self, found: Allowed) -> tuple[dict[Block, list[int]], set[frozenset[Block]]]:
        """The places among the terms and pairs of those that set the same rows apart, and each two
        such blocks that have only a few rows in some combination."""
        blocks = dict[Block, list[int]]()
        for k, each in enumerate([*([self._plan.terms[k]] for k in found.terms), *found.pairs]):
            blocks.setdefault(self._block(*each), []).append(k)
        if not (tied := [*filter(None, blocks)]):
            return blocks, set()
        small = ~np.isnan(self._tally.crossing([self._groups[each] for each in tied], found.rows))
        return blocks, {frozenset((tied[a], tied[b])) for a, b in np.argwhere(small).tolist()}

    def _block(self, *terms: Term) -> Block:
        return tuple(c for c, _ in terms if (c,) in self._groups)

    def _column(self, c: int, found: Allowed) -> set[int]:
        """Its functions that may be sent."""
        for functions, own in self._choices(c, found.rows):
            if self._admit(own, found):
                if own.shape[1]:
                    self._groups[c,] = own
                    self._whole.append(own)
                seen = np.unique(self._cells[c]).tolist() if self._plan.columns[c].levels else []
                if lacking := [f for f in seen if f not in functions]:
                    found.rare[c] = lacking
                return functions
        found.rare[c] = []
        return set()

    def _choices(self, c: int, rows: Bools) -> Iterator[tuple[set[int], Any]]:
        """A category gives up its rarer levels, more each time."""
        column, cells = self._plan.columns[c], self._cells[c]
        if column.levels:
            counts, bar = self._counts(c, rows), 1
            while len(common := np.flatnonzero(counts >= bar * self._fewest)):
                if np.count_nonzero(counts) > 1:
                    yield {*common.tolist()}, lumped(cells, common.tolist())
                bar *= 2
            return
        held = cells.clip(column.knots[0], column.knots[-1])
        masks = [each for values in (cells, held) for each in _tied(values, rows)]
        if np.ptp(cells[rows]):
            own = np.array(masks, np.float32).reshape(-1, len(cells)).T
            yield self._smooth(c, rows), csc_array(own)

    def _counts(self, c: int, rows: Bools) -> Ints:
        return np.bincount(self._cells[c][rows], minlength=len(self._plan.columns[c].levels))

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

    def _without_lone_rows(self, found: Allowed, weights: Floats) -> Allowed:
        """Nor may one row be most of a term's sum of squares, or of a combination's."""
        while found.terms:
            del found.terms[self.room(found.rows) :]
            lone = self._lone(found, weights) if found.terms else np.zeros(0, np.int64)
            if not len(lone):
                break
            rows = found.rows.copy()
            rows[lone] = False
            found.rows = self._tally.settled(self._whole, rows)
        return found

    def _lone(self, found: Allowed, weights: Floats) -> Ints:
        rows, terms = np.flatnonzero(found.rows), [self._plan.terms[k] for k in found.terms]
        if large := len(rows) * len(terms) > _JUDGED_CELLS:
            # So many rows leave no bend to one of them.
            terms = [each for each in terms if is_line(self._plan.columns, each)]
            terms = [each for each in terms if self._plan.columns[each[0]].knots]
        shares, lone = weights[rows] / weights[rows].sum(), np.zeros(len(rows), np.bool_)
        for some in ([each] for each in terms) if large else [terms]:
            cells = {c: self._cells[c][rows] for c, _ in some}
            lone |= Span(shares).widened(expand(self._functions, some, cells))[1]
        return np.asarray(rows[lone])


def _tied(values: Floats, rows: Bools) -> Sequence[Bools]:
    """For each value that many rows share, the others. And those that have it, if that is nearly
    all there is to the column."""
    distinct, counts = np.unique(values[rows][:: rows.sum() // _CHUNK + 1], return_counts=True)
    tied = distinct[(counts >= _TIED * counts.sum()) & (counts > 1)]
    others = [values != each for each in tied]
    return [*others, *(values == each for each in tied if len(distinct) <= 2)]


def _rank(matrix: Floats) -> int:
    return int(np.linalg.matrix_rank(matrix, rtol=1e-8)) if len(matrix) else 0
