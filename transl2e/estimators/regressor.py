"""The estimator of a quantity, a count, an amount or a share."""

from typing import Any, Self

import numpy as np
from sklearn.base import RegressorMixin
from sklearn.metrics import r2_score

from transl2e.core.arrays import Floats
from transl2e.engine.families import FAMILIES
from transl2e.engine.registry import FAMILY_KINDS
from transl2e.estimators.base import TransL2E
from transl2e.estimators.frames import as_frame, as_response
from transl2e.estimators.parameters import parameters
from transl2e.estimators.summaries import lent_of
from transl2e.estimators.telling import InvalidInput, refusing
from transl2e.portable.document import EstimatorInputs


@parameters(without={"positive", "event", "levels"})
class TransL2ERegressor(RegressorMixin, TransL2E):  # type: ignore[misc]
    """A robust regression for every cohort of X, or for one, in which each borrows from the rest.

    X is a pandas or Polars frame or an array, and may hold text and gaps. A column is given by its
    name or its position. Parameters not listed here are the fit request's fields of the same name.

    Parameters
    ----------
    cohort : the column of X that tells cohorts apart. Without it, every row is the target's.
    target : its value in the target's rows, or a list of values. Without it, the model is for all.
    sources : the values to borrow from, or without a target to fit. By default, every one.
    column_types : for columns whose type is not to be guessed, such as {"zip": "text"}.
    threads : how many the fit may use. The model does not depend on it.

    Attributes
    ----------
    model_ : the model as the service describes it, with its steps, curves and warnings.
    intercept_, coefficients_ : on the fitted scale, the latter by feature's name.
    """

    def fit(
        self, X: Any, y: Any, sample_weight: Any = None, *, plan: Any = None, summaries: Any = ()
    ) -> Self:
        """Rows whose y is missing are left out, with a warning. `sample_weight` holds sampling
        weights, as the column `weight` would: only their proportions matter.

        `summaries` are from sources that keep their rows, and `plan` is the one that they follow.
        """
        for family in (each for name, each in FAMILIES.items() if self.family == name):
            if family.classes or not family.has_mean:
                other = "TransL2ESurvival" if "event" in family.fields else "TransL2EClassifier"
                raise InvalidInput(
                    "invalid_family", f"For {FAMILY_KINDS[family.name].noun}, use {other}."
                )
        with refusing():
            frame, named = as_frame(X, fewest_rows=2)
            inputs = EstimatorInputs(columns=frame.columns, named=named)
            self._fit(
                frame, as_response(y, frame.height), inputs, sample_weight, lent_of(plan, summaries)
            )
        return self

    def predict(self, X: Any) -> Floats:
        """For each row's own cohort. A model for one target needs no cohort column."""
        return np.asarray(self._answer(X)["predictions"])

    def predict_mean(self, X: Any) -> Floats:
        """The same as `predict`, unless a `response_transform` makes that a typical value."""
        return np.asarray(self._answer(X, mean=True)["predictions"])

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """R². A model for one target is scored on that one's rows, if X has the cohort column."""
        return self._score(r2_score, X, y, sample_weight)
