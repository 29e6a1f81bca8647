"""A model that is ready to predict, in the response's own units."""

from collections.abc import Sequence
from math import isfinite
from typing import Any, NotRequired, TypedDict

import numpy as np

from transl2e.core.arrays import Bools, Floats
from transl2e.core.names import ColumnType, Value, quote
from transl2e.core.notices import Notice
from transl2e.core.problems import Invalid
from transl2e.engine.families import FAMILIES
from transl2e.engine.intervals import half_width
from transl2e.models.prediction.chances import Curves, Grades, likeliest_bounds
from transl2e.models.prediction.explaining import Explanation
from transl2e.models.prediction.inputs import Inputs
from transl2e.models.prediction.membership import Marks, plain_cohorts, read_cohorts
from transl2e.models.prediction.new_rows import flags
from transl2e.models.prediction.roster import Roster
from transl2e.models.prediction.runs import Rows, runs_of
from transl2e.models.prediction.stored import StoredModel
from transl2e.models.prediction.totals import Aggregate, Totals
from transl2e.tables.places import where
from transl2e.tables.table import Part, Table
from transl2e.tables.variables import Cohorts

Numbers = Floats | list[Any]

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
    classes: NotRequired[Sequence[Value]]
    probabilities: NotRequired[Floats]
    horizon: NotRequired[float]
    times: NotRequired[Floats]
    survival: NotRequired[Floats]
    survival_lower: NotRequired[Floats]
    survival_upper: NotRequired[Floats]


class Served:
    def __init__(
        self,
        model_id: str,
        transform: str,
        stored: StoredModel,
        roster: Roster | None = None,
        later: Sequence[tuple[StoredModel, Roster | None]] = (),
    ) -> None:
        """`later` are the sums of the classes after the second."""
        self.sums, self.levels = [(stored, roster), *later], stored.levels
        self.id, self.transform, self._stored, self.roster = model_id, transform, stored, roster
        self.encoding, self.holdout_errors = stored.encoding, stored.holdout_errors
        self.family, self.marks = FAMILIES[stored.family], Marks(stored.marks or {})
        columns = {c for m, r in self.sums for c in (r.columns if r else m.predictor.columns)}
        self._inputs = Inputs(self.encoding, columns, mend=stored.mends)
        # Such a model's sum of terms is its prediction.
        self._direct = self.family.linear and transform == "none" and not (roster or stored.scale)
        cohort: dict[str, ColumnType] = {roster.column: roster.type} if roster else {}
        exposure: dict[str, ColumnType] = {stored.exposure: "number"} if stored.exposure else {}
        optional: dict[str, ColumnType] = dict.fromkeys(self.marks.columns, "text")
        self.expected = optional | cohort | self._inputs.expected | exposure
        """The columns that a prediction reads."""
        self.inputs = {item.name: item.type for item in stored.encoding.inputs} | exposure
        self.inputs |= {clock.column: clock.type} if (clock := self.encoding.clock) else {}
        """Those that the model was fitted with, in order."""
        self.inputs |= {name: kind for name, kind in cohort.items() if name not in self.inputs}

    @property
    def size(self) -> int:
        """About how many numbers it holds."""
        models = [each for m, r in self.sums for each in (m, *(r.apart.values() if r else ()))]
        trees = {
            id(each.remainder.cuts): 3 * each.remainder.cuts.size
            for each in models
            if each.remainder
        }
        own = sum(50 * self.encoding.width + len(each.holdout_errors) for each in models)
        shared = sum(5 * r.departures.coefficients.size for _, r in self.sums if r)
        return own + shared + sum(trees.values())

    def expected_for(self, aggregate: Aggregate | None) -> dict[str, ColumnType]:
        more = [aggregate.by, self._stored.unit] if aggregate else []
        return {**{name: "text" for name in more if name is not None}, **self.expected}

    def predict_plain(self, rows: list[Any], level: float | None) -> Answer | None:
        """Quick enough for the event loop. None if the rows need `predict_table`."""
        if not rows:
            return self._labelled(
                [], [[], []] * (level is not None), [], np.empty((0, len(self.levels)))
            )
        slow = len(rows) * len(self.sums) > _FEW_ROWS and any(
            r or m.remainder for m, r in self.sums
        )
        if slow or self._stored.exposure or not self.marks.plainly_met(rows):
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
        times: Sequence[float] = (),
    ) -> Answer:
        if aggregate and not self.family.has_mean:
            raise Invalid(
                "invalid_request",
                f"aggregate: the predictions of the family {self.family.name} do not add up. Add "
                "up the rows' probabilities instead.",
            )
        warnings, roster = list(notices), self.roster
        rows = self.read(table, warnings)
        column = roster.column if roster else None
        reasons = [Explanation(rows, each, column) for each, _ in self.sums if explain]
        totals = Totals(aggregate, table, rows, self._stored) if aggregate else None
        curves = Curves(self._stored, times, rows.count, level) if times else None
        answer = self._answer(rows, level, warnings, reasons, totals, curves, mean=mean)
        if curves:
            answer.update(curves.fields())  # type: ignore[typeddict-item]
            warnings += curves.warnings()
        if flag:
            answer["flags"] = flags(warnings, table.n_rows)
        if reasons:
            several = self.family.several
            explanation = (
                Explanation.between(reasons, answer["probabilities"].T) if several else reasons[0]
            )
            answer["base"], answer["contributions"] = explanation.base, explanation.contributions()
        if totals:
            with np.errstate(all="ignore"):
                names, counts, found = totals.groups(level, bounded=self.family.bounded)
            values = check_finite(found, "group").T.tolist()
            answer["groups"] = [
                {"group": name, "n_rows": count, "lower": None, "upper": None}
                | dict(zip(("estimate", "lower", "upper"), each, strict=False))
                for name, count, each in zip(names, counts.tolist(), values, strict=True)
            ]
        return answer

    def read(self, table: Table, warnings: list[Notice]) -> Rows:
        cells = self._inputs.read(table, warnings, gaps := dict[str, Bools]())
        sizes = [max(m.gaps.get(k, 0.0) for m, _ in self.sums) * rows for k, rows in gaps.items()]
        cohorts = read_cohorts(self.roster, table, warnings) if self.roster else None
        rows = Rows(
            cells,
            table.n_rows,
            self._offsets(table),
            cohorts,
            np.hypot.reduce(sizes) if sizes else None,
        )
        warnings[:0] = self.marks.warnings(table)
        return rows

    def _offsets(self, table: Table) -> Floats | None:
        if (name := self._stored.exposure) is None:
            return None
        if (column := table.find(name)) is None:
            raise Invalid(
                "missing_column",
                f"The model predicts in proportion to the exposure {quote(name)}, which "
                f"{table.label} "
                "lacks. Add that column. An exposure of 1 gives the rate.",
            )
        values = Cohorts([Part.whole(table)]).variable(column.name).numbers("number")
        if not (valid := values >= 0).all():
            raise Invalid(
                "invalid_exposure",
                f"The exposure {quote(name)} is missing or negative in "
                f"{where(table, int(valid.argmin()))}. Give every row one. An exposure of 1 gives "
                f"the rate.",
            )
        return np.log(np.maximum(values, np.finfo(np.float64).tiny))

    def _answer(
        self,
        rows: Rows,
        level: float | None,
        notices: list[Notice],
        reasons: Sequence[Explanation] = (),
        *more: Totals | Curves | None,
        mean: bool = False,
    ) -> Answer:
        if self.family.several:
            return self._likeliest(rows, level, notices, reasons)
        grades = Grades(self._stored, rows.count) if self.levels else None
        told: list[Explanation | Totals | Curves | Grades] = [
            *reasons,
            *(each for each in (*more, grades) if each),
        ]
        found, fewest = np.empty((2 if level is None else 4, rows.count)), self.holdout_errors
        with np.errstate(all="ignore"):
            for run in runs_of(rows, self._stored, self.roster, self.transform):
                ends = () if level is None else run.interval(level)
                found[:, run.places] = run.terms, run.means if mean else run.predictions, *ends
                fewest = min(fewest, run.model.holdout_errors, key=len)
                for each in told:
                    each.add(run)
        _, predictions, *bounds = check_finite(found, "row")
        if level is not None and self.family.linear and not half_width(fewest, level)[1]:
            message = (
                f"The model's {len(fewest):,} clean rows support a level of at most "
                f"{len(fewest) / (len(fewest) + 1):.4g}, so these intervals may cover less than "
                f"{level}."
            )
            notices.append(Notice("level_unsupported", message))
        if grades is None:
            return self._labelled(predictions, bounds, notices)
        return self._labelled(
            self._named(predictions), [*map(self._named, bounds)], notices, grades.found
        )

    def _likeliest(
        self, rows: Rows, level: float | None, notices: list[Notice], reasons: Sequence[Explanation]
    ) -> Answer:
        eta, se = np.zeros((2, len(self.sums), rows.count))
        with np.errstate(all="ignore"):
            for k, (stored, roster) in enumerate(self.sums):
                for run in runs_of(rows, stored, roster, self.transform):
                    eta[k, run.places], se[k, run.places] = run.eta, 0 if level is None else run.se
                    for each in reasons[k : k + 1]:
                        each.add(run)
            chances = self.family.forecast(check_finite(eta, "row"), None)
            bounds = (
                ()
                if level is None
                else check_finite(np.array(likeliest_bounds(chances, se, level)), "row")
            )
        return self._labelled(
            self._named(chances.argmax(axis=0)), [*bounds], notices, np.ascontiguousarray(chances.T)
        )

    def _named(self, places: Floats) -> list[Value]:
        return [self.levels[k] for k in places.astype(np.int64).tolist()]

    def _labelled(
        self,
        predictions: Numbers,
        bounds: Sequence[Numbers],
        notices: list[Notice],
        chances: Floats | None = None,
    ) -> Answer:
        lower, upper = bounds or (None, None)
        answer = Answer(
            model_id=self.id, predictions=predictions, lower=lower, upper=upper, warnings=notices
        )
        if self.levels and chances is not None:
            answer["classes"], answer["probabilities"] = self.levels, chances
        if (baseline := self._stored.baseline) and baseline.horizon:
            answer["horizon"] = baseline.horizon
        return answer


def check_finite(values: Floats, noun: str) -> Floats:
    if not (finite := np.isfinite(values).all(axis=0)).all():
        raise Invalid(
            "prediction_overflow",
            f"The prediction for {noun} {finite.argmin()} is too large to be a number. "
            f"Check that {noun}'s values and their units.",
        )
    return values
