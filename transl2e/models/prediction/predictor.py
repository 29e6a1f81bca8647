"""Predictions from an encoding and its coefficients.

Both paths add the same terms in the same order with the same operations, and neither uses a dot
product, so a row's prediction is the same to the bit alone, in a batch and on any machine.
"""

import math
import sys
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from transl2e.core.arrays import Floats
from transl2e.core.names import ColumnType, quote_all
from transl2e.core.notices import Notice
from transl2e.core.problems import Invalid
from transl2e.design.columns.encoding import Encoding, Input
from transl2e.design.columns.matrices import segments
from transl2e.engine.intervals import RowScale
from transl2e.engine.shapes import Shape
from transl2e.models.prediction.new_rows import read_column
from transl2e.tables.table import Part, Table, by_table
from transl2e.tables.variables import Variable

_LARGEST_EXACT_INTEGER = 2**53
_ANY_NUMBER = -sys.float_info.max, sys.float_info.max


Cells = dict[str, Any]
"""By column, the rows' numbers or their places among the levels, with -1 for an unseen one."""


class Predictor:
    def __init__(
        self,
        encoding: Encoding,
        intercept: float,
        coefficients: Sequence[float] | Floats,
        shapes: Sequence[Shape] = (),
        row_scale: RowScale | None = None,
    ) -> None:
        self._encoding, self._intercept = encoding, float(intercept)
        self._shapes, self._row_scale = shapes, row_scale
        self._inputs = {item.name for item in encoding.inputs}
        curved = {shape.curved for shape in shapes}
        self._terms: list[tuple[Input, list[float]]] = []
        for item in encoding.all_inputs:
            outputs = encoding.outputs(item.name)
            if (
                any(weights := [float(coefficients[j]) for j in outputs])
                and outputs[0] not in curved
            ):
                self._terms.append((item, weights))
        tables = [*shapes, *(row_scale.shifts if row_scale else ())]
        used = {encoding.owners[axis.features[0]].column for each in tables for axis in each.axes}
        used |= {item.column for item, _ in self._terms}
        self._needed = [item for item in encoding.inputs if item.name in used]
        self.expected: dict[str, ColumnType] = {item.name: item.type for item in self._needed}
        """The columns that a prediction needs."""
        self._places = {
            item.name: {level: place for place, level in enumerate(item.levels)}
            for item in self._needed
            if item.levels
        }

    def predict_plain(self, rows: list[Any]) -> list[float] | None:
        """For JSON rows that need no reading and raise no warning, and otherwise None."""
        if self._shapes or self._encoding.markers:
            cells = self.plain_cells(rows)
            return None if cells is None else self.predict(cells, len(rows)).tolist()
        predictions = []
        for row in rows:
            total = self._plain_row(row) if type(row) is dict else None
            if total is None or not math.isfinite(total):
                return None
            predictions.append(total)
        return predictions or None

    def plain_cells(self, rows: list[Any]) -> Cells | None:
        """What `read` gives, for JSON rows that need no reading, and otherwise None."""
        if not rows or any(type(row) is not dict for row in rows):
            return None
        cells: Cells = {}
        for item in self._needed:
            values = [row.get(item.name) for row in rows]
            if item.type == "text":
                places = self._places[item.name]
                if not all(type(value) is str and value in places for value in values):
                    return None
                cells[item.name] = np.array([places[value] for value in values])
            elif all(_is_plain(value, item) for value in values):
                cells[item.name] = np.array(values, np.float64)
            else:
                return None
            if item.marked:
                cells[self._encoding.markers[item.name].name] = np.zeros(len(rows))
        return cells

    def _plain_row(self, row: dict[str, Any]) -> float | None:
        total = self._intercept
        for item, weights in self._terms:
            value: Any = row.get(item.name)
            if item.type == "number":
                if not _is_plain(value, item):
                    return None
                if knots := item.knots:
                    i = min(max(bisect_right(knots, value) - 1, 0), len(knots) - 2)
                    share = (value - knots[i]) / (knots[i + 1] - knots[i])
                    total += weights[i] + (weights[i + 1] - weights[i]) * share
                else:
                    total += weights[0] * value
            elif item.type == "boolean" and type(value) is bool:
                total += weights[0] * value
            elif item.type == "text" and type(value) is str and value in self._places[item.name]:
                total += weights[self._places[item.name][value]]
            else:
                return None
        return total

    def read(self, table: Table, warnings: list[Notice]) -> Cells:
        """The columns that are needed, with their gaps filled. No design matrix is built."""
        cells: Cells = {}
        for item, variable in zip(self._needed, self._find(table), strict=True):
            cells[item.name], missing = read_column(item, variable, warnings)
            if item.marked:
                cells[self._encoding.markers[item.name].name] = missing.astype(np.float64)
        # What may make a prediction wrong comes before what was routinely filled in.
        warnings.sort(key=lambda notice: notice.code != "outside_training_range")
        return cells

    def cells_of(self, matrix: Floats) -> Cells:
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

    def predict(self, cells: Cells, n_rows: int) -> Floats:
        total = np.full(n_rows, self._intercept)
        with np.errstate(over="ignore", invalid="ignore"):
            for _, values in self._each_term(cells):
                total += values
        if not (finite := np.isfinite(total)).all():
            raise Invalid(
                "prediction_overflow",
                f"The values in row {finite.argmin()} are so large that its prediction is not a "
                "finite number. Check their units.",
            )
        return total

    def contributions(self, cells: Cells) -> dict[str, Floats]:
        """What each column adds to the intercept. A pair's term is split evenly between its two."""
        found: dict[str, Floats] = {}
        for names, values in self._each_term(cells):
            for name in names:
                found[name] = found.get(name, 0.0) + values / len(names)
        return {item.name: found[item.name] for item in self._needed if item.name in found}

    def scales(self, cells: Cells, predictions: Floats) -> Floats | float:
        """What each row's interval is a multiple of."""
        if self._row_scale is None:
            return 1.0
        with np.errstate(over="ignore"):
            scales = self._row_scale.at(partial(self._feature, cells), predictions)
        # A category that was never seen could have any effect like those that were.
        for item, weights in self._terms:
            if item.type == "text" and (unseen := cells[item.name] < 0).any():
                spread = math.hypot(*weights) / math.sqrt(len(weights))
                scales = np.where(unseen, np.hypot(scales, spread), scales)
        return scales

    def _each_term(self, cells: Cells) -> Iterator[tuple[list[str], Floats]]:
        for item, weights in self._terms:
            yield [item.column], _line_term(item, np.array(weights), cells[item.name])
        for shape in self._shapes:
            names = [self._encoding.owners[axis.features[0]].column for axis in shape.axes]
            yield names, shape.at(partial(self._feature, cells))

    def _feature(self, cells: Cells, position: int) -> Floats:
        item = self._encoding.owners[position]
        values: Floats = cells[item.name]
        if item.type == "text":
            return np.asarray(values == position - self._encoding.outputs(item.name).start, float)
        return values

    def _find(self, table: Table) -> list[Variable]:
        found = {name: table.find(name, besides=self._inputs) for name in self.expected}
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


def _is_plain(value: Any, item: Input) -> bool:
    kind = type(value)
    if item.type != "number":
        return item.type == "boolean" and kind is bool
    if not (kind is float or (kind is int and abs(value) <= _LARGEST_EXACT_INTEGER)):
        return False
    low, high = item.range.near if item.range else _ANY_NUMBER
    return bool(low <= value <= high) and value not in item.codes


def _line_term(item: Input, weights: Floats, values: Any) -> Floats:
    if item.type == "text":
        return np.asarray(np.append(weights, 0.0)[values])
    if not item.knots:
        return np.asarray(values * float(weights[0]))
    index, share = segments(item.knots, values)
    return weights[index] + (weights[index + 1] - weights[index]) * share
