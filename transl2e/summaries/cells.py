"""Whether groups of rows, or combinations of terms, set only a few rows apart."""

from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
from scipy.sparse import csc_array, hstack

from transl2e.core.arrays import Bools, Floats, Ints

Groups = Any
"""A sparse matrix (rows, groups) of ones."""
_MOST_LEVERAGE, _MOST_SHARE = 0.98, 0.75


def joined(groups: Sequence[Groups]) -> Groups:
    return hstack(groups, format="csc")


def lumped(cells: Ints, levels: list[int]) -> Groups:
    """A group for each of these levels, and last one for all the others."""
    codes = np.full(max(cells.max(), *levels) + 1, len(levels))
    codes[levels] = range(len(levels))
    ones, places = np.ones(len(cells), np.float32), (np.arange(len(cells)), codes[cells])
    return csc_array((ones, places), (len(cells), len(levels) + 1))


class Cells:
    """A cell is the rows that are in each of two groups."""

    def __init__(self, fewest: int, units: Ints | None) -> None:
        self._fewest, self._units = fewest, units

    def count(self, rows: Bools) -> int:
        """One subject's rows count as one."""
        return int(rows.sum() if self._units is None else len(np.unique(self._units[rows])))

    def settled(self, groups: Collection[Groups], rows: Bools) -> Bools:
        """A row that leaves may make another column's level rare."""
        count = -1
        while count != (count := rows.sum()):
            for each in groups:
                rows = self.in_no_small_cell(each, rows)
        return rows

    def in_no_small_cell(self, groups: Groups, rows: Bools) -> Bools:
        while (small := self.small(groups, rows)).any():
            inside = (groups @ csc_array(small.astype(np.float32))).multiply(groups).sum(1)
            rows = rows & (inside == 0)
        return rows

    def small(self, groups: Groups, rows: Bools) -> Bools:
        """For each two of the groups, whether some but too few of the rows are in both."""
        return self._counted(groups, rows)[1]

    def _counted(self, groups: Groups, rows: Bools) -> tuple[Floats, Bools]:
        """The rows of every cell, and whether it is `small`."""
        kept = groups.multiply(rows[:, None].astype(np.float32)).tocsr()
        counts = (kept.T @ kept).toarray()
        small = (counts > 0) & (counts < self._fewest)
        return counts, small if self._units is None else self._of_few_units(kept, counts)

    def _of_few_units(self, kept: Any, counts: Floats) -> Bools:
        assert self._units is not None
        small, most = np.zeros(counts.shape, np.bool_), np.bincount(self._units).max()
        by_group = kept.tocsc()
        for a, b in np.argwhere((counts > 0) & (counts < self._fewest * most)).tolist():
            rows = by_group[:, [a]].multiply(by_group[:, [b]]).nonzero()[0]
            small[a, b] = len(np.unique(self._units[rows])) < self._fewest
        return small

    def crossing(self, blocks: Sequence[Groups], rows: Bools) -> Floats:
        """For each two blocks with a small cell, their groups' largest correlation. Else NaN."""
        owners, every = np.repeat(range(len(blocks)), [b.shape[1] for b in blocks]), joined(blocks)
        counts, few = self._counted(every, rows)
        shares = counts.astype(np.float64) / rows.sum()
        own, places = shares.diagonal(), np.ix_(owners, owners)
        sizes = np.sqrt(own * (1 - own)) + 1e-9
        alike, small = np.zeros((2, len(blocks), len(blocks)))
        np.maximum.at(alike, places, np.abs(shares - np.outer(own, own)) / np.outer(sizes, sizes))
        np.maximum.at(small, places, few)
        return np.where(small > 0, alike, np.nan)


class Span:
    """All combinations of some terms over the rows, which have these `shares` of the weight."""

    def __init__(self, shares: Floats, basis: Floats | None = None) -> None:
        self._shares, self._basis = shares, np.sqrt(shares)[:, None] if basis is None else basis

    @property
    def rank(self) -> int:
        return int(self._basis.shape[1])

    def widened(self, terms: Floats) -> tuple["Span", Bools]:
        """With these terms too, and the rows that would be most of one or of a combination."""
        matrix = (terms - self._shares @ terms) * np.sqrt(self._shares)[:, None]
        sizes = np.sqrt(np.sum(matrix**2, axis=0))
        matrix = matrix[:, sizes > 1e-9] / sizes[sizes > 1e-9]
        new = matrix - self._basis @ (self._basis.T @ matrix)
        left, values, _ = np.linalg.svd(new, full_matrices=False)
        basis = np.hstack([self._basis, left[:, values > 1e-6]])
        lone = (np.vecdot(basis, basis) > _MOST_LEVERAGE) | (matrix**2 > _MOST_SHARE).any(axis=1)
        lone |= self._shares > _MOST_SHARE
        return Span(self._shares, basis), np.asarray(lone)
