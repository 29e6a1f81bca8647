"""The sum of a model's terms, from an encoding and its coefficients.

Both paths add the same terms in the same order with the same operations, and neither uses a dot
product, so a row's prediction is the same to the bit alone, in a batch and on any machine.
"""

import math
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np

from transl2e.core.arrays import Floats
from transl2e.design.columns.encoding import Encoding, Input
from transl2e.design.columns.matrices import segments
from transl2e.engine.intervals import Each, RowScale
from transl2e.engine.shapes import Features, Shape
from transl2e.engine.trees import Trees
from transl2e.models.prediction.inputs import Cells, Inputs, is_plain

REMAINDER = "(remainder)"
"""Stands beside the columns' names in an explanation."""


class Predictor:
    """For rows of several cohorts, the intercept and each coefficient have a value for each row."""

    def __init__(
        self,
        encoding: Encoding,
        intercept: Each,
        coefficients: Sequence[float] | Floats,
        shapes: Sequence[Shape] = (),
        row_scale: RowScale | None = None,
        remainder: Trees | None = None,
    ) -> None:
        self._encoding, self._intercept = encoding, intercept
        self._shapes, self._row_scale, self._remainder = shapes, row_scale, remainder
        weights = np.asarray(coefficients, np.float64)
        live = np.flatnonzero(weights.any(axis=1) if weights.ndim > 1 else weights).tolist()
        curved = {shape.curved for shape in shapes}
        self._terms: list[tuple[Input, Floats]] = [
            (item, weights[outputs.start : outputs.stop])
            for item in {encoding.owners[j].name: encoding.owners[j] for j in live}.values()
            if (outputs := encoding.outputs(item.name)).start not in curved
        ]

    @cached_property
    def columns(self) -> set[str]:
        """Those that a prediction needs."""
        scale, owners = self._row_scale, self._encoding.owners
        tables = [*self._shapes, *(scale.shifts if scale else ())]
        used = [axis.features[0] for each in tables for axis in each.axes]
        used += [reach.feature for reach in scale.reaches] if scale else []
        used += self._remainder.used if self._remainder else []
        return {owners[j].column for j in used} | {item.column for item, _ in self._terms}

    @cached_property
    def inputs(self) -> Inputs:
        return Inputs(self._encoding, self.columns)

    @cached_property
    def _plain_terms(self) -> list[tuple[Input, list[float]]]:
        return [(item, weights.tolist()) for item, weights in self._terms]

    def predict_plain(self, rows: list[Any]) -> list[float] | None:
        """For JSON rows that need no reading and raise no warning, and otherwise None."""
        if self._shapes or self._encoding.markers or self._remainder or self._encoding.clock:
            cells = self.inputs.plain(rows)
            return None if cells is None else self.predict(cells, len(rows)).tolist()
        predictions = []
        for row in rows:
            total = self._plain_row(row) if type(row) is dict else None
            if total is None or not math.isfinite(total):
                return None
            predictions.append(total)
        return predictions or None

    def _plain_row(self, row: dict[str, Any]) -> float | None:
        total, places = float(self._intercept), self.inputs.places
        for item, weights in self._plain_terms:
            value: Any = row.get(item.name)
            if item.type == "number":
                if not is_plain(value, item):
                    return None
                if knots := item.knots:
                    i = min(max(bisect_right(knots, value) - 1, 0), len(knots) - 2)
                    share = (value - knots[i]) / (knots[i + 1] - knots[i])
                    total += weights[i] + (weights[i + 1] - weights[i]) * share
                else:
                    total += weights[0] * value
            elif item.type == "boolean" and type(value) is bool:
                total += weights[0] * value
            elif item.type == "text" and type(value) is str and value in places[item.name]:
                total += weights[places[item.name][value]]
            else:
                return None
        return total

    def predict(self, cells: Cells, n_rows: int) -> Floats:
        """A row whose values are absurdly large may get no finite number."""
        total = np.full(n_rows, self._intercept, np.float64)
        with np.errstate(over="ignore", invalid="ignore"):
            for _, values in self._each_term(cells):
                total += values
            if self._remainder:
                total += self._remainder.at(self.features(cells), total)
        return total

    def contributions(self, cells: Cells, n_rows: int) -> dict[str, Floats]:
        """What each column adds to the intercept. A pair's term is split evenly between its two."""
        found: dict[str, Floats] = {}
        total = np.full(n_rows, self._intercept, np.float64)
        for names, values in self._each_term(cells):
            total += values
            for name in names:
                found[name] = found.get(name, 0.0) + values / len(names)
        found = {
            item.column: found[item.column]
            for item in self._encoding.all_inputs
            if item.column in found
        }
        if self._remainder:
            rest = self._remainder.at(self.features(cells), total)
            found[REMAINDER] = found.get(REMAINDER, 0.0) + rest
        return found

    def scales(self, cells: Cells, predictions: Floats) -> Floats | float:
        """What each row's interval is a multiple of."""
        if self._row_scale is None:
            return 1.0
        with np.errstate(over="ignore", invalid="ignore"):
            scales = self._row_scale.at(self.features(cells), predictions)
        # A category that was never seen could have any effect like those that were.
        for item, weights in self._terms:
            if item.type == "text" and (unseen := cells[item.name] < 0).any():
                spread = np.hypot.reduce(weights) / math.sqrt(len(weights))
                scales = np.where(unseen, np.hypot(scales, spread), scales)
        return scales

    def features(self, cells: Cells) -> Features:
        return partial(self._feature, cells)

    def _each_term(self, cells: Cells) -> Iterator[tuple[list[str], Floats]]:
        for item, weights in self._terms:
            yield [item.column], _line_term(item, weights, cells[item.name])
        for shape in self._shapes:
            names = [self._encoding.owners[axis.features[0]].column for axis in shape.axes]
            yield names, shape.at(self.features(cells))

    def _feature(self, cells: Cells, position: int) -> Floats:
        item = self._encoding.owners[position]
        values: Floats = cells[item.name]
        if item.type == "text":
            return np.asarray(values == position - self._encoding.outputs(item.name).start, float)
        if item.knots:
            hat = np.arange(item.width) == position - self._encoding.outputs(item.name).start
            return _line_term(item, 1.0 * hat, values)
        return values


def _line_term(item: Input, weights: Floats, values: Any) -> Floats:
    def pick(places: Any) -> Floats:
        return np.asarray(weights[places] if weights.ndim == 1 else weights[places, rows])

    if item.type != "text" and not item.knots:
        return np.asarray(values * weights[0])
    rows = np.arange(len(values))
    if item.type == "text":
        return np.where(values < 0, 0.0, pick(values))
    index, share = segments(item.knots, values)
    return pick(index) + (pick(index + 1) - pick(index)) * share
