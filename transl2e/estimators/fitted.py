"""What a fitted estimator answers. Each answer comes from the code behind the service's route."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np
import polars as pl
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from transl2e.core.arrays import Floats
from transl2e.core.json import plain
from transl2e.core.names import spell, spell_pairs
from transl2e.estimators.folds import column_name
from transl2e.estimators.frames import as_frame, as_response, as_weights, read_frame
from transl2e.estimators.telling import InvalidInput, refusing, tell
from transl2e.models import views
from transl2e.models.cohorts.view import cohorts_of, seen_from
from transl2e.models.effects_table import effects_csv
from transl2e.models.evaluation.scoring import LEVEL, Evaluator
from transl2e.models.packing import Sections
from transl2e.models.prediction.serving import Answer
from transl2e.models.prediction.totals import Aggregate
from transl2e.models.weights import NO_ROWS, WeightFilter, chunks_of, read_chunk
from transl2e.portable.document import Portable, Provenance
from transl2e.portable.exporting import write_model
from transl2e.schemas.evaluations import Evaluation
from transl2e.schemas.models import Effects, Quality, Selection
from transl2e.summaries.files import plan_file

File = str | os.PathLike[str]
_ID = "local"
_GROUP = {"group": str, "n_rows": int, "estimate": float, "lower": float, "upper": float}


class Interval(NamedTuple):
    lower: Floats
    upper: Floats


class Explanation(NamedTuple):
    """A row's contributions add up with `base` to its prediction, on the fitted scale."""

    base: float
    contributions: pl.DataFrame


class Fitted(BaseEstimator):  # type: ignore[misc]
    def _adopt(self, portable: Portable) -> None:
        summary, sections = portable.summary(_ID), portable.packed.sections
        self._portable, self._served = portable, views.served_of(summary, sections)
        self.model_ = views.model_of(summary, sections)
        self.intercept_, self.coefficients_ = self.model_.intercept, self.model_.coefficients
        columns = portable.estimator.columns or list(self._served.inputs)
        self.n_features_in_ = len(columns)
        self.__dict__.pop("feature_names_in_", None)
        if portable.estimator.named:
            self.feature_names_in_ = np.array(columns, dtype=object)

    def __getstate__(self) -> dict[str, Any]:
        """Without what is read from the stored model, whose classes may then change freely."""
        state = super().__getstate__()
        return {name: each for name, each in state.items() if name not in ("_served", "model_")}

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        if portable := state.get("_portable"):
            summary, sections = portable.summary(_ID), portable.packed.sections
            self._served = views.served_of(summary, sections)
            self.model_ = views.model_of(summary, sections)

    def _sections(self, cohort: Any = None) -> Sections:
        check_is_fitted(self)
        with refusing():
            return seen_from(self._portable.packed.sections, _spelt(cohort))

    def _frame(self, X: Any) -> pl.DataFrame:
        """Columns are matched by name if both sides have names, and otherwise by position."""
        check_is_fitted(self)
        (frame, named), given = as_frame(X), self._portable.estimator
        if named and (given.named or set(frame.columns) <= set(given.columns or ())):
            return frame
        if given.columns is None:
            raise InvalidInput(
                "missing_column",
                "This model knows its columns by name alone. Give a frame that has the columns "
                "in `feature_names_in_`.",
            )
        if frame.width != len(given.columns):
            raise InvalidInput(
                "missing_column",
                f"X has {frame.width} features, but {type(self).__name__} is expecting "
                f"{len(given.columns)} features as input.",
            )
        return pl.DataFrame(dict(zip(given.columns, frame, strict=True)))

    def _answer(
        self,
        X: Any,
        level: float | None = None,
        *,
        aggregate: Aggregate | None = None,
        **more: Any,
    ) -> Answer:
        with refusing():
            reading = read_frame(self._frame(X), expected=self._served.expected_for(aggregate))
            answer = self._served.predict_table(
                reading.table, level, reading.warnings, aggregate=aggregate, **more
            )
        tell(answer["warnings"], depth=2)
        return answer

    def predict_interval(self, X: Any, level: float = 0.9) -> Interval:
        """Holds a new clean row with this probability; for a classifier, the row's probability,
        and for survival its mean time."""
        answer = self._answer(X, checked_level(level))
        return Interval(np.asarray(answer["lower"]), np.asarray(answer["upper"]))

    def flags(self, X: Any) -> list[list[str]]:
        """For each row, the codes of the warnings that concern it."""
        return self._answer(X, flag=True)["flags"]

    def aggregate(
        self,
        X: Any,
        how: Literal["sum", "mean"] = "sum",
        *,
        by: str | int | None = None,
        level: float = 0.9,
    ) -> pl.DataFrame:
        """The rows' total or mean for each value of the column `by`, with an interval for what they
        will come to. A classifier counts the rows of its positive class."""
        with refusing():
            aggregate = Aggregate.of(how, column_name(by, self._frame(X)))
        groups = self._answer(X, checked_level(level), aggregate=aggregate)["groups"]
        return pl.DataFrame(groups, schema=_GROUP)

    def explain(self, X: Any) -> Explanation:
        """What each column adds to the mean prediction in training, for each row."""
        answer = self._answer(X, explain=True)
        return Explanation(answer["base"], pl.DataFrame(answer["contributions"]))

    def evaluate(
        self,
        X: Any,
        y: Any,
        sample_weight: Any = None,
        *,
        by: str | int | None = None,
        level: float = LEVEL,
        report: File | None = None,
    ) -> Evaluation:
        """How the model does on new rows, beside what its fit led one to expect: for them all, and
        for each value of the column `by`. An HTML page of it is written to any `report`."""
        sections = self._sections()
        evaluator = Evaluator(self._portable.summary(_ID), sections)
        with refusing():
            frame = self._frame(X)
            name, more = column_name(by, frame), self._outcomes(y, frame.height)
            if sample_weight is not None:
                if (weight := self.model_.request.get("weight")) is None:
                    raise InvalidInput(
                        "invalid_weight",
                        "The model was fitted without sampling weights, so its expected loss is "
                        "that of rows that count alike. Leave out `sample_weight`.",
                    )
                more.append(as_weights(sample_weight, frame.height, ()).alias(weight))
            reading = read_frame(frame.with_columns(more), expected=evaluator.expected(name))
            found = evaluator.evaluate(
                reading.table, reading.warnings, by=name, level=checked_level(level)
            )
        tell(found.warnings, depth=1)
        if report is not None:
            from transl2e.reports.evaluation_page import render_evaluation

            _written(render_evaluation(self.model_, found), report)
        return found

    def _outcomes(self, y: Any, n_rows: int) -> list[pl.Series]:
        """y, under the names that the model knows."""
        return [as_response(y, n_rows).alias(self.model_.response)]

    def cohorts(self, level: float = 0.95) -> pl.DataFrame:
        """Each one's level, how much it borrowed, and what that did to its errors."""
        found, _ = cohorts_of(self._sections(), checked_level(level))
        return pl.DataFrame([*map(dict, found)], infer_schema_length=None)

    def selection(self, *, cohort: Any = None) -> Selection:
        """How much of each source the model used. Here and below, `cohort` reads a model of every
        cohort with that one as the target."""
        return views.selection_of(self._sections(cohort))

    def effects(self, level: float = 0.95, *, cohort: Any = None, reference: Any = None) -> Effects:
        """The columns, the most important first, with intervals where the method gives them.

        `reference` is a dict of columns, and the level that each one's others are compared with."""
        with refusing():
            return views.effects_of(
                self._sections(cohort), checked_level(level), _references(reference)
            )

    def effects_csv(
        self,
        path: File | None = None,
        level: float = 0.95,
        *,
        cohort: Any = None,
        reference: Any = None,
    ) -> str:
        """A row for each slope and contrast. It is also written to `path` if there is one."""
        return _written(effects_csv(self.effects(level, cohort=cohort, reference=reference)), path)

    def quality(self, *, cohort: Any = None) -> Quality:
        """Whether borrowing helped, by the errors on rows that were held out."""
        if (quality := views.quality_of(self._sections(cohort))) is None:
            if "quality" in self._sections():
                raise InvalidInput("not_validated", views.why_unscored(self._sections(cohort)))
            advice = 'Fit it with options={"validate": True}, and see its warnings.'
            raise InvalidInput("not_validated", f"The model's quality was not measured. {advice}")
        return quality

    def weights(
        self, *, cohort: Any = None, selected: bool | None = None, outlier: bool | None = None
    ) -> pl.DataFrame:
        """Each row's case weight, the target's first. `row` is its position in X."""
        sections = self._sections()
        if "weights" not in sections:
            raise InvalidInput("rows_not_exported", NO_ROWS)
        only = WeightFilter(_spelt(cohort), selected, outlier)
        with refusing():
            chunks = chunks_of(sections, only)
        frames = [read_chunk(sections, chunk, only, name) for name, chunk in chunks]
        if not frames:
            return self.weights().clear()
        return pl.concat(frame.cast({"outlier": pl.Boolean}) for frame in frames)

    def report(self, path: File | None = None, *, cohort: Any = None, reference: Any = None) -> str:
        """The HTML report, which is also written to `path` if there is one."""
        from transl2e.reports.model_page import report_of

        sections = self._sections(cohort)
        with refusing():
            page = report_of(self._portable.summary(_ID), sections, _references(reference))
        return _written(page, path)

    def plan(self, path: File | None = None) -> bytes:
        """The file from which a source makes its summary, also written to any `path`."""
        sections = self._sections()
        with refusing():
            content = plan_file(_ID, self.model_.method, sections)
        _written(content.decode(), path)
        return content

    def save(self, path: File, *, rows: bool = False) -> None:
        """Writes the file that `load` and a service read. Only with `rows` does it hold any."""
        sections, portable = self._sections(), self._portable
        provenance = Provenance(**dict(portable.packed.header), created_at=portable.created_at)
        content = write_model(provenance, sections, rows=rows, estimator=portable.estimator)
        Path(path).expanduser().write_bytes(content)


def _spelt(cohort: Any) -> str | None:
    return None if cohort is None else spell(plain(cohort))


def checked_level(level: float) -> float:
    if not 0 < level < 1:
        message = f"level: give a number between 0 and 1, such as 0.9, not {level}."
        raise InvalidInput("invalid_request", message)
    return float(level)


def _references(given: Any) -> list[str]:
    if not isinstance(given, Mapping | None):
        raise InvalidInput("invalid_reference", 'reference: give a dict, as {"arm": "placebo"}.')
    return spell_pairs(plain(given))


def _written(text: str, path: File | None) -> str:
    if path is not None:
        Path(path).expanduser().write_bytes(text.encode())
    return text
