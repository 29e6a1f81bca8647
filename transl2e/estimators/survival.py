"""The estimator of the time to an event."""

from collections.abc import Iterable
from typing import Any, Self

import numpy as np
import polars as pl

from transl2e.core.arrays import Floats
from transl2e.core.names import spell
from transl2e.engine.families.survival import concordance
from transl2e.engine.spec import Response
from transl2e.estimators.base import TransL2E, named_apart
from transl2e.estimators.fitted import Interval, checked_level
from transl2e.estimators.frames import as_frame, as_response
from transl2e.estimators.parameters import parameters
from transl2e.estimators.summaries import lent_of
from transl2e.estimators.telling import InvalidInput, refusing
from transl2e.models.prediction.chances import read_times
from transl2e.portable.document import EstimatorInputs


@parameters(
    without={"family", "response_transform", "exposure", "event", "trials", "levels", "positive"}
)
class TransL2ESurvival(TransL2E):
    """A proportional-hazards model for every cohort of X, or for one, in which each borrows.

    y is a structured array as in scikit-survival: a boolean field that says whether the event was
    seen, and a field of times. A frame of two such columns will do. The parameters and attributes
    are those of `TransL2ERegressor`.
    """

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        return tags

    def fit(
        self, X: Any, y: Any, sample_weight: Any = None, *, plan: Any = None, summaries: Any = ()
    ) -> Self:
        with refusing():
            frame, named = as_frame(X, fewest_rows=2)
            inputs, (event, time) = (
                EstimatorInputs(columns=frame.columns, named=named),
                _fields(y, frame.height),
            )
            event = named_apart(event, frame)
            self._fit(
                frame.with_columns(event),
                time,
                inputs,
                sample_weight,
                lent_of(plan, summaries),
                family="survival",
                event=event.name,
            )
        return self

    def predict(self, X: Any) -> Floats:
        """A risk, as in scikit-survival: the time that is expected to be lost before the
        horizon."""
        answer = self._answer(X)
        return answer["horizon"] - np.asarray(answer["predictions"])

    def predict_time(self, X: Any) -> Floats:
        """The mean time up to `model_.horizon`, which `predict_interval` bounds."""
        return np.asarray(self._answer(X)["predictions"])

    def predict_survival(self, X: Any, times: Iterable[float]) -> Floats:
        """Each row's chance of lasting past each of `times`."""
        return self._answer(X, times=_times(times))["survival"]

    def predict_survival_interval(
        self, X: Any, times: Iterable[float], level: float = 0.9
    ) -> Interval:
        answer = self._answer(X, checked_level(level), times=_times(times))
        return Interval(answer["survival_lower"], answer["survival_upper"])

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """Harrell's concordance. A model for one target is scored on its rows, if X tells them."""
        with refusing():
            event, time = _fields(y, self._frame(X).height)

        def metric(rows: list[int], risk: Floats, sample_weight: Any) -> float:
            y, seen = (each.cast(pl.Float64).to_numpy()[rows] for each in (time, event))
            found = concordance(Response(y, event=seen, sampling=sample_weight), risk)
            return float("nan") if found is None else found

        known = pl.when(time.is_not_null() & event.is_not_null()).then(pl.int_range(len(time)))
        return self._score(metric, X, pl.select(known).to_series(), sample_weight)

    def _outcomes(self, y: Any, n_rows: int) -> list[pl.Series]:
        event, time = _fields(y, n_rows)
        # A model from a service may know its event as a 2, or as a word.
        if (positive := self.model_.request.get("positive")) is not None:
            event = event.replace_strict({True: spell(positive), False: "no event"})
        return [event.alias(str(self.model_.event)), time.alias(self.model_.response)]


def _fields(y: Any, n_rows: int) -> tuple[pl.Series, pl.Series]:
    """The event and the time, in whichever order they came."""
    names = getattr(getattr(y, "dtype", None), "names", None) or [*getattr(y, "columns", ())]
    columns = [as_response(y[name], n_rows).alias(str(name)) for name in names]
    events = [each for each in columns if each.dtype == pl.Boolean]
    if len(columns) != 2 or len(events) != 1:
        raise InvalidInput(
            "invalid_response",
            "Give y two fields or columns: a boolean one that says whether the event was seen, and "
            "the time. sksurv.util.Surv.from_arrays makes such an array.",
        )
    return events[0], next(each for each in columns if each is not events[0])


def _times(given: Iterable[float]) -> list[float]:
    with refusing():
        if not (times := read_times(np.atleast_1d(given if np.isscalar(given) else [*given]))):
            raise InvalidInput("invalid_request", "times: give at least one.")
    return times
