"""scikit-learn's interface to the library. It fits in this process, with no server or database."""

from transl2e.estimators.classifier import TransL2EClassifier
from transl2e.estimators.folds import TargetKFold
from transl2e.estimators.loading import load
from transl2e.estimators.regressor import TransL2ERegressor
from transl2e.estimators.summaries import summarise
from transl2e.estimators.survival import TransL2ESurvival
from transl2e.estimators.telling import InvalidInput, ModelWarning
from transl2e.summaries.sending import SourceSummary

__all__ = [
    "InvalidInput",
    "ModelWarning",
    "SourceSummary",
    "TargetKFold",
    "TransL2EClassifier",
    "TransL2ERegressor",
    "TransL2ESurvival",
    "load",
    "summarise",
]
