"""What a kind of term must say, and the matrix Φ that holds an intercept and then each term."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from typing import ClassVar, Literal, TypeVar

import numpy as np

from transl2e.core.arrays import Floats, Ints
from transl2e.engine import priors
from transl2e.engine.pool import Pool
from transl2e.engine.terms.additive import Additive
from transl2e.engine.terms.axes import Axis

Kind = TypeVar("Kind", bound="Term")
Key = tuple[type["Term"], tuple[int, ...]]


@dataclass(frozen=True)
class Residuals:
    """For every row, its weight and that times its residual."""

    weight: Floats
    score: Floats


@dataclass(frozen=True)
class Screened:
    admitted: list["Term"]
    n_rejected: int | None = None
    """How many were looked at and left out, which tells of the kind's prior."""


@dataclass(frozen=True, eq=False)
class Term(ABC):
    """A few functions of the features, whose coefficients share a variance."""

    prior: ClassVar[priors.Prior] = priors.BENDS
    bend: ClassVar[bool] = True
    """A bend leaves the model when it is unlikely. A line stays, so that it has an interval."""
    rounds: ClassVar[int] = 1
    """How many times a bend's kind is screened."""

    columns: tuple[int, ...]
    """Places in `Pool.columns`. With the term's kind, they identify it."""
    mixing: Floats
    """The term's functions, as combinations of those that its kind starts from."""
    variance: float
    """Of each of its coefficients, a priori."""
    slope_scales: Floats = field(default_factory=lambda: np.empty(0))
    """Its first functions get a slope in each cohort, of these multiples of the usual variance."""
    inclusion: float = 1.0
    """The probability that the term is there at all."""
    estimate: Floats | None = None
    """Its shared coefficients in the last round."""
    pinned: tuple[tuple[int, int, float], ...] = ()
    """Cohorts with a large slope of their own on it: each one, which slope, and its variance."""

    @classmethod
    @abstractmethod
    def screen(cls, basis: "Basis", residuals: Residuals) -> Screened:
        """The terms of this kind that the residuals call for."""

    @abstractmethod
    def expand(self, basis: "Basis", x: Floats) -> Floats:
        """The functions' values (rows, `width`) at standardised features."""

    @abstractmethod
    def tabulate(self, basis: "Basis", coefficients: Floats, into: Additive) -> None:
        """Adds the term in its stored form, once for each column of `coefficients`."""

    def changed(self: Kind, **fields: object) -> Kind:
        """As `dataclasses.replace`, which takes too long for every term in every round."""
        other = object.__new__(type(self))
        vars(other).update(vars(self), **fields)
        return other

    def dropped(self) -> "Term":
        """Out of the shared terms. A cohort may still have a line of its own."""
        scales = self.slope_scales * (not self.bend)
        return replace(self, variance=0.0, estimate=None, slope_scales=scales)

    @property
    def key(self) -> Key:
        return type(self), self.columns

    @property
    def width(self) -> int:
        return int(self.mixing.shape[1])

    @property
    def n_slopes(self) -> int:
        return len(self.slope_scales)


@dataclass
class _Store:
    """What the bases of one fit have computed."""

    expansions: dict[Key, Floats] = field(default_factory=dict)
    keys: tuple[Key, ...] | None = None
    matrix: Floats = field(default_factory=lambda: np.empty(0))


@dataclass(frozen=True, eq=False)
class Basis:
    pool: Pool
    axis: Callable[[int], Axis]
    """For a place in `Pool.columns`."""
    terms: tuple[Term, ...] = ()
    absent: Mapping[type[Term], int] = field(default_factory=dict)
    """How many terms of each kind were looked at and left out."""
    bending: frozenset[int] | None = None
    """The only columns that may get a curve or a pair. By default, all."""
    given: Mapping[Key, Ints] = field(default_factory=dict)
    """By bend, the places among a plan's terms at which summarised rows have its values."""
    _store: _Store = field(default_factory=_Store)

    @classmethod
    def empty(cls, pool: Pool) -> "Basis":
        return cls(pool, cache(lambda column: Axis.of(pool.x[pool.sample], pool.columns[column])))

    def with_terms(self, terms: Iterable[Term]) -> "Basis":
        return replace(self, terms=tuple(terms))

    def on(self, pool: Pool) -> "Basis":
        """For the rows of a pool that is `alike`."""
        return replace(self, pool=pool, _store=_Store())

    def forget(self) -> None:
        """Frees Φ, which is built again if it is needed."""
        vars(self._store).update(vars(_Store()))

    def may_bend(self, column: int) -> bool:
        narrow = self.pool.narrow[self.pool.columns[column][0]]
        return bool(narrow) and (self.bending is None or column in self.bending)

    def of_kind(self, kind: type[Kind]) -> list[Kind]:
        return [term for term in self.terms if isinstance(term, kind)]

    @cached_property
    def width(self) -> int:
        return 1 + sum(term.width for term in self.terms)

    @cached_property
    def spans(self) -> dict[Term, slice]:
        ends = np.cumsum([1, *(term.width for term in self.terms)]).tolist()
        return dict(zip(self.terms, map(slice, ends, ends[1:]), strict=True))

    @cached_property
    def slopes(self) -> Ints:
        """The columns of Φ that have a slope in each cohort."""
        places = [span.start + i for term, span in self.spans.items() for i in range(term.n_slopes)]
        return np.array(places, np.int64)

    @cached_property
    def slope_scales(self) -> Floats:
        return np.concatenate([np.empty(0), *(term.slope_scales for term in self.terms)])

    def places(self, terms: Iterable[Term]) -> Ints:
        """In Φ, of the intercept and then of these."""
        return np.asarray(np.r_[0, *(self.spans[term] for term in terms)])

    def pinned(self, count: int) -> Floats:
        """(cohorts, slopes): the least variance of each."""
        least, start = np.zeros((count, len(self.slopes))), 0
        for term in self.terms:
            for k, slope, variance in term.pinned:
                least[k, start + slope] = variance
            start += term.n_slopes
        return least

    def with_slope_scales(self, scales: Floats) -> "Basis":
        parts = np.split(scales, np.cumsum([term.n_slopes for term in self.terms]))
        return self.with_terms(
            t.changed(slope_scales=p) for t, p in zip(self.terms, parts, strict=False)
        )

    @cached_property
    def estimate(self) -> Floats:
        """The last round's coefficients on Φ, with zero for the intercept and for new terms."""
        parts = (np.zeros(t.width) if t.estimate is None else t.estimate for t in self.terms)
        return np.concatenate([[0.0], *parts])

    def bends_in(self, theta: Floats) -> list[Term]:
        """Those to which `theta` gives a coefficient."""
        found = (term for term, span in self.spans.items() if term.bend and theta[span].any())
        return sorted(found, key=lambda term: term.columns)

    def additive(self, thetas: Floats, bends: Iterable[Term] = ()) -> Additive:
        """Each column of `thetas` as slopes and tables, for the line and these `bends`."""
        into = Additive(self.pool, thetas.shape[1])
        for term in (*(each for each in self.terms if not each.bend), *bends):
            term.tabulate(self, thetas[self.spans[term]], into)
        return into

    def rows(self, rows: slice) -> Floats:
        """Those rows of Φ. Unless it is large, it is built once and kept."""
        store = self._store
        if self.pool.n * self.width > self.pool.room:
            return self._with_given(self.at(self.pool.x[rows]), rows)
        if store.keys != (keys := tuple(term.key for term in self.terms)):
            known, x = store.expansions, self.pool.x[:]
            parts = (known[t.key] if t.key in known else t.expand(self, x) for t in self.terms)
            store.keys, store.matrix = (
                keys,
                self._with_given(self._stacked(len(x), parts, "C"), slice(None)),
            )
            store.expansions = {t.key: store.matrix[:, span] for t, span in self.spans.items()}
        return store.matrix[rows]

    def _with_given(self, matrix: Floats, rows: slice) -> Floats:
        if self.given and (theirs := np.flatnonzero(self.pool.summarised[rows])).size:
            every, terms = self.pool.lent
            own = terms[every.searchsorted(np.arange(*rows.indices(self.pool.n))[theirs])]
            for term, span in self.spans.items():
                if term.bend:
                    matrix[theirs, span] = own[:, self.given[term.key]]
        return matrix

    def at(self, x: Floats) -> Floats:
        """Φ at any standardised features."""
        return self._stacked(len(x), (term.expand(self, x) for term in self.terms), "F")

    def _stacked(self, n_rows: int, parts: Iterable[Floats], order: Literal["C", "F"]) -> Floats:
        """Columns are quicker to write, and rows to read many times."""
        matrix = np.empty((n_rows, self.width), order=order)
        matrix[:, 0] = 1
        for span, part in zip(self.spans.values(), parts, strict=True):
            matrix[:, span] = part
        return matrix
