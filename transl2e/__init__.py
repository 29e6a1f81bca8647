"""A typed client for the TransL2E service, and estimators that fit without one."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from transl2e.answers import *
    from transl2e.client import Client
    from transl2e.errors import *
    from transl2e.estimators import *

__version__ = "0.1.0"

__all__ = [
    "Alias",
    "ApiError",
    "Client",
    "ClientError",
    "CohortSummary",
    "Comparison",
    "ComparisonSummary",
    "Dataset",
    "Effects",
    "Evaluation",
    "EvaluationSummary",
    "Group",
    "InvalidInput",
    "Job",
    "JobFailed",
    "Model",
    "ModelSummary",
    "ModelWarning",
    "Notice",
    "Outlier",
    "Prediction",
    "Quality",
    "Selection",
    "SourceSummary",
    "Summary",
    "TargetKFold",
    "TransL2EClassifier",
    "TransL2ERegressor",
    "TransL2ESurvival",
    "Unreachable",
    "WaitTimeout",
    "Weight",
    "load",
    "summarise",
]

_CLIENT_MODULES = ("answers", "bodies", "client", "errors", "requests", "transport")

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        """Imported on first use: a client needs no scikit-learn, and a worker no client."""
        if name in _CLIENT_MODULES:
            return import_module(f"{__name__}.{name}")
        for module in ("errors", "answers", "client", "estimators") if name in __all__ else ():
            if hasattr(found := import_module(f"{__name__}.{module}"), name):
                return getattr(found, name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
