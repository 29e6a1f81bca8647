"""What some families have beside the sum of the terms, such as cut points or a hazard in time."""

from dataclasses import dataclass, field

import numpy as np

from transl2e.core.arrays import Floats
from transl2e.engine.intervals import Each


@dataclass(frozen=True)
class Baseline:
    """The family's file says what these mean."""

    values: Floats
    knots: Floats = field(default_factory=lambda: np.empty(0))
    errors: Floats = field(default_factory=lambda: np.empty(0))
    """At each knot, the standard error that the baseline adds to η's."""
    horizon: float = 0.0
    tilt: Each = 0.0
    """The one part that is each cohort's own."""
