"""Checks of the training rows. Each may mend the draft of the matrices, and says what it found."""

from collections.abc import Callable

import numpy as np

from transl2e.core.notices import Notice
from transl2e.design.checks import collinear, lacking, meaning, missing, scale, wild
from transl2e.design.checks.draft import Draft

CHECKS: tuple[Callable[[Draft], list[Notice]], ...] = (
    scale.check,
    wild.check,
    lacking.check,
    missing.check,
    meaning.check,
    collinear.check,
)
"""In order: the cells that one sets aside are missing cells to those that follow."""


def run_checks(draft: Draft) -> list[Notice]:
    # A statistic that overflows is no evidence, and compares as false.
    with np.errstate(all="ignore"):
        return [notice for check in CHECKS for notice in check(draft)]
