"""Each level of a category, or the second of a column's two values, against a reference."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from transl2e.core.arrays import Floats
from transl2e.core.names import Levels, Names, quote, quote_all, spell
from transl2e.core.problems import Invalid
from transl2e.design.columns.encoding import Encoding, Input
from transl2e.design.columns.matrices import describe_value

Errors = Mapping[str, Sequence[float | None]]
"""By reference, the standard error of every level's difference from it."""


def levels_of(item: Input) -> list[str]:
    """Empty for a column of more than two numbers."""
    if item.type == "boolean":
        return [spell(False), spell(True)]
    if item.two_valued and item.range and not item.knots:
        return [describe_value(item, each, digits=17) for each in item.range.seen]
    return [*item.levels]


def read_references(encoding: Encoding, given: Sequence[str]) -> dict[str, str]:
    """From `COLUMN:LEVEL`, either of which may hold a colon too."""
    columns = [item for item in encoding.inputs if len(levels_of(item)) > 1]
    names, found = Names(item.name for item in columns), dict[str, str]()
    for text in given:
        cuts = [(text[:i], text[i + 1 :]) for i, mark in enumerate(text) if mark == ":"]
        meant = [(columns[j], level) for name, level in cuts for j in names.candidates(name)]
        if not meant:
            raise Invalid(
                "invalid_reference",
                f"Give a reference as COLUMN:LEVEL, and not {quote(text)}. The model's columns "
                f"with levels are {quote_all([item.name for item in columns]) or 'none'}.",
            )
        matches = [(item, Levels(levels_of(item)).match(level)) for item, level in meant]
        item, level = next((each for each in matches if each[1] is not None), matches[0])
        if level is None:
            raise Invalid(
                "invalid_reference",
                f"Column {quote(item.name)} has no level {quote(meant[0][1])}. It has "
                f"{quote_all(levels_of(item))}.",
            )
        if found.setdefault(item.name, level) != level:
            raise Invalid("invalid_reference", f"Give {quote(item.name)} only one reference.")
    return found


def contrasts(
    item: Input, estimates: Floats, se: Floats, errors: Errors | None, reference: str | None
) -> list[tuple[str, str, float, float]]:
    """The level, the reference, the estimate and its standard error, which may be NaN.

    `estimates` and `se` are those of the input's own features.
    """
    levels = levels_of(item)
    if len(levels) < 2:
        return []
    if not item.levels:
        low, high = item.range.seen if item.range and item.type != "boolean" else (0, 1)
        level, base = levels if reference == levels[1] else levels[::-1]
        step = high - low if base == levels[0] else low - high
        return [(level, base, step * float(estimates[0]) + 0.0, abs(step) * float(se[0]))]
    base = str(item.fill) if reference is None else reference
    k, found = levels.index(base), np.full(len(levels), math.nan)
    if errors and base in errors:
        found = np.array(errors[base], np.float64)
    elif errors:
        # Two of the rarer among many levels share too few rows to err together.
        found = np.hypot(se, se[k])
        found[[*map(levels.index, errors)]] = np.array([row[k] for row in errors.values()], float)
    rows = zip(levels, (estimates - estimates[k]).tolist(), found.tolist(), strict=True)
    return [(level, base, gap, error) for level, gap, error in rows if level != base]
