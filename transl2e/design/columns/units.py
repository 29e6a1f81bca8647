"""Which rows belong together: those of one `unit`, or else the exact copies of a row."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from transl2e.core.names import natural_key
from transl2e.core.notices import Notice
from transl2e.engine.spec import Cohort, Floats, Ints
from transl2e.tables.table import Part
from transl2e.tables.variables import Cohorts

_BY_CHANCE = 0.01
"""Equal rows are copies if chance would make under this share of them."""
_DISCRETE, _AGREEMENT = 0.05, 0.95
_SAMPLE_ROWS = 20_000


def read_units(parts: Sequence[Part], name: str) -> list[Ints]:
    """A number for each unit, the same in every cohort. A row without one is a unit of its own."""
    cohorts = Cohorts(parts)
    names, codes = (variable := cohorts.variable(name)).levels()
    ranks = np.argsort(sorted(range(len(names)), key=lambda i: natural_key(names[i])))
    units = np.append(ranks, -1).astype(np.int64)[codes]
    blank = variable.missing()
    units[blank] = len(names) + np.arange(blank.sum())
    return [units[span] for span in cohorts.spans]


def group_copies(
    cohorts: Sequence[Cohort], *, target: bool = True
) -> tuple[list[Cohort], list[Notice]]:
    """Makes a unit of each row and its copies within a cohort."""
    found = [copies_in(cohort.x, cohort.y, cohort.offset) for cohort in cohorts]
    extra = [0 if units is None else len(units) - int(units.max()) - 1 for units in found]
    if not any(extra):
        return list(cohorts), []
    share = f", {extra[0]:,} of them in the target," * target
    message = (
        f"{sum(extra):,} row(s){share} repeat another row exactly, "
        "as a join can make them do. Copies were kept in one fold, and auto counts them once. "
        "Remove them, or if they are one subject's, name the subject's column in `unit`."
    )
    grouped = [replace(cohort, units=units) for cohort, units in zip(cohorts, found, strict=True)]
    return grouped, [Notice("repeated_rows", message)]


def _refined(groups: Ints, column: Floats) -> Ints:
    codes = np.unique(column, return_inverse=True)[1]
    return np.unique(groups * len(column) + codes, return_inverse=True)[1]


def _pairs(values: Floats | Ints) -> float:
    counts = np.unique(values, return_counts=True)[1]
    return float(counts @ (counts - 1.0) / 2)


def copies_in(x: Floats, y: Floats, offset: Floats | None) -> Ints | None:
    """A number that each row shares with its copies.

    None unless more rows are equal than few and coarse columns would make by chance.
    """
    n = len(y)
    if n < 2 or not x.shape[1] or np.diff(np.sort(y)).all():
        return None
    rows, same = np.arange(n), np.zeros(n, np.int64)
    columns = [*x.T, *([] if offset is None else [offset])]
    for column in columns:
        same = _refined(same, column[rows])
        shared = np.bincount(same)[same] > 1
        if not shared.any():
            return None
        rows, same = rows[shared], same[shared]
    whole = _refined(same, y[rows])
    if not (copies := _pairs(whole)):
        return None
    units = np.arange(n)
    units[rows] = rows[np.unique(whole, return_index=True)[1]][whole]
    firsts, units = np.unique(units, return_inverse=True)
    sample = firsts[:: len(firsts) // _SAMPLE_ROWS + 1]
    among = len(sample) * (len(sample) - 1) / 2
    # One more pair than was seen keeps a column of all different values from ruling chance out.
    *chances, tie = ((_pairs(column[sample]) + 1) / (among + 1) for column in [*columns, y])
    # Replicates of a yes or a no agree often, but only copies always do.
    agree = tie < _DISCRETE or copies >= _AGREEMENT * _pairs(same)
    expected = tie * (np.prod(chances) * n * (n - 1) / 2 + _pairs(same) - copies)
    return units if agree and expected < _BY_CHANCE * copies else None
