"""What a fit is given."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from transl2e.core.arrays import Bools as Bools, Floats as Floats, Ints as Ints
from transl2e.engine.options import Options as Options, Rule as Rule

Progress = Callable[[str, float], None]
"""Told the stage and the finished fraction of a fit, from any of the fit's threads."""

TARGET = "target"
DEFAULT_FOLDS = 5
"""Also the fewest target rows that a fit takes, unless `Options.folds` asks for fewer folds."""
MIN_TARGET_ROWS = 4
MAX_ORDERED = 2000
"""The most features in an order: its change of coordinates is a dense square matrix."""


class FitError(Exception):
    """The data admit no fit, for a reason that the message gives in the user's terms."""


@dataclass(frozen=True)
class Response:
    """What is known of each row's outcome. A family says which of the optional parts it takes."""

    y: Floats
    offset: Floats | None = None
    """A known part of η, such as the log of a count's exposure."""
    weights: Floats | None = None
    """How many observations the row stands for."""
    event: Floats | None = None
    """1 where `y` was seen, and 0 where it is only a lower bound."""
    sampling: Floats | None = None
    """In proportion to how many of the population the row stands for. Above zero."""
    guess: Floats | None = None
    """An η to start from, less any offset."""

    @property
    def parts(self) -> dict[str, Floats]:
        return {name: values for name, values in vars(self).items() if values is not None}

    @property
    def offsets(self) -> Floats:
        return np.zeros(len(self.y)) if self.offset is None else self.offset

    @property
    def shares(self) -> Floats:
        """`sampling`, averaging one."""
        if self.sampling is None or not len(self.y):
            return np.ones(len(self.y))
        relative = self.sampling / self.sampling.max()
        return np.asarray(relative / relative.mean())

    def take(self, rows: Ints | Bools | slice) -> "Response":
        return Response(**{name: values[rows] for name, values in self.parts.items()})

    @classmethod
    def joined(cls, pieces: Sequence["Response"]) -> "Response":
        """Where only some have a part, the others get the value that changes nothing."""

        def of(piece: Response, name: str) -> Floats:
            return piece.parts.get(name, np.full(len(piece.y), float(name != "offset")))

        names = {name for piece in pieces for name in piece.parts}
        return cls(**{name: np.concatenate([of(each, name) for each in pieces]) for name in names})


@dataclass(frozen=True)
class Summarised:
    """The rest of a cohort whose rows only stand in for those of a summary."""

    working: Floats
    terms: Floats
    """(rows, the functions of the layout's bends)."""
    worth: float
    """How many real rows each one stands for."""
    precision: float | None
    """Of a real row's working response. A quantity's is learned."""


@dataclass(frozen=True)
class Cohort:
    """Finite features `x` (n, p), best in column-major order, and the parts of a `Response`."""

    name: str
    x: Floats
    y: Floats
    units: Ints | None = None
    """Rows with the same number belong together, as one patient's visits do."""
    offset: Floats | None = None
    weights: Floats | None = None
    event: Floats | None = None
    sampling: Floats | None = None
    guess: Floats | None = None
    summary: Summarised | None = None

    @classmethod
    def of(cls, name: str, x: Floats, response: Response, units: Ints | None = None) -> "Cohort":
        return cls(name, x, units=units, summary=None, **response.parts)

    @property
    def response(self) -> Response:
        return Response(self.y, self.offset, self.weights, self.event, self.sampling, self.guess)

    @property
    def offsets(self) -> Floats:
        return self.response.offsets

    @property
    def n_units(self) -> int:
        return len(self.y if self.units is None else np.unique(self.units))

    def take(self, rows: Ints | Bools) -> "Cohort":
        units = None if self.units is None else self.units[rows]
        return Cohort.of(
            self.name, np.asfortranarray(self.x[rows]), self.response.take(rows), units
        )

    def shuffled(self, stream: np.random.Generator) -> Ints:
        """Each row's place in a random order, in which a unit's rows share theirs."""
        if self.units is None:
            return stream.permutation(len(self.y))
        distinct, units = np.unique(self.units, return_inverse=True)
        return stream.permutation(len(distinct))[units]


@dataclass(frozen=True)
class ClockSpec:
    """The features that are made of a row's time. They get terms of their own, and no others."""

    time: int
    period: int
    """The same values again, for the shocks."""
    seasons: tuple[int, ...] = ()
    """Each runs from 0 to 1."""

    @property
    def features(self) -> list[int]:
        return [self.time, self.period, *self.seasons]


@dataclass(frozen=True)
class PlannedBend:
    """A curve in one feature or a pair in two: its functions, and their places in a summary's
    `terms`. A category goes by its first feature."""

    features: tuple[int, ...]
    functions: tuple[int, ...]
    places: tuple[int, ...]


@dataclass(frozen=True)
class Layout:
    """What a plan has fixed of a fit with summaries."""

    axes: dict[int, tuple[Floats, Floats]]
    """By feature, its knots and its functions at them."""
    shares: dict[int, tuple[Floats, float]]
    """By a category's first feature, what its indicators are less, and then divided by."""
    bends: tuple[PlannedBend, ...]
    hazards: Floats | None
    """Times, and the cumulative hazard at each to which the summaries' levels refer."""


@dataclass(frozen=True)
class StructureSpec:
    """A structure over column positions. A parameter left at None takes its kind's default."""

    kind: str = "lasso"
    l1_ratio: float | None = None
    """Above 0 and at most 1; 0.5 by default."""
    gamma: float | None = None
    """Above the kind's `gamma_above`; 3 for MCP and 3.7 for SCAD by default."""
    k: int | None = None
    groups: tuple[tuple[int, ...], ...] = ()
    """Disjoint. A column in none of them is a group of one."""
    ordered: tuple[int, ...] = ()
    """At least two columns, in their order."""
    knots: tuple[float, ...] | None = None
    """For a curve along one column: the rising knots whose hat functions are `ordered`."""
    direction: str | None = None
    order: int | None = None
    """0 to 3; 0 by default."""
    clock: ClockSpec | None = None
    layout: Layout | None = None
    """These two are for `auto` with the lasso."""
