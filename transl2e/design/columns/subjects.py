"""Notices a column that looks like a subject's id, when the request names no `unit`."""

from collections.abc import Collection, Sequence

import numpy as np

from transl2e.core.arrays import Floats, Ints
from transl2e.core.names import quote
from transl2e.core.notices import Notice
from transl2e.design.columns.choice import named_as_identifier
from transl2e.tables.table import Part
from transl2e.tables.variables import Cohorts

_MOST_ROWS, _MOST_COLUMNS = 3_000, 20
_FEWEST_UNITS, _MOST_VISITS, _NESTED = 10, 12, 0.9
_ALIKE_Z, _ALIKE = 4.0, 0.2
"""A unit's responses must be this correlated, and by this many standard errors."""


def subject_warnings(
    parts: Sequence[Part],
    responses: Sequence[Floats],
    candidates: Sequence[str],
    features: Collection[str],
) -> list[Notice]:
    """Of the one among `candidates` whose many values come a few times each within a cohort, in
    rows whose responses are alike.

    That describes a useful feature too. So the column must be named as an id is, or have values
    that are rare and each in one cohort, without being one of the numbers among the `features`.
    """
    room = _MOST_ROWS - np.cumsum([0, *map(len, parts)])[:-1]
    cohorts = Cohorts(
        [Part(p.table, p.rows[: max(r, 0)]) for p, r in zip(parts, room, strict=True)]
    )
    scores, owners = np.zeros(cohorts.n_rows), np.zeros(cohorts.n_rows, np.int64)
    for k, (y, span) in enumerate(zip(responses, cohorts.spans, strict=True)):
        if n := span.stop - span.start:
            # Ranks within a cohort are moved neither by outliers nor by the cohort's level.
            ordered = np.sort(y[:n])
            ranks = ordered.searchsorted(y[:n]) + ordered.searchsorted(y[:n], side="right")
            scores[span], owners[span] = ranks / n - 1, k
    found = []
    variables = (cohorts.variable(name) for name in candidates if not cohorts.lacking(name))
    fitted = set(features)
    plausible = (
        each
        for each in variables
        if each.type == "text"
        or (each.type == "number" and (each.name not in fitted or named_as_identifier(each)))
    )
    for variable in sorted(plausible, key=named_as_identifier, reverse=True)[:_MOST_COLUMNS]:
        (names, codes), known = variable.levels(), ~variable.missing()
        distinct, units = np.unique((owners * len(codes) + codes)[known], return_inverse=True)
        rare = len(names) >= max(_NESTED * len(distinct), len(units) / _MOST_VISITS)
        if rare or named_as_identifier(variable):
            found.append((_likeness(units, scores[known]), variable.name))
    likeness, name = max(found, default=(0.0, ""))
    if likeness < _ALIKE:
        return []
    message = (
        f"Rows that share a value of {quote(name)} have similar responses, as one subject's would. "
        "Taken as independent, they make errors and intervals look too small. If they belong "
        f"together, set `unit` to {quote(name)}."
    )
    return [Notice("repeated_rows", message)]


def _likeness(units: Ints, scores: Floats) -> float:
    """The correlation within units, or zero if they are few or it could be chance."""
    sizes = np.bincount(units)
    repeated = sizes > 1
    if repeated.sum() < _FEWEST_UNITS or 2 * sizes[repeated].sum() < len(units) or not scores.any():
        return 0.0
    products = np.bincount(units, scores) ** 2 - np.bincount(units, scores**2)
    pairs = sizes @ (sizes - 1)
    correlation = float(products.sum() / pairs / np.mean(scores**2))
    return correlation if correlation * np.sqrt(pairs / 2) > _ALIKE_Z else 0.0
