"""What a fitted estimator answers. Each answer comes from the code behind the service's route."""

import os
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from transl2e.core.arrays import Floats
from transl2e.estimators.frames import as_frame, read_frame
from transl2e.estimators.telling import InvalidInput, refusing, tell
from transl2e.models import views
from transl2e.models.packing import Sections
from transl2e.models.prediction.serving import Answer
from transl2e.models.weights import NO_ROWS, WeightFilter, chunks_of, read_chunk
from transl2e.portable.document import Portable, Provenance
from transl2e.portable.exporting import write_model
from transl2e.schemas.models import Effects, Quality, Selection

File = str | os.PathLike[str]
_ID = "local"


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

    def _sections(self) -> Sections:
        check_is_fitted(self)
        return self._portable.packed.sections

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

    def _answer(self, X: Any, level: float | None = None, *, explain: bool = False) -> Answer:
        with refusing():
            reading = read_frame(self._frame(X), expected=self._served.expected)
            answer = self._served.predict_table(
                reading.table, level, reading.warnings, explain=explain
            )
        tell(answer["warnings"], depth=2)
        return answer

    def predict_interval(self, X: Any, level: float = 0.9) -> Interval:
        """Holds a new clean row with this probability; for a classifier, the row's probability."""
        answer = self._answer(X, _checked(level))
        return Interval(np.asarray(answer["lower"]), np.asarray(answer["upper"]))

    def explain(self, X: Any) -> Explanation:
        """What each column adds to the target's mean prediction, for each row."""
        answer = self._answer(X, explain=True)
        return Explanation(answer["base"], pl.DataFrame(answer["contributions"]))

    def selection(self) -> Selection:
        """How much of each source the model used."""
        return views.selection_of(self._sections())

    def effects(self, level: float = 0.95) -> Effects:
        """The columns, the most important first, with intervals where the method gives them."""
        return views.effects_of(self._sections(), _checked(level))

    def quality(self) -> Quality:
        """Whether borrowing helped, by the errors on target rows that were held out."""
        if (quality := views.quality_of(self._sections())) is None:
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
        only = WeightFilter(None if cohort is None else str(cohort), selected, outlier)
        with refusing():
            chunks = chunks_of(sections, only)
        frames = [read_chunk(sections, chunk, only, name) for name, chunk in chunks]
        if not frames:
            return self.weights().clear()
        return pl.concat(frame.cast({"outlier": pl.Boolean}) for frame in frames)

    def report(self, path: File | None = None) -> str:
        """The HTML report, which is also written to `path` if there is one."""
        from transl2e.reports.model_page import report_of

        sections = self._sections()
        page = report_of(self._portable.summary(_ID), sections)
        if path is not None:
            Path(path).expanduser().write_bytes(page.encode())
        return page

    def save(self, path: File, *, rows: bool = False) -> None:
        """Writes the file that `load` and a service read. Only with `rows` does it hold any."""
        sections, portable = self._sections(), self._portable
        provenance = Provenance(**dict(portable.packed.header), created_at=portable.created_at)
        content = write_model(provenance, sections, rows=rows, estimator=portable.estimator)
        Path(path).expanduser().write_bytes(content)


def _checked(level: float) -> float:
    if not 0 < level < 1:
        message = f"level: give a number between 0 and 1, such as 0.9, not {level}."
        raise InvalidInput("invalid_request", message)
    return float(level)
