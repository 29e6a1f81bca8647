"""How much memory a fit will take, so that one which cannot fit is refused before it starts.

The factors were measured on `auto`. They err on the low side, lest a feasible fit be refused.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from transl2e.core.names import quote
from transl2e.core.problems import Invalid
from transl2e.design.columns.encoding import Encoding
from transl2e.engine.pool import KEPT_ROWS, MANY_LEVELS
from transl2e.engine.terms.screening import WIDE

_IDLE = 250_000_000
_A_DOUBLE = 8
_A_CELL, _A_ROW, _A_PAIR, _A_COHORT = 12, 140, 100, 15_000
"""Bytes for a cell of the matrix, a row, a pair of terms, and a cohort."""
_OWN_SLOPE, _OWN_LEVEL = 700, 250
"""And in each cohort's model, for a feature and for one of many levels."""
_COMPONENTS, _BENDS, _KEPT_CELLS = 200, 100, 4_000_000


@dataclass(frozen=True)
class Room:
    """What a fit may take. None is no limit."""

    cells: int | None = None
    memory: int | None = None
    """In bytes."""


ANY = Room()


def bytes_needed(sizes: Sequence[int], encoding: Encoding, *, auto: bool) -> dict[str, int]:
    """By what it grows with. `sizes` are the cohorts' rows."""
    rows, width = sum(sizes), encoding.width
    if not auto:
        return {"cells": _A_CELL * rows * width}
    many = sum(item.width for item in encoding.inputs if item.width > MANY_LEVELS)
    terms = many + (_COMPONENTS if width - many > WIDE else width - many)
    kept = _A_CELL * (rows * (width + many) + min(rows * (terms + _BENDS), _KEPT_CELLS))
    return {
        "cells": (kept if rows <= KEPT_ROWS else _A_DOUBLE * rows * width) + _A_ROW * rows,
        "terms": _A_PAIR * terms**2,
        "cohorts": len(sizes) * (_A_COHORT + _OWN_SLOPE * (width - many) + _OWN_LEVEL * many),
    }


def check_size(sizes: Sequence[int], encoding: Encoding, room: Room, *, auto: bool) -> None:
    rows, width, hint = sum(sizes), encoding.width, ""
    widest = max(encoding.inputs, key=lambda item: item.width, default=None)
    if widest is not None and widest.width > 1:
        hint = f" Column {quote(widest.name)} alone makes {widest.width:,} of the features."
    if room.cells is not None and rows * width > room.cells:
        raise Invalid(
            "matrix_too_large",
            f"The fit's matrix has {rows:,} rows of {width:,} features, which is over the limit of "
            f"{room.cells:,} cells (TRANSL2E_MAX_MATRIX_CELLS). Use fewer rows or features.{hint}",
        )
    parts = bytes_needed(sizes, encoding, auto=auto)
    if room.memory is None or (needed := _IDLE + sum(parts.values())) <= room.memory:
        return
    if widest is not None and 2 * widest.width > width > MANY_LEVELS:
        cause = f"the {widest.width:,} levels of column {quote(widest.name)}"
        remedy = "Merge its rare levels, or leave it out"
    elif max(parts, key=parts.__getitem__) == "cohorts":
        cause = f"its {len(sizes):,} cohorts, each with {width:,} features"
        remedy = "Split by a coarser column, or use fewer features"
    else:
        cause, remedy = f"its {rows:,} rows of {width:,} features", "Use fewer of either"
    raise Invalid(
        "fit_too_large",
        f"The fit needs about {needed / 1e9:.2g} GB of memory for {cause}, and a worker has "
        f"{room.memory / 1e9:.2g} GB (TRANSL2E_MAX_FIT_BYTES). {remedy}.",
    )
