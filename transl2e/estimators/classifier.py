"""The estimator of a yes or a no, of several classes, or of grades."""

from itertools import combinations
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
from transl2e.engine.families.base import Categorical
from transl2e.estimators.base import TransL2E
from transl2e.estimators.frames import as_frame, as_response
from transl2e.estimators.parameters import parameters
from transl2e.estimators.summaries import lent_of
from transl2e.estimators.telling import InvalidInput, refusing
from transl2e.portable.document import EstimatorInputs, Portable

ORDINAL = "ordinal"


@parameters(without={"exposure", "event", "trials", "response_transform"}, family=None)
class TransL2EClassifier(ClassifierMixin, TransL2E):  # type: ignore[misc]
    """A logistic model for every cohort of X, or for one, in which each borrows from the rest.

    y has 2 to 20 classes. The parameters and attributes are those of `TransL2ERegressor`, and:

    Parameters
    ----------
    positive : of two classes, the one that coefficients, effects and intervals speak of. By default
        it is 1, true or yes, and failing those the later of `classes_`.
    family : "ordinal" for grades. By default the classes have no order.
    levels : grades from the lowest up, or classes with the reference first.
    """

    positive: Value | None

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class = self.method == "auto"
        return tags

    def fit(
        self, X: Any, y: Any, sample_weight: Any = None, *, plan: Any = None, summaries: Any = ()
    ) -> Self:
        """Rows whose y is missing are left out, with a warning. `sample_weight` holds sampling
        weights, as the column `weight` would: only their proportions matter.

        `summaries` are from sources that keep their rows, and `plan` is the one that they follow.
        """
        with refusing():
            frame, named = as_frame(X, fewest_rows=2)
            response = as_response(y, frame.height)
            if response.dtype in (pl.Categorical, pl.Enum):
                response = response.cast(pl.String)
            classes, positive = _classes(response, self.method), self.positive
            yes_or_no = len(classes) == 2 or positive is not None
            family = self.family or ("binomial" if yes_or_no else "multinomial")
            if family not in ("binomial", "multinomial", ORDINAL):
                raise InvalidInput(
                    "invalid_family", f"family: give {ORDINAL!r} or None, not {family!r}."
                )
            if family == "binomial" and positive is None and _place(True, classes) is None:
                positive = classes[1]
            inputs = EstimatorInputs(columns=frame.columns, named=named, classes=classes)
            lent = lent_of(plan, summaries)
            self._fit(
                frame, response, inputs, sample_weight, lent, family=family, positive=positive
            )
        return self

    def _adopt(self, portable: Portable) -> None:
        details = portable.packed.sections["details"]
        if levels := details.get("classes"):
            super()._adopt(portable)
            known = portable.estimator.classes or []
            places = [_place(each, known) for each in levels]
            labels = [
                each if k is None else known[k] for each, k in zip(levels, places, strict=True)
            ]
            self.classes_, self._order = np.unique(labels, return_index=True)
            return
        positive = details["positive"]
        classes = portable.estimator.classes or _labels(positive, details.get("negative"))
        if (place := _place(positive, classes)) is None:
            shown = quote_all([*map(spell, classes)])
            raise InvalidInput("invalid_positive", f"{positive!r} is not one of {shown}.")
        super()._adopt(portable)
        self.classes_, self._positive = np.array(classes), place

    def predict_proba(self, X: Any) -> Floats:
        """A column for each of `classes_`."""
        if "probabilities" in (answer := self._answer(X)):
            return answer["probabilities"][:, self._order]
        chance = np.asarray(answer["predictions"])
        return np.column_stack([1 - chance, chance] if self._positive else [chance, 1 - chance])

    def predict(self, X: Any) -> NDArray[Any]:
        """The likeliest class."""
        likelier = self.predict_proba(X).argmax(axis=1)
        return np.asarray(self.classes_[likelier])

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """Accuracy. A model for one target is scored on its rows, if X has the cohort column."""
        return self._score(accuracy_score, X, y, sample_weight)


def _classes(response: pl.Series, method: str) -> list[Any]:
    known = response.drop_nulls()
    if known.dtype.is_float() and known.is_infinite().any():
        raise InvalidInput("invalid_response", "y holds an infinity, which is not a class.")
    if len(known):
        check_classification_targets(known.to_numpy())
    classes: list[Any] = plain(known.unique().sort().to_list())
    if len(classes) < 2 or (len(classes) > 2 and method != "auto"):
        rule = (
            f"Only binary classification is supported by {method}"
            if classes[1:]
            else "A classifier needs two classes"
        )
        raise InvalidInput(
            "invalid_response",
            f"{rule}. y has {len(classes):,} class(es): "
            f"{quote_all([*map(spell, classes)]) or 'every row is empty'}.",
        )
    names = [spell(each).strip() for each in classes[: Categorical.most + 1]]
    for first, second in combinations(names, 2):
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
