"""An estimator's parameters: its own few, and one for each field of a fit request."""

from collections.abc import Callable, Collection
from dataclasses import KW_ONLY, make_dataclass
from typing import Any, TypeVar

from transl2e.schemas.fits import FitRequest

Estimator = TypeVar("Estimator", bound=type[Any])

OWN = {"cohort": None, "target": None, "sources": None, "column_types": None, "threads": 1}
_FIELDS = {
    name: None if field.default_factory else field.default
    for name, field in FitRequest.model_fields.items()
    if name not in ("name", "response", "cohorts", *OWN)
} | {"method": "auto"}


def parameters(*, without: Collection[str], **own: Any) -> Callable[[Estimator], Estimator]:
    """Writes the `__init__` from whose signature scikit-learn learns the parameters."""

    def declare(estimator: Estimator) -> Estimator:
        defaults = {k: default for k, default in (OWN | _FIELDS | own).items() if k not in without}
        fields: list[Any] = [(name, Any, default) for name, default in defaults.items()]
        fields.insert(2, ("_", KW_ONLY))
        estimator.__init__ = vars(make_dataclass(estimator.__name__, fields))["__init__"]
        # An estimator that was pickled before a parameter existed then has its default.
        for name, default in defaults.items():
            setattr(estimator, name, default)
        return estimator

    return declare
