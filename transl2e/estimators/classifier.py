"""The estimator of a yes or a no."""

from typing import Any, Self

import numpy as np
import polars as pl
from numpy.typing import NDArray
from sklearn.base import ClassifierMixin
from sklearn.metrics import accuracy_score
from sklearn.utils.multiclass import check_classification_targets

from transl2e.core.arrays import Floats
from transl2e.core.json import plain
from transl2e.core.names import Levels, Value, quote_all, spell
from transl2e.estimators.base import TransL2E
from transl2e.estimators.frames import as_frame, as_response
from transl2e.estimators.parameters import parameters
from transl2e.estimators.telling import InvalidInput, refusing
from transl2e.portable.document import EstimatorInputs, Portable


@parameters(without={"family", "exposure", "response_transform"})
class TransL2EClassifier(ClassifierMixin, TransL2E):  # type: ignore[misc]
    """A logistic model for every cohort of X, or for one, in which each borrows from the rest.

    y has two classes. The parameters and attributes are those of `TransL2ERegressor`, and:

    Parameters
    ----------
    positive : the class that coefficients, effects and intervals speak of. By default it is 1, true
        or yes, and failing those the later of `classes_`.
    """

    positive: Value | None

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class = False
        return tags

    def fit(self, X: Any, y: Any) -> Self:
        """Rows whose y is missing are left out, with a warning."""
        with refusing():
            frame, named = as_frame(X, fewest_rows=2)
            response = as_response(y, frame.height)
            if response.dtype in (pl.Categorical, pl.Enum):
                response = response.cast(pl.String)
            classes, positive = _classes(response), self.positive
            if positive is None and _place(True, classes) is None:
                positive = classes[1]
            inputs = EstimatorInputs(columns=frame.columns, named=named, classes=classes)
            self._fit(frame, response, inputs, family="binomial", positive=positive)
        return self

    def _adopt(self, portable: Portable) -> None:
        details = portable.packed.sections["details"]
        positive = details["positive"]
        classes = portable.estimator.classes or _labels(positive, details.get("negative"))
        if (place := _place(positive, classes)) is None:
            shown = quote_all([*map(spell, classes)])
            raise InvalidInput("invalid_positive", f"{positive!r} is not one of {shown}.")
        super()._adopt(portable)
        self.classes_, self._positive = np.array(classes), place

    def predict_proba(self, X: Any) -> Floats:
        """A column for each of `classes_`."""
        chance = np.asarray(self._answer(X)["predictions"])
        return np.column_stack([1 - chance, chance] if self._positive else [chance, 1 - chance])

    def predict(self, X: Any) -> NDArray[Any]:
        """The likelier class."""
        likelier = self.predict_proba(X).argmax(axis=1)
        return np.asarray(self.classes_[likelier])

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """Accuracy. A model for one target is scored on its rows, if X has the cohort column."""
        return self._score(accuracy_score, X, y, sample_weight)


def _classes(response: pl.Series) -> list[Any]:
    known = response.drop_nulls()
    if known.dtype.is_float() and known.is_infinite().any():
        raise InvalidInput("invalid_response", "y holds an infinity, which is not a class.")
    if len(known):
        check_classification_targets(known.to_numpy())
    classes: list[Any] = plain(known.unique().sort().to_list())
    if len(classes) != 2:
        raise InvalidInput(
            "invalid_response",
            f"Only binary classification is supported. y has {len(classes):,} class(es): "
            f"{quote_all([*map(spell, classes)]) or 'every row is empty'}.",
        )
    first, second = (spell(each).strip() for each in classes)
    if not (first and second) or Levels([first]).match(second) is not None:
        raise InvalidInput(
            "invalid_response",
            f"The classes {quote_all([first, second])} would be read as one, or as a gap. Give "
            "them two names that differ, and None for a row whose class is unknown.",
        )
    return classes


def _place(label: Value, classes: list[Any]) -> int | None:
    names = [spell(each).strip() for each in classes]
    found = Levels(names).match(label)
    return None if found is None else names.index(found)


def _labels(positive: str, negative: str | None) -> list[Any]:
    """For a model from a service, which knows its classes only as text."""
    for pair in ([0, 1], [False, True]):
        if {positive, negative} <= {None, *map(spell, pair)}:
            return list(pair)
    return sorted([positive, f"not {positive}" if negative is None else negative])
