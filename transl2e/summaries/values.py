"""A source's terms and pairs at its rows."""

from collections.abc import Mapping, Sequence
from itertools import chain
from typing import Any

import numpy as np

from transl2e.core.arrays import Floats, Ints
from transl2e.design.planned import Functions
from transl2e.schemas.summaries import Pair, Term

_CHUNK_CELLS, _ROUNDING = 2_000_000, 1e-9


class Values:
    """Each less its weighted mean, so that a distant column keeps its digits."""

    def __init__(
        self, functions: Sequence[Functions], cells: Mapping[int, Any], weights: Floats
    ) -> None:
        self._functions, self._cells, self._means = functions, cells, dict[Term, float]()
        self.shares = weights / weights.sum()

    def at(self, rows: Ints) -> "Values":
        if len(rows) == len(self.shares):
            return self
        cells = {c: each[rows] for c, each in self._cells.items()}
        return Values(self._functions, cells, self.shares[rows])

    def mean(self, term: Term) -> float:
        if term not in self._means:
            c, f = term
            self._means[term] = float(self.shares @ self._functions[c].one(self._cells[c], f))
        return self._means[term]

    def of(
        self, terms: Sequence[Term], pairs: Sequence[Pair] = (), rows: slice = slice(None)
    ) -> Floats:
        """(rows, terms and then pairs). A pair's factors are centred, but not their product."""
        known = {
            (c, f): self._functions[c].one(self._cells[c][rows], f) - self.mean((c, f))
            for c, f in {*terms, *chain(*pairs)}
        }
        return np.array([*(known[t] for t in terms), *(known[a] * known[b] for a, b in pairs)]).T

    def moments(
        self, terms: Sequence[Term], pairs: Sequence[Pair], more: Floats
    ) -> tuple[Floats, Floats]:
        """The means and the covariance of the terms, the pairs and each row of `more`."""
        others, step = np.transpose(more), _CHUNK_CELLS // (len(terms) + len(pairs) + 1) + 1
        centre = self.shares @ others
        origin = np.r_[[*map(self.mean, terms)], np.zeros(len(pairs)), centre]
        total, products = np.zeros(len(origin)), np.zeros((len(origin),) * 2)
        for rows in (slice(start, start + step) for start in range(0, len(others), step)):
            both = np.hstack([self.of(terms, pairs, rows), others[rows] - centre])
            total += self.shares[rows] @ both
            both *= np.sqrt(self.shares[rows])[:, None]
            products += both.T @ both
        covariance = products - np.outer(total, total)
        varies = covariance.diagonal() > _ROUNDING * products.diagonal()
        return origin + total, covariance * np.outer(varies, varies)
