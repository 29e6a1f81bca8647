"""The columns that a prediction reads, as numbers and places among levels. No matrix is built."""

import sys
from collections.abc import Collection
from typing import Any

import numpy as np

from transl2e.core.arrays import Bools, Floats
from transl2e.core.names import ColumnType, quote_all
from transl2e.core.notices import Notice
from transl2e.core.problems import Invalid
from transl2e.design.columns.encoding import Encoding, Input
from transl2e.models.prediction.new_rows import read_column, read_time
from transl2e.tables.table import Part, Table, by_table
from transl2e.tables.variables import Variable

_LARGEST_EXACT_INTEGER = 2**53
_ANY_NUMBER = -sys.float_info.max, sys.float_info.max

Cells = dict[str, Any]
"""By column, the rows' numbers or their places among the levels, with -1 for an unseen one."""


class Inputs:
    def __init__(self, encoding: Encoding, columns: Collection[str], *, mend: bool = False) -> None:
        """With `mend`, a wild number counts as missing."""
        self._encoding, self._mend = encoding, mend
        self._needed = [item for item in encoding.inputs if item.name in columns]
        self.expected: dict[str, ColumnType] = {item.name: item.type for item in self._needed}
        self._clock = clock = encoding.clock
        self.expected |= {clock.column: clock.type} if clock else {}
        self.places = {
            item.name: {level: place for place, level in enumerate(item.levels)}
            for item in self._needed
            if item.levels
        }

    def plain(self, rows: list[Any]) -> Cells | None:
        """What `read` gives, for JSON rows that need no reading, and otherwise None."""
        if self._clock or not rows or any(type(row) is not dict for row in rows):
            return None
        cells: Cells = {}
        for item in self._needed:
            values = [row.get(item.name) for row in rows]
            if item.type == "text":
                places = self.places[item.name]
                if not all(type(value) is str and value in places for value in values):
                    return None
                cells[item.name] = np.array([places[value] for value in values])
            elif all(is_plain(value, item) for value in values):
                cells[item.name] = np.array(values, np.float64)
            else:
                return None
            if item.marked:
                cells[self._encoding.markers[item.name].name] = np.zeros(len(rows))
        return cells

    def read(
        self, table: Table, warnings: list[Notice], gaps: dict[str, Bools] | None = None
    ) -> Cells:
        """With their gaps filled. Where those were is put into `gaps`."""
        cells: Cells = {}
        variables = self._find(table)
        if self._clock:
            features = self._clock.features(read_time(self._clock, variables.pop(), warnings))
            cells |= {
                item.name: each for item, each in zip(self._encoding.timed, features, strict=True)
            }
        for item, variable in zip(self._needed, variables, strict=True):
            cells[item.name], missing = read_column(item, variable, warnings, mend=self._mend)
            if gaps is not None and missing.any():
                gaps[item.name] = missing
            if item.marked:
                cells[self._encoding.markers[item.name].name] = missing.astype(np.float64)
        # What may make a prediction wrong comes before what was routinely filled in.
        warnings.sort(key=lambda notice: notice.code != "outside_training_range")
        return cells

    def of_matrix(self, matrix: Floats) -> Cells:
        """The same, from rows that are already encoded."""
        cells: Cells = {}
        for item in self._encoding.all_inputs:
            if item.column not in self.expected:
                continue
            block = matrix[:, self._encoding.outputs(item.name)]
            # Hat functions reproduce a straight line, so they give their column back.
            numbers = block @ item.knots if item.knots else block[:, 0]
            cells[item.name] = block.argmax(axis=1) if item.type == "text" else numbers
        return cells

    def _find(self, table: Table) -> list[Variable]:
        inputs = {item.name for item in self._encoding.inputs}
        found = {name: table.find(name, besides=inputs) for name in self.expected}
        if absent := [name for name, column in found.items() if column is None]:
            raise Invalid(
                "missing_column",
                f"The model uses {quote_all(absent, most=50)}, which {table.label} lacks. Add "
                f"{'those columns' if absent[1:] else 'that column'}; a cell may be empty or null.",
            )
        whole = list(by_table([Part.whole(table)]))
        return [
            Variable(name, tuple((pool, column) for pool in whole))
            for name, column in found.items()
            if column is not None
        ]


def is_plain(value: Any, item: Input) -> bool:
    kind = type(value)
    if item.type != "number":
        return item.type == "boolean" and kind is bool
    if not (kind is float or (kind is int and abs(value) <= _LARGEST_EXACT_INTEGER)):
        return False
    low, high = item.range.near if item.range else _ANY_NUMBER
    return bool(low <= value <= high) and value not in item.codes
