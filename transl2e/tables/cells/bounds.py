"""Numbers that are only bounds: below a limit of detection, or a top or bottom code."""

import numpy as np
import polars as pl

from transl2e.core.arrays import Bools, Floats

_BEFORE = (
    r"(?:[<>]=?|=[<>]|[≤≥≦≧⩽⩾]|(?i:less than|more than|greater than|fewer than|at least|at most"
    r"|up to|under|over|below|above) )"
)
_AFTER = (
    r"(?:\+|(?i:(?:or|and|&) (?:more|less|fewer|over|under|above|below|older|younger|higher|lower"
    r"|earlier|later|before|after|up)))"
)
BOUND = rf"^{_BEFORE} ?([^0-9]{{0,5}}[0-9].*)$|^(.*[0-9] ?[%$€£]?) ?{_AFTER}$"
"""One of its two groups is the limit. Both Polars and `re` can read it."""
_FIRST_YEAR, _LAST_YEAR = 1000, 2100


def without_bound(text: pl.Expr) -> pl.Expr:
    return text.str.replace(BOUND, "${1}${2}").str.strip_chars_end(" ")


def are_bottom_codes(values: Floats, counts: np.typing.NDArray[np.int64], dashed: Bools) -> bool:
    """Whether `1939-` means "or less", where an accountant's `12.50-` is negative.

    The arrays describe a column's distinct numbers, the `dashed` ones having been read as negative.
    """
    limits, others = -values[dashed], values[~dashed & np.isfinite(values)]
    every = np.concatenate([limits, others])
    whole_years = (limits == np.round(limits)) & (limits >= _FIRST_YEAR) & (limits <= _LAST_YEAR)
    # A stray code such as 9999 does not stop a column from being years.
    if whole_years.all() and np.mean((every >= _FIRST_YEAR) & (every <= _LAST_YEAR)) >= 0.8:
        return True
    if np.ptp(limits) or not len(others) or others.min() < limits[0]:
        return False
    # The column's floor: many rows lie on it, or it is one step below the rest.
    steps = np.diff(np.unique(others))
    return bool(counts[dashed].sum() > 1 or others.min() - limits[0] <= steps.max(initial=-1))
