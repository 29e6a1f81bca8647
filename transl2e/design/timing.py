"""Each row's time, and which rows come after which."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from transl2e.core.arrays import Floats
from transl2e.core.names import ColumnType, quote
from transl2e.core.problems import Invalid
from transl2e.tables.table import Part
from transl2e.tables.variables import Cohorts

FEWEST_PERIODS = 3
_LARGEST = 1e15


@dataclass(frozen=True)
class Timing:
    column: str
    type: ColumnType
    values: list[Floats]
    """For each cohort."""
    modelled: bool
    """If not, it only says which rows are held out."""

    @classmethod
    def read(cls, parts: Sequence[Part], name: str, *, modelled: bool) -> "Timing":
        """With NaN for a row that has none."""
        cohorts = Cohorts(parts)
        variable = cohorts.variable(name)
        if variable.type not in ("number", "date"):
            example = f", such as {quote(names[0])}" if (names := variable.levels()[0]) else ""
            raise Invalid(
                "invalid_time",
                f"The time {quote(name)} is a {variable.type} column{example}. Give dates, such as "
                "2024-03-01, or numbered periods.",
            )
        values = variable.numbers()
        known = values[~np.isnan(values)]
        if len(np.unique(known)) < FEWEST_PERIODS or np.abs(known).max() > _LARGEST:
            raise Invalid(
                "invalid_time",
                f"The time {quote(name)} needs at least {FEWEST_PERIODS} different values, each "
                f"under {_LARGEST:g}. Choose another column, or none.",
            )
        return cls(name, variable.type, [values[span] for span in cohorts.spans], modelled)
