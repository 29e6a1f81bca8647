"""A model that is ready to predict, in the response's own units."""

from collections.abc import Sequence
from math import isfinite
from typing import Any, NotRequired, TypedDict

import numpy as np

from transl2e.core.arrays import Floats
from transl2e.core.names import ColumnType, quote
from transl2e.core.notices import Notice
from transl2e.core.problems import Invalid
from transl2e.design.response import INVERSES
from transl2e.engine.families import FAMILIES
from transl2e.engine.intervals import half_width
from transl2e.models.prediction.predictor import Cells, Predictor
from transl2e.models.prediction.stored import StoredModel
from transl2e.tables.table import Part, Table
from transl2e.tables.variables import Cohorts

MOST_CONTRIBUTIONS = 5_000_000

Numbers = Floats | list[float]


class Answer(TypedDict):
    """A `Prediction`, without pydantic's cost for each row."""

    model_id: str
    predictions: Numbers
    lower: Numbers | None
    upper: Numbers | None
    warnings: Sequence[Notice]
    base: NotRequired[float]
    contributions: NotRequired[list[dict[str, float]]]


class Served:
    def __init__(self, model_id: str, transform: str, stored: StoredModel) -> None:
        self.id, self.transform, self._stored = model_id, transform, stored
        self.encoding, self.holdout_errors = stored.encoding, stored.holdout_errors
        self.predictor = Predictor(
            stored.encoding, stored.intercept, stored.coefficients, stored.shapes, stored.row_scale
        )
        self._family = FAMILIES[stored.family]
        exposure: dict[str, ColumnType] = {stored.exposure: "number"} if stored.exposure else {}
        self.expected = self.predictor.expected | exposure
        """The columns that a prediction needs."""
        self.inputs = {item.name: item.type for item in stored.encoding.inputs} | exposure
        """Those that the model was fitted with, in order."""

    def predict_plain(self, rows: list[Any], level: float | None) -> Answer | None:
        """Quick enough for the event loop. None if the rows need `predict_table`."""
        if rows and self._stored.exposure:
            return None
        if rows and (not self._family.linear or (level is not None and self._stored.row_scale)):
            cells = self.predictor.plain_cells(rows)
            return None if cells is None else self._from_cells(cells, len(rows), [], level)
        values = self.predictor.predict_plain(rows) if rows else []
        return None if values is None else self._answer(values, [], level)

    def predict_table(
        self,
        table: Table,
        level: float | None,
        notices: Sequence[Notice] = (),
        *,
        explain: bool = False,
    ) -> Answer:
        warnings = list(notices)
        cells = self.predictor.read(table, warnings)
        offsets = self._offsets(table)
        answer = self._from_cells(cells, table.n_rows, warnings, level, offsets)
        if explain:
            self._explain(answer, cells, table.n_rows, offsets)
        return answer

    def _offsets(self, table: Table) -> Floats | None:
        if (name := self._stored.exposure) is None:
            return None
        if (column := table.find(name)) is None:
            raise Invalid(
                "missing_column",
                f"The model predicts a count for the exposure {quote(name)}, which {table.label} "
                "lacks. Add that column. An exposure of 1 gives the rate.",
            )
        values = Cohorts([Part.whole(table)]).variable(column.name).numbers("number")
        if not (valid := values >= 0).all():
            raise Invalid(
                "invalid_exposure",
                f"The exposure {quote(name)} is missing or negative in row {valid.argmin()}. Give "
                "every row one. An exposure of 1 gives the rate.",
            )
        return np.log(np.maximum(values, np.finfo(np.float64).tiny))

    def _from_cells(
        self,
        cells: Cells,
        n_rows: int,
        notices: list[Notice],
        level: float | None,
        offsets: Floats | None = None,
    ) -> Answer:
        values = self.predictor.predict(cells, n_rows)
        scales = 1.0 if level is None else self.predictor.scales(cells, values)
        if self._family.linear:
            return self._answer(values, notices, level, scales)
        eta, lower, upper = values if offsets is None else values + offsets, None, None
        with np.errstate(all="ignore"):
            means = _finite(self._family.mean(eta))
            if level is not None:
                se = np.broadcast_to(scales, eta.shape)
                ends = self._family.interval(eta, se, self._stored.dispersion, level)
                lower, upper = map(_finite, ends)
        return Answer(
            model_id=self.id, predictions=means, lower=lower, upper=upper, warnings=notices
        )

    def _explain(self, answer: Answer, cells: Cells, n_rows: int, offsets: Floats | None) -> None:
        if n_rows * len(cells) > MOST_CONTRIBUTIONS:
            raise Invalid(
                "too_much_to_explain",
                f"Explaining {n_rows:,} rows of {len(cells):,} columns makes more than "
                f"{MOST_CONTRIBUTIONS:,} numbers. Send fewer rows at a time.",
            )
        centres, parts = self._stored.centres, self.predictor.contributions(cells)
        if self._stored.exposure and offsets is not None:
            parts[self._stored.exposure] = offsets
        columns = [(values - centres.get(name, 0.0)).tolist() for name, values in parts.items()]
        rows = zip(*columns, strict=True) if columns else [()] * n_rows
        answer["base"] = self._stored.intercept + sum(centres.values())
        answer["contributions"] = [dict(zip(parts, row, strict=True)) for row in rows]

    def _answer(
        self,
        values: Numbers,
        notices: list[Notice],
        level: float | None,
        scales: Floats | float = 1.0,
    ) -> Answer:
        predictions, lower, upper = self._restore(values), None, None
        if level is not None:
            width = self._half_width(level, notices) * scales
            lower, upper = self._restore(values, -width), self._restore(values, width)
        return Answer(
            model_id=self.id, predictions=predictions, lower=lower, upper=upper, warnings=notices
        )

    def _half_width(self, level: float, notices: list[Notice]) -> float:
        width, supported = half_width(self.holdout_errors, level)
        if not supported:
            n = len(self.holdout_errors)
            notices.append(
                Notice(
                    "level_unsupported",
                    f"The model's {n:,} clean rows support a level of at most {n / (n + 1):.4g}, "
                    f"so these intervals may cover less than {level}.",
                )
            )
        return width

    def _restore(self, values: Numbers, shift: Floats | float | None = None) -> Numbers:
        inverse = INVERSES.get(self.transform)
        if shift is None and not inverse and isinstance(values, list) and isfinite(sum(values)):
            return values
        with np.errstate(over="ignore", invalid="ignore"):
            shifted = _finite(np.add(values, 0.0 if shift is None else shift))
            return _finite(inverse(shifted)) if inverse else shifted


def _finite(values: Floats) -> Floats:
    if not (finite := np.isfinite(values)).all():
        raise Invalid(
            "prediction_overflow",
            f"The prediction for row {finite.argmin()} is too large to be a number. "
            "Check that row's values and their units.",
        )
    return values
