"""A response of grades or of several classes, as each row's place among its levels."""

from collections.abc import Sequence

import numpy as np

from transl2e.core.arrays import Floats, Ints
from transl2e.core.names import Levels, Value, quote, quote_all, spell
from transl2e.core.notices import Notice, gathered
from transl2e.core.problems import Invalid
from transl2e.design.classes import distinct, row_of
from transl2e.design.suiting import advice
from transl2e.engine.families.base import Categorical
from transl2e.tables.places import aside, where
from transl2e.tables.table import Part
from transl2e.tables.variables import Cohorts

_STRAY_ROWS, _STRAY_SHARE = 2, 0.025


def read_levels(
    parts: Sequence[Part], name: str, family: Categorical, given: Sequence[Value] | None
) -> tuple[list[Floats], tuple[Value, ...]]:
    """Each part's responses, with NaN for a missing one, and the levels in their order."""
    cohorts = Cohorts(parts)
    variable = cohorts.variable(name)
    names, codes = distinct(variable, keep=[*map(spell, given or ())])
    if not family.fewest <= len(given or names) <= family.most:
        whose = f"{quote(name)} has" if given is None else "`levels` has"
        raise Invalid(
            "invalid_response" if given is None else "invalid_levels",
            f"The family {family.name} needs {family.fewest} to {family.most} levels, and {whose} "
            f"{len(given or names):,}: {quote_all([*map(spell, given or names)]) or 'none'}."
            f"{advice(parts, name, family)}",
        )
    numbers = variable.type == "number"
    if given is not None:
        levels, places = _typed(given), _places(parts, name, names, codes, given)
    elif family.ordered and not numbers:
        raise Invalid(
            "invalid_levels",
            f"The response {quote(name)} has {quote_all(names)}. Give their order in `levels`, the "
            "lowest first.",
        )
    else:
        values = variable.numbers() if numbers else np.empty(0)
        found: list[Value] = [
            float(values[np.argmax(codes == k)]) if numbers else each
            for k, each in enumerate(names)
        ]
        order = (
            sorted(range(len(found)), key=found.__getitem__) if numbers else [*range(len(found))]
        )
        if not family.ordered:
            commonest = max(order, key=lambda k: int(np.sum(codes == k)))
            order.insert(0, order.pop(order.index(commonest)))
        levels, places = tuple(found[k] for k in order), np.argsort(order)
    if not family.ordered and 0 not in places:
        raise Invalid(
            "invalid_levels",
            f"The first of `levels` is the class that the others are compared with, and no row of "
            f"{quote(name)} has {quote(spell(levels[0]))}. Put a common class first.",
        )
    y = np.append(places, np.nan)[codes]
    return [y[span] for span in cohorts.spans], levels


def stray_classes(
    parts: Sequence[Part], name: str, values: Sequence[Floats], levels: Sequence[Value]
) -> list[Notice]:
    """A slip of the pen would otherwise be a class."""
    y, notices = np.concatenate(values), []
    for k, level in enumerate(levels):
        rows = np.flatnonzero(y == k)
        if 0 < len(rows) <= min(_STRAY_ROWS, _STRAY_SHARE * len(y)):
            part, row = row_of(parts, int(rows[0]))
            message = (
                f"Only {len(rows)} row(s) of {quote(name)} have {quote(spell(level))}, first "
                f"{where(part.table, row)} of {part.table.label}. It was fitted as a class of its "
                "own. If it is a typing mistake, correct it."
            )
            notices.append(Notice("rare_class", message))
    return gathered(notices)


def _typed(given: Sequence[Value]) -> tuple[Value, ...]:
    """All numbers, or all text."""
    numbers = not any(isinstance(each, str | bool) for each in given)
    return tuple(float(each) if numbers else spell(each).strip() for each in given)


def _places(
    parts: Sequence[Part], name: str, names: list[str], codes: Ints, given: Sequence[Value]
) -> Ints:
    spelt = [spell(each).strip() for each in given]
    if len(set(spelt)) < len(spelt) or "" in spelt:
        raise Invalid("invalid_levels", "Each of `levels` must have a name, and come only once.")
    found = [*map(Levels(spelt).match, names)]
    if (stray := np.isin(codes, [k for k, each in enumerate(found) if each is None])).any():
        part, row = row_of(parts, int(stray.argmax()))
        raise Invalid(
            "invalid_response",
            f"Column {quote(name)} of {part.table.label} has {quote(names[codes[stray.argmax()]])} "
            f"in {where(part.table, row)}, which is not one of the levels {quote_all(spelt)}. "
            f"Correct the cell, or add it to `levels`.{aside(part.table, row)}",
        )
    return np.array([spelt.index(each or "") for each in found], np.int64)
