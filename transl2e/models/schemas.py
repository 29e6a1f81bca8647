"""Where release e1452b1's pickled estimators look for their classes."""

from transl2e.schemas.base import Notice
from transl2e.schemas.models import (
    FittedCurve,
    Interaction,
    InteractionAxis,
    Model,
    Step,
    ValidationCurve,
)

__all__ = [
    "FittedCurve",
    "Interaction",
    "InteractionAxis",
    "Model",
    "Notice",
    "Step",
    "ValidationCurve",
]
