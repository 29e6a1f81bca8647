"""A model that is ready to predict, in the response's own units."""

from collections.abc import Sequence
from math import isfinite
from typing import Any, NotRequired, TypedDict

import numpy as np

from transl2e.core.arrays import Bools, Floats
from transl2e.core.names import ColumnType, quote
from transl2e.core.notices import Notice
from transl2e.core.problems import Invalid
from transl2e.engine.families import FAMILIES
from transl2e.engine.intervals import half_width
from transl2e.models.prediction.explaining import Explanation
from transl2e.models.prediction.inputs import Inputs
from transl2e.models.prediction.membership import Marks, plain_cohorts, read_cohorts
from transl2e.models.prediction.new_rows import flags
from transl2e.models.prediction.roster import Roster
from transl2e.models.prediction.runs import Rows, runs_of
from transl2e.models.prediction.stored import StoredModel
from transl2e.models.prediction.totals import Aggregate, Totals
from transl2e.tables.table import Part, Table
from transl2e.tables.variables import Cohorts

Numbers = Floats | list[float]

_FEW_ROWS = 20
"""Trees, or each cohort's own terms, make more than these too slow for the event loop."""


class Answer(TypedDict):
    """A `Prediction`, without pydantic's cost for each row."""

    model_id: str
    predictions: Numbers
    lower: Numbers | None
    upper: Numbers | None
    warnings: Sequence[Notice]
    base: NotRequired[float]
    contributions: NotRequired[list[dict[str, float]]]
    flags: NotRequired[list[list[str]]]
    groups: NotRequired[list[dict[str, Any]]]


class Served:
    def __init__(
        self, model_id: str, transform: str, stored: StoredModel, roster: Roster | None = None
    ) -> None:
        self.id, self.transform, self._stored, self.roster = model_id, transform, stored, roster
        self.encoding, self.holdout_errors = stored.encoding, stored.holdout_errors
        self._family, self._marks = FAMILIES[stored.family], Marks(stored.marks or {})
        columns = roster.columns if roster else stored.predictor.columns
        self._inputs = Inputs(self.encoding, columns, mend=stored.mends)
        # Such a model's sum of terms is its prediction.
        self._direct = self._family.linear and transform == "none" and not (roster or stored.scale)
        cohort: dict[str, ColumnType] = {roster.column: roster.type} if roster else {}
        exposure: dict[str, ColumnType] = {stored.exposure: "number"} if stored.exposure else {}
        optional: dict[str, ColumnType] = dict.fromkeys(self._marks.columns, "text")
        self.expected = optional | cohort | self._inputs.expected | exposure
        """The columns that a prediction reads."""
        self.inputs = {item.name: item.type for item in stored.encoding.inputs} | exposure
        """Those that the model was fitted with, in order."""
        self.inputs |= {name: kind for name, kind in cohort.items() if name not in self.inputs}

    @property
    def size(self) -> int:
        """About how many numbers it holds."""
        models = [self._stored, *(self.roster.apart.values() if self.roster else ())]
        trees = {
            id(each.remainder.cuts): 3 * each.remainder.cuts.size
            for each in models
            if each.remainder
        }
        own = sum(50 * self.encoding.width + len(each.holdout_errors) for each in models)
        shared = 5 * self.roster.departures.coefficients.size if self.roster else 0
        return own + shared + sum(trees.values())

    def expected_for(self, aggregate: Aggregate | None) -> dict[str, ColumnType]:
        more = [aggregate.by, self._stored.unit] if aggregate else []
        return {**{name: "text" for name in more if name is not None}, **self.expected}

    def predict_plain(self, rows: list[Any], level: float | None) -> Answer | None:
        """Quick enough for the event loop. None if the rows need `predict_table`."""
        if not rows:
            nothing: list[float] | None = None if level is None else []
            return Answer(
                model_id=self.id, predictions=[], lower=nothing, upper=nothing, warnings=[]
            )
        slow = len(rows) > _FEW_ROWS and (self.roster or self._stored.remainder)
        if slow or self._stored.exposure or not self._marks.plainly_met(rows):
            return None
        if self._direct and level is None:
            values = self._stored.predictor.predict_plain(rows)
            if values is None or not isfinite(sum(values)):
                return None
            return Answer(model_id=self.id, predictions=values, lower=None, upper=None, warnings=[])
        if (cells := self._inputs.plain(rows)) is None:
            return None
        cohorts = None
        if self.roster and (cohorts := plain_cohorts(self.roster, rows)) is None:
            return None
        return self._answer(Rows(cells, len(rows), None, cohorts), level, [])

    def predict_table(
        self,
        table: Table,
        level: float | None,
        notices: Sequence[Notice] = (),
        *,
        explain: bool = False,
        aggregate: Aggregate | None = None,
        mean: bool = False,
        flag: bool = False,
    ) -> Answer:
        warnings, roster = list(notices), self.roster
        cells = self._inputs.read(table, warnings, gaps := dict[str, Bools]())
        sizes = [self._stored.gaps.get(name, 0.0) * missing for name, missing in gaps.items()]
        cohorts = read_cohorts(roster, table, warnings) if roster else None
        rows = Rows(
            cells,
            table.n_rows,
            self._offsets(table),
            cohorts,
            np.hypot.reduce(sizes) if sizes else None,
        )
        warnings[:0] = self._marks.warnings(table)
        column = roster.column if roster else None
        explanation = Explanation(rows, self._stored, column) if explain else None
        totals = Totals(aggregate, table, rows, self._stored) if aggregate else None
        more = [each for each in (explanation, totals) if each is not None]
        answer = self._answer(rows, level, warnings, *more, mean=mean)
        if flag:
            answer["flags"] = flags(warnings, table.n_rows)
        if explanation:
            answer["base"], answer["contributions"] = explanation.base, explanation.contributions()
        if totals:
            with np.errstate(all="ignore"):
                names, counts, found = totals.groups(level, bounded=self._family.classes)
            values = _finite(found, "group").T.tolist()
            answer["groups"] = [
                {"group": name, "n_rows": count, "lower": None, "upper": None}
                | dict(zip(("estimate", "lower", "upper"), each, strict=False))
                for name, count, each in zip(names, counts.tolist(), values, strict=True)
            ]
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

    def _answer(
        self,
        rows: Rows,
        level: float | None,
        notices: list[Notice],
        *more: Explanation | Totals,
        mean: bool = False,
    ) -> Answer:
        found, fewest = np.empty((2 if level is None else 4, rows.count)), self.holdout_errors
        with np.errstate(all="ignore"):
            for run in runs_of(rows, self._stored, self.roster, self.transform):
                ends = () if level is None else run.interval(level)
                found[:, run.places] = run.terms, run.means if mean else run.predictions, *ends
                fewest = min(fewest, run.model.holdout_errors, key=len)
                for each in more:
                    each.add(run)
        _, predictions, *bounds = _finite(found, "row")
        if level is not None and self._family.linear and not half_width(fewest, level)[1]:
            message = (
                f"The model's {len(fewest):,} clean rows support a level of at most "
                f"{len(fewest) / (len(fewest) + 1):.4g}, so these intervals may cover less than "
                f"{level}."
            )
            notices.append(Notice("level_unsupported", message))
        lower, upper = bounds or (None, None)
        return Answer(
            model_id=self.id, predictions=predictions, lower=lower, upper=upper, warnings=notices
        )


def _finite(values: Floats, noun: str) -> Floats:
    if not (finite := np.isfinite(values).all(axis=0)).all():
        raise Invalid(
            "prediction_overflow",
            f"The prediction for {noun} {finite.argmin()} is too large to be a number. "
            f"Check that {noun}'s values and their units.",
        )
    return values
