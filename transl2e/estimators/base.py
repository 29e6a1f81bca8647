"""How an estimator's parameters, X and y become the request that the service would be sent."""

import sys
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, replace
from datetime import UTC, datetime
from typing import TYPE_CHECKING, Any

import numpy as np
import polars as pl
from sklearn.exceptions import UndefinedMetricWarning

from transl2e.core.json import plain
from transl2e.core.names import Names
from transl2e.core.notices import of_datasets
from transl2e.design.cohorts import resolve_cohorts
from transl2e.design.plan import make_plan
from transl2e.design.response import check_family
from transl2e.design.structure import check_structure
from transl2e.design.summarised import Lent
from transl2e.estimators.fitted import Fitted
from transl2e.estimators.folds import column_name, target_rows
from transl2e.estimators.frames import NAME, as_response, as_weights, read_frame
from transl2e.estimators.parameters import OWN
from transl2e.estimators.telling import InvalidInput, refusing, tell
from transl2e.portable.document import EstimatorInputs, Portable
from transl2e.schemas.fits import FitRequest, SummarySource
from transl2e.schemas.recipe import COLUMNS, ROLE, marked


class TransL2E(Fitted):
    if TYPE_CHECKING:

        def __init__(self, cohort: Any = None, target: Any = None, **parameters: Any) -> None: ...

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags

    def _fit(
        self,
        frame: pl.DataFrame,
        response: pl.Series,
        inputs: EstimatorInputs,
        sample_weight: Any,
        lent: Sequence[Lent],
        **fields: Any,
    ) -> None:
        # Imported here, so that a loaded model predicts without the solver.
        from transl2e.models.training import train

        if not isinstance(self.threads, int | np.integer) or self.threads < 1:
            raise InvalidInput("invalid_request", "threads: give a whole number from 1 up.")
        if not isinstance(self.column_types, Mapping | None):
            raise InvalidInput("invalid_request", 'column_types: give a dict, as {"zip": "text"}.')
        response = named_apart(response, frame)
        types = {column_name(k, frame): kind for k, kind in (self.column_types or {}).items()}
        inputs = inputs.model_copy(update={"column_types": dict(types) or None})
        if inputs.classes and response.dtype == pl.String:
            types[response.name] = "text"
        request = self._request(frame, response=response.name, **fields)
        request.sources += [SummarySource(summary=str(e.file.sha256), name=e.name) for e in lent]
        if sample_weight is not None:
            if request.weight is not None:
                raise InvalidInput("invalid_weight", "Give `weight` or `sample_weight`, not both.")
            weights = as_weights(sample_weight, frame.height, [*frame.columns, response.name])
            frame, request.weight = frame.with_columns(weights), weights.name
        check_family(request, [request.method])
        check_structure(request.structure, [request.method])
        reading = read_frame(frame.with_columns(response), types=types)
        cohorts = resolve_cohorts(request, lambda _: reading.table, max_sources=sys.maxsize)
        guesses = of_datasets([(NAME, [*map(asdict, reading.warnings)])])
        cohorts = replace(cohorts, notices=[*guesses, *cohorts.notices], summaries=lent)
        packed = train(make_plan(cohorts, request), request, threads=int(self.threads))
        self._adopt(Portable(packed, datetime.now(UTC), inputs))
        tell(self.model_.warnings, depth=2)

    def _request(self, frame: pl.DataFrame, **fields: Any) -> FitRequest:
        given = {k: v for k, v in self.get_params(deep=False).items() if k not in OWN}
        given = {k: plain(v) for k, v in (given | fields).items() if v is not None}
        for name in given.keys() & marked(ROLE):
            given[name] = column_name(given[name], frame)
        for name in given.keys() & marked(COLUMNS):
            if isinstance(given[name], list):
                given[name] = [column_name(each, frame) for each in given[name]]
        return FitRequest.model_validate(given | self._cohorts(frame))

    def _cohorts(self, frame: pl.DataFrame) -> dict[str, Any]:
        if self.cohort is None and self.target is None and self.sources is None:
            return {"target": {"dataset": NAME}}
        column, only = column_name(self.cohort, frame), plain(self.sources)
        if not isinstance(column, str):
            raise InvalidInput(
                "invalid_request",
                "`target` and `sources` are values of `cohort`, the column of X that tells cohorts "
                "apart, so give that too. With none of them, every row is the target's.",
            )
        if not isinstance(only, list | None):
            raise InvalidInput("invalid_request", "sources: give a list of the cohort's values.")
        if self.target is None:
            return {"cohorts": {"dataset": NAME, "split_by": column, "only": only}}
        return {
            "target": {"dataset": NAME, "where": {column: plain(self.target)}},
            "sources": [] if only == [] else [{"dataset": NAME, "split_by": column, "only": only}],
        }

    def _score(self, metric: Callable[..., float], X: Any, y: Any, sample_weight: Any) -> float:
        """A model for one target is not judged by its errors on a source's rows."""
        with refusing():
            frame = self._frame(X)
            mask = target_rows(frame, (self.model_.request["target"] or {}).get("where", {}))
            response = as_response(y, frame.height)
        mask &= response.is_not_null().to_numpy()
        if not mask.any():
            warnings.warn(
                "No row of X is the target's and has a response, so there is no score. For folds "
                "of the target's rows use TargetKFold; to score any rows, drop the cohort column.",
                UndefinedMetricWarning,
                stacklevel=3,
            )
            return float("nan")
        weight = None if sample_weight is None else np.asarray(sample_weight)[mask]
        actual, predicted = response.filter(mask).to_list(), self.predict(frame.filter(mask))
        return float(metric(actual, predicted, sample_weight=weight))


def named_apart(response: pl.Series, frame: pl.DataFrame) -> pl.Series:
    """If X has the response too, the two become one column, which is then not a feature."""
    name, taken = response.name or "y", Names(frame.columns)
    for column in map(frame.to_series, taken.candidates(name)):
        if as_response(column, frame.height).equals(response):
            return response.alias(column.name)
    while taken.candidates(name):
        name += "_"
    return response.alias(name)
