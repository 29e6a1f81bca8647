"""What a fit is given."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from transl2e.core.arrays import Bools as Bools
from transl2e.core.arrays import Floats as Floats
from transl2e.core.arrays import Ints as Ints
from transl2e.engine.options import Options as Options
from transl2e.engine.options import Rule as Rule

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
class Cohort:
    """Finite features `x` (n, p), best in column-major order, and responses `y` (n,)."""

    name: str
    x: Floats
    y: Floats
    units: Ints | None = None
    """Rows with the same number belong together, as one patient's visits do."""
    offset: Floats | None = None
    """For a count, the log of each row's exposure."""

    @property
    def offsets(self) -> Floats:
        return np.zeros(len(self.y)) if self.offset is None else self.offset

    @property
    def n_units(self) -> int:
        return len(self.y if self.units is None else np.unique(self.units))

    def take(self, rows: Ints | Bools) -> "Cohort":
        units = None if self.units is None else self.units[rows]
        offset = None if self.offset is None else self.offset[rows]
        return Cohort(self.name, np.asfortranarray(self.x[rows]), self.y[rows], units, offset)

    def shuffled(self, stream: np.random.Generator) -> Ints:
        """Each row's place in a random order, in which a unit's rows share theirs."""
        if self.units is None:
            return stream.permutation(len(self.y))
        distinct, units = np.unique(self.units, return_inverse=True)
        return stream.permutation(len(distinct))[units]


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
