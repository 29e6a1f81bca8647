"""The shared terms, and the matrix Φ that holds an intercept and then each term's functions."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache
from typing import Literal

import numpy as np

from transl2e.core.arrays import Floats, Ints
from transl2e.engine.pool import Pool
from transl2e.engine.terms.axes import Axis

Kind = Literal["line", "components", "curve", "pair"]
_CACHED_CELLS = 20_000_000
PAIR_MODES = 4


@dataclass(eq=False)
class Term:
    kind: Kind
    columns: tuple[int, ...]
    """Places in `Pool.columns`."""
    mixing: Floats
    """The term's functions, as combinations of its features or of its axes' functions."""
    variance: float
    """Of each of its coefficients, a priori."""
    inclusion: float = 1.0
    """The probability that the term is there at all."""
    n_slopes: int = 0
    """How many of its leading functions get a slope in each cohort."""
    slope_scales: Floats = field(default_factory=lambda: np.empty(0))
    """Those slopes' variances, over the usual one."""
    estimate: Floats = field(default_factory=lambda: np.empty(0))
    """Its shared coefficients in the last round."""
    cached: Floats | None = None

    @property
    def width(self) -> int:
        return int(self.mixing.shape[1])


class Basis:
    def __init__(self, pool: Pool) -> None:
        self.pool = pool
        self.terms: list[Term] = []
        self.absent: dict[str, int] = {}
        """How many terms of each kind were looked at and left out."""
        self.axis: Callable[[int], Axis] = cache(
            lambda column: Axis.of(pool.x[pool.sample], pool.columns[column])
        )
        self._matrix: Floats | None = None

    def set_terms(self, terms: list[Term]) -> None:
        self.terms, self._matrix = terms, None
        for term in terms:
            if len(term.estimate) == 0:
                term.estimate = np.zeros(term.width)
                term.n_slopes = min(term.n_slopes, term.width)
                term.slope_scales = np.ones(term.n_slopes)

    def of_kind(self, *kinds: Kind) -> list[Term]:
        return [term for term in self.terms if term.kind in kinds]

    @property
    def width(self) -> int:
        return 1 + sum(term.width for term in self.terms)

    @property
    def spans(self) -> dict[Term, slice]:
        ends = np.cumsum([1, *(term.width for term in self.terms)]).tolist()
        return dict(zip(self.terms, map(slice, ends, ends[1:]), strict=True))

    @property
    def slopes(self) -> Ints:
        """The columns of Φ that have a slope in each cohort."""
        places = [span.start + i for term, span in self.spans.items() for i in range(term.n_slopes)]
        return np.array(places, np.int64)

    @property
    def slope_scales(self) -> Floats:
        return np.concatenate([np.empty(0), *(term.slope_scales for term in self.terms)])

    @slope_scales.setter
    def slope_scales(self, scales: Floats) -> None:
        ends = np.cumsum([term.n_slopes for term in self.terms])
        for term, part in zip(self.terms, np.split(scales, ends), strict=False):
            term.slope_scales = part

    def expand(self, term: Term, x: Floats) -> Floats:
        if term.kind == "components":
            return x @ term.mixing
        if term.kind == "line":
            return x[:, self.pool.columns[term.columns[0]]]
        if term.kind == "curve":
            return self.axis(term.columns[0]).values(x, len(term.mixing)) @ term.mixing
        first, second = (self.axis(column).values(x, PAIR_MODES) for column in term.columns)
        return (first[:, :, None] * second[:, None, :]).reshape(len(x), -1) @ term.mixing

    def rows(self, rows: slice) -> Floats:
        """Those rows of Φ. Unless it is large, it is built once and kept."""
        if self.pool.n * self.width > _CACHED_CELLS:
            return self._build(lambda term: self.expand(term, self.pool.x[rows]), rows)
        if self._matrix is None:
            for term in self.terms:
                if term.cached is None:
                    term.cached = self.expand(term, self.pool.x)
            self._matrix = self._build(lambda term: term.cached, slice(None))
        return self._matrix[rows]

    def _build(self, part: Callable[[Term], Floats | None], rows: slice) -> Floats:
        matrix = np.empty((len(self.pool.y[rows]), self.width), order="F")
        matrix[:, 0] = 1
        for term, span in self.spans.items():
            matrix[:, span] = part(term)
        return matrix
