"""Picks the rows whose number or date lies in a range."""

import math
import operator
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, date, datetime
from typing import Any

import numpy as np

from transl2e.core.arrays import Bools, Floats
from transl2e.core.names import ColumnType, quote, spell
from transl2e.core.problems import Invalid
from transl2e.core.ranges import Bounds
from transl2e.tables.table import Part, Table
from transl2e.tables.variables import Cohorts

_TESTS = {"gte": operator.ge, "gt": operator.gt, "lte": operator.le, "lt": operator.lt}
_MS_A_DAY = 86_400_000


@dataclass(frozen=True)
class Range:
    type: ColumnType
    bounds: Bounds
    """Dates are text, and numbers are not."""
    tests: tuple[tuple[Callable[[Any, float], Any], float], ...]

    @classmethod
    def over(cls, column: str, kind: ColumnType, bounds: Bounds) -> "Range":
        if kind not in ("number", "date"):
            raise Invalid(
                "invalid_range",
                f"Column {quote(column)} is a {kind} column, and a range needs numbers or dates. "
                "List the values to keep.",
            )
        if kind == "number":
            numbers = {key: _number(column, each) for key, each in bounds.items()}
            return cls(kind, numbers, tuple((_TESTS[key], each) for key, each in numbers.items()))
        return cls(kind, bounds, tuple(_date_test(column, *each) for each in bounds.items()))

    @classmethod
    def restored(cls, column: str, bounds: Bounds) -> "Range":
        """From an earlier one's `bounds`."""
        dates = any(isinstance(each, str) for each in bounds.values())
        return cls.over(column, "date" if dates else "number", bounds)

    def read(self, table: Table, column: str) -> Floats:
        """Another table's cells, with NaN for any that it lacks or that cannot be read."""
        values = Cohorts([Part.whole(table)]).feature(column).numbers(self.type, checked=False)
        return np.where(np.isinf(values), np.nan, values)

    def holds(self, values: Any) -> Any:
        """For a number or an array of them. NaN lies in no range."""
        if self.type == "date":
            # A time of day is a fraction of a day, which two sums may round differently.
            values = np.round(values * _MS_A_DAY)
        return np.logical_and.reduce([test(values, bound) for test, bound in self.tests])


def rows_within(part: Part, column: str, bounds: Bounds) -> Bools:
    """For each of the part's rows. An unreadable cell could lie on either side, and is refused."""
    found = part.table.require(column)
    if found.missing == part.table.n_rows:
        return np.zeros(len(part), np.bool_)
    wanted = Range.over(found.name, found.type, bounds)
    return np.asarray(wanted.holds(Cohorts([part]).variable(found.name).numbers()))


def _number(column: str, bound: str | float) -> float:
    with suppress(ValueError):
        if math.isfinite(number := float(bound)):
            return number
    raise Invalid(
        "invalid_range",
        f"Column {quote(column)} holds numbers, so its range takes numbers such as 2.5, and not "
        f"{quote(spell(bound))}.",
    )


def _date_test(column: str, key: str, bound: str | float) -> tuple[Callable[..., Any], float]:
    text = bound.strip() if isinstance(bound, str) else ""
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        raise Invalid(
            "invalid_range",
            f"Column {quote(column)} holds dates, so its range takes dates such as 2024-03-01 or "
            f"2024-03-01T12:30:00, and not {quote(spell(bound))}.",
        ) from None
    ms = round(1000 * moment.replace(tzinfo=moment.tzinfo or UTC).timestamp())
    with suppress(ValueError):
        # A date with no time stands for its whole day.
        date.fromisoformat(text)
        ms += (_MS_A_DAY - 1) * (key in ("gt", "lte"))
    return _TESTS[key], ms
