"""Scores a stored model on new rows: all together, and for each value of a column."""

import math
from collections.abc import Iterator, Sequence
from copy import copy
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from typing import Any

import numpy as np
from pydantic import TypeAdapter

from transl2e.core.arrays import Bools, Floats, Ints
from transl2e.core.names import ColumnType, quote
from transl2e.core.notices import Notice
from transl2e.core.problems import Invalid
from transl2e.design.response import INVERSES
from transl2e.engine.families.base import Categorical, Family
from transl2e.engine.families.survival import Survival
from transl2e.engine.spec import Response
from transl2e.models import views
from transl2e.models.calibration import calibration
from transl2e.models.evaluation.forecasts import Forecasts, forecast
from transl2e.models.evaluation.outliers import OWN_SCALE_ROWS, tame_errors, tame_losses
from transl2e.models.evaluation.profile import Profile
from transl2e.models.evaluation.responses import Responses
from transl2e.models.evaluation.shifts import shifts_of
from transl2e.models.evaluation.slopes import calibration_slope
from transl2e.models.evaluation.standards import standard_of, terms_of
from transl2e.models.evaluation.verdicts import Record, Terms, judge
from transl2e.models.packing import Sections
from transl2e.models.prediction.runs import Rows
from transl2e.models.prediction.totals import grouped
from transl2e.schemas.evaluations import Evaluation, GroupScores
from transl2e.schemas.models import ModelSummary
from transl2e.tables.table import Table

LEVEL = 0.9
MOST_GROUPS = 5000
_MEASURES = "observed_over_expected", "auc", "concordance", "accuracy"
_ROUNDING, _LEAST_SPREAD = 1e-9, 0.05


class Evaluator:
    """It reads all that it needs of the sections at once, and holds on to none."""

    def __init__(self, summary: ModelSummary, sections: Sections) -> None:
        self._served = views.served_of(summary, sections)
        self._responses = Responses(views.model_of(summary, sections))
        self._profile = None
        if "profile" in sections:
            self._profile = TypeAdapter(Profile).validate_python(sections["profile"])
        stored, family = self._served.sums[0][0], self._served.family
        self._standard = standard_of(sections, stored, family, self._profile)
        self._terms = terms_of(sections, stored, family, self._profile, self._standard.margin)
        self._guessed = not (family.linear or "quality" in sections)

    def expected(self, by: str | None) -> dict[str, ColumnType]:
        """The columns that it reads."""
        request = self._responses.request
        labels = (name for name in (by, request.unit, request.time) if name is not None)
        return {
            **dict.fromkeys(labels, "text"),
            **self._served.expected,
            **self._responses.expected,
        }

    def evaluate(
        self,
        table: Table,
        notices: Sequence[Notice] = (),
        *,
        by: str | None = None,
        level: float = LEVEL,
    ) -> Evaluation:
        warnings, served = list(notices), self._served
        names, groups = _groups(table, by)
        usable, response = self._responses.read(table, warnings)
        rows = served.read(table, warnings).take(usable)
        others = self._others(table, usable, warnings)
        family, own = self._family(response), np.flatnonzero(~others)
        with np.errstate(all="ignore"):
            said = forecast(served, family, rows, level)
            record = self._record(
                family, response, said, rows, others, *self._labels(table, usable)
            )
            sheet = _Sheet(family, served.transform, response, said, record, self._terms)
            # Grouped by the column that names them, other cohorts get their own scores too.
            column = None if by is None else table.find(by)
            shown = ~others | any(table.find(name) is column for name in served.marks.columns)
            scores = [
                GroupScores(group=names[k], **sheet.scores(np.flatnonzero(shown)[places]))
                for k, places in (_split(groups[usable][shown]) if column else ())
            ]
            whole, plots = sheet.scores(own), sheet.plots(own)
            shifts = shifts_of(served.encoding, rows.take(own).cells, self._profile)
        if self._guessed:
            message = (
                "The model's quality was not measured, so the expected loss is a guess from the "
                "rows that it was fitted to. For a measured one, fit with options.validate."
            )
            warnings.append(Notice("not_validated", message))
        return Evaluation(
            **whole,
            **plots,
            id=None,
            model_id=served.id,
            created_at=datetime.now(UTC),
            level=level,
            by=column.name if column else None,
            groups=scores if column else None,
            shifted_columns=[each.column for each in shifts],
            shifts=shifts,
            warnings=[{"code": each.code, "message": each.message} for each in warnings],
        )

    def _family(self, response: Response) -> Family:
        family = self._served.family.given(response, len(self._served.levels))
        if isinstance(family, Survival) and self._profile and self._profile.times:
            family = copy(family)
            family.times = np.array(self._profile.times)
        return family

    def _others(self, table: Table, usable: Ints, warnings: list[Notice]) -> Bools:
        """A model for one target is judged by other cohorts' rows only if it has none."""
        others = self._served.marks.others(table)[usable]
        if others.all() or not others.any():
            return np.zeros(len(usable), np.bool_)
        message = (
            f"The model is for one target, so the {others.sum():,} row(s) of other cohorts were "
            "left out. To score those too, evaluate by the column that names them."
        )
        warnings[:] = [each for each in warnings if each.code != "other_cohort"]
        warnings.insert(0, Notice("other_cohort", message))
        return others

    def _labels(self, table: Table, usable: Ints) -> list[Ints]:
        """Each row's unit, and its period. A row that has none is one of its own."""
        request, found = self._responses.request, []
        for name in (request.unit or request.time, request.time):
            names, labels = grouped(table, name if name and table.find(name) else None)
            found.append(np.where(labels[usable] < len(names) - 1, labels[usable], -1 - usable))
        return found

    def _record(
        self,
        family: Family,
        response: Response,
        said: Forecasts,
        rows: Rows,
        others: Bools,
        units: Ints,
        periods: Ints,
    ) -> Record:
        standard, scored = self._standard, family.scored(response, said.numbers)
        cohorts = np.zeros(rows.count, np.int64) if rows.cohorts is None else rows.cohorts
        losses, errors = np.nan_to_num(scored.loss, nan=np.inf), scored.observed - scored.expected
        # An exact fit still misses by what is lost in rounding.
        least = max((_ROUNDING * np.median(np.abs(scored.expected))) ** 2, 1e-300)
        usual = standard.usual(said, cohorts).clip(least)
        tame = np.zeros(rows.count, np.bool_)
        if family.linear and standard.losses is None:
            usual = said.losses.clip(least)

        def bound(own: Ints) -> None:
            if family.linear:
                tame[own] = tame_errors(errors[own], usual[own], response.y[own], standard.reach)
            else:
                few = len(own) < OWN_SCALE_ROWS
                tame[own] = tame_losses(losses[own], float(usual[own].mean()) if few else None)

        for _, own in _split(others.astype(np.int64)):
            bound(own)
        # A family's usual loss is the same in every cohort, but a quantity's noise is not.
        for _, own in _split(cohorts) if family.linear and rows.cohorts is not None else ():
            if len(own) >= OWN_SCALE_ROWS:
                bound(own)
        expected = standard.expected(said, cohorts, response.shares * (1e-9 + (tame & ~others)))
        expected, places = expected.clip(least), np.maximum(cohorts, -1)
        return Record(
            losses=losses,
            expected=expected,
            errors=errors / np.sqrt(expected) if family.linear else errors,
            spreads=self._spreads(family, scored.expected),
            tame=tame,
            shares=response.shares,
            units=units,
            cohorts=cohorts,
            periods=periods,
            sizes=standard.sizes[places],
            outlier_shares=standard.outlier_shares[places],
            level=said.level * (cohorts < 0),
            shock=said.shock,
            walk=said.walk,
        )

    def _spreads(self, family: Family, means: Floats) -> Floats:
        if family.linear or (isinstance(family, Categorical) and family.ordered):
            return np.full(len(means), _LEAST_SPREAD)
        if family.has_mean:
            return family.spread(means, self._served.sums[0][0].dispersion)
        return means * (1 - means)


@dataclass(frozen=True)
class _Sheet:
    """Every row with its forecast, to be scored in any selection."""

    family: Family
    transform: str
    response: Response
    said: Forecasts
    record: Record
    terms: Terms

    def _tame(self, rows: Ints) -> tuple[Ints, Response, Floats]:
        """If all were missed wildly, there is nothing else to measure."""
        rows = rows[tame] if (tame := self.record.tame[rows]).any() else rows
        return rows, self.response.take(rows), self.said.numbers[:, rows]

    def _raw(self, response: Response) -> Floats:
        return np.asarray(INVERSES.get(self.transform, np.asarray)(response.y))

    def scores(self, rows: Ints) -> dict[str, Any]:
        family, record, (tame, response, numbers) = self.family, self.record, self._tame(rows)
        losses = [record.losses[tame], record.expected[tame]]
        loss, expected = np.average(losses, axis=1, weights=response.shares).tolist()
        if not math.isfinite(loss + expected):
            raise Invalid(
                "invalid_response",
                "The responses are too far from their predictions for a loss to be a number. "
                "Check their units, and those of the columns.",
            )
        found = dict.fromkeys(_MEASURES) | family.measures(response, numbers)
        found["calibration_slope"] = calibration_slope(family, response, numbers)
        found["loss_all"] = np.average(record.losses[rows], weights=record.shares[rows])
        found["coverage"], raw = None, self._raw(response)
        if family.linear:
            # A ratio of totals means nothing for a quantity that takes either sign.
            means = self.said.means[tame]
            ratio = response.shares @ raw / (response.shares @ means)
            found["observed_over_expected"] = ratio if np.quantile(means, 0.05) > 0 else None
        if self.said.bounds is not None:
            (lower, upper), slack = self.said.bounds[:, tame], 1e-12 * np.abs(raw)
            inside = (lower - slack <= raw) & (raw <= upper + slack)
            found["coverage"] = np.average(inside, weights=response.shares)
        verdict, reason = judge(record.take(rows), self.terms)
        late = np.quantile(family.times, 0.7) if isinstance(family, Survival) else -np.inf
        if verdict == "holds" and response.y.max() < late:
            verdict = "unclear"
            reason = f"No row was followed to the time {late:.4g}, up to which the loss runs."
        return {
            **{
                k: _number(found[k])
                for k in (*_MEASURES, "calibration_slope", "loss_all", "coverage")
            },
            "n_rows": len(rows),
            "n_outliers": int(np.sum(~record.tame[rows])),
            "loss": loss,
            "loss_expected": expected,
            "verdict": verdict,
            "reason": reason,
        }

    def plots(self, rows: Ints) -> dict[str, Any]:
        tame, response, numbers = self._tame(rows)
        scored = self.family.scored(response, numbers)
        if self.family.linear:
            scored = replace(scored, observed=self._raw(response), expected=self.said.means[tame])
        points = calibration(scored.observed, scored.expected, response.shares)
        return {
            "calibration": [
                each for each in points if math.isfinite(each.predicted + each.observed)
            ],
            "risk_groups": self.family.measures(response, numbers).get("risk_groups"),
        }


def _number(value: Any) -> float | None:
    return float(value) if value is not None and math.isfinite(value) else None


def _groups(table: Table, by: str | None) -> tuple[list[str | None], Ints]:
    if by is not None and table.find(by) is None:
        raise Invalid("missing_column", f"by: there is no column {quote(by)} in {table.label}.")
    names, groups = grouped(table, by)
    if len(names) - 1 > MOST_GROUPS:
        raise Invalid(
            "too_many_groups",
            f"by: {quote(by or '')} has {len(names) - 1:,} values, and at most {MOST_GROUPS:,} "
            "can be scored apart. Choose a coarser column.",
        )
    return names, groups


def _split(labels: Ints) -> Iterator[tuple[int, Ints]]:
    order = np.argsort(labels, kind="stable")
    distinct, starts = np.unique(labels[order], return_index=True)
    return zip(distinct.tolist(), np.split(order, starts[1:]), strict=True)
