"""The response as numbers, with the columns that its family reads beside it."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np

from transl2e.core.arrays import Bools, Floats
from transl2e.core.names import quote, spell
from transl2e.core.notices import Notice
from transl2e.core.problems import Invalid
from transl2e.design.classes import count_classes, read_classes
from transl2e.engine.families import FAMILIES
from transl2e.engine.families.base import Companion, Family
from transl2e.engine.registry import GAUSSIAN, METHODS
from transl2e.schemas.base import Transform
from transl2e.schemas.recipe import Recipe
from transl2e.tables.table import Part
from transl2e.tables.variables import Cohorts, response_values

_TRANSFORMS = {"log": (np.log, 0), "log1p": (np.log1p, -1)}
"""Each function, and the bound that a response must be above."""
INVERSES = {"log": np.exp, "log1p": np.expm1}
_FEWEST_TO_TELL = 10
_TWO_CLASSES = next(family for family in FAMILIES.values() if family.classes)


@dataclass(frozen=True)
class Outcome:
    """What is predicted."""

    family: Family
    positive: str | None = None
    negative: str | None = None
    """The two levels of a yes/no response, as the table spells them."""
    columns: dict[Companion, str] = field(default_factory=dict)

    @property
    def exposure(self) -> str | None:
        """The column whose log is the offset, which new rows need too."""
        return next((name for each, name in self.columns.items() if each.part == "offset"), None)


def check_family(recipe: Recipe, methods: Iterable[str]) -> None:
    """All that can be told without the data."""
    name, family = recipe.family, FAMILIES[recipe.family]
    for method in methods:
        if not (family.linear or METHODS[method].families):
            fault = f"{method} fits only a quantity. For the family {name}, use the method auto"
            advice = "or its baselines target_lasso and trans_glm"
            raise Invalid("invalid_family", f"{fault}, {advice}.")
    if not family.linear and recipe.response_transform != "none":
        raise Invalid(
            "invalid_family",
            f"The family {name} has a scale of its own, so it takes no response_transform. "
            f"Remove {quote(recipe.response_transform)}.",
        )
    for own, owner in ((own, each.name) for each in FAMILIES.values() for own in each.fields):
        if getattr(recipe, own) is not None and own not in family.fields:
            raise Invalid("invalid_family", f"`{own}` needs the family {owner}, not {name}.")


def read_response(
    parts: Sequence[Part], name: str, recipe: Recipe
) -> tuple[list[Floats], Outcome, list[Notice]]:
    """Each part's responses, with NaN for a missing one."""
    family, positive, negative = FAMILIES[recipe.family], None, None
    if family.classes:
        values, positive, negative, notices = read_classes(parts, name, recipe.positive)
    else:
        values = _numbers(parts, name, family)
        plain = family.linear and recipe.response_transform == "none"
        notices = _family_warnings(np.concatenate(values), name) if plain else []
    given = {each: getattr(recipe, each.field) for each in family.companions}
    columns = {k: parts[0].table.require(v).name for k, v in given.items() if v is not None}
    return values, Outcome(family, positive, negative, columns), notices


def _numbers(parts: Sequence[Part], name: str, family: Family) -> list[Floats]:
    variable = Cohorts(parts).variable(name)
    if variable.type == "text" and len(levels := variable.levels()[0]) == 2:
        raise Invalid(
            "response_not_numeric",
            f"The response {quote(name)} is a text column, such as {quote(levels[0])}. Choose a "
            f"column of numbers, or for a yes or no the family {_TWO_CLASSES.name} with the method "
            "auto.",
        )
    values = response_values(parts, name)
    for y, part in zip(values, parts, strict=True):
        _refuse(family.faults(y), y, part, name, family.wording.rule, family.wording.advice)
    return values


def read_companion(
    parts: Sequence[Part], name: str, companion: Companion, responses: Sequence[Floats]
) -> list[Floats]:
    """Each part's values as the engine takes them, or NaN for a row that has none."""
    cohorts = Cohorts(parts)
    numbers = cohorts.variable(name).numbers("number")
    for part, span, y in zip(parts, cohorts.spans, responses, strict=True):
        wrong, advice = companion.faults(numbers[span], y), "or leave it empty to drop the row"
        _refuse(wrong, numbers[span], part, name, companion.rule, advice)
    return [companion.convert(numbers[span]) for span in cohorts.spans]


def transformed(y: Floats, part: Part, response: str, transform: Transform) -> Floats:
    if transform == "none":
        return y
    function, bound = _TRANSFORMS[transform]
    advice = "or use log1p" if y.min(initial=0) > -1 else "or use no transform"
    _refuse(y <= bound, y, part, response, f"{transform} needs values above {bound}", advice)
    values: Floats = function(y)
    return values


def _refuse(wrong: Bools, values: Floats, part: Part, name: str, rule: str, advice: str) -> None:
    if wrong.any():
        first = wrong.argmax()
        raise Invalid(
            "invalid_response",
            f"Column {quote(name)} of {part.table.label} has {spell(float(values[first]))} in row "
            f"{part.rows[first]}, and {rule}. Correct the cell, {advice}.",
        )


def _resembled(y: Floats) -> tuple[Family, str] | None:
    """The first family that these numbers look like, and why."""
    y = y[~np.isnan(y)]
    if len(y) < _FEWEST_TO_TELL or (y != np.floor(y)).any() or y.min() == y.max():
        return None
    return next(((f, why) for f in FAMILIES.values() if (why := f.resemblance(y))), None)


def _family_warnings(y: Floats, name: str) -> list[Notice]:
    if not (found := _resembled(y)):
        return []
    message = (
        f"The response {quote(name)} {found[1]}. A robust line takes its rarer values for "
        f"outliers, and can miss its mean by far. Use the family {found[0].name} with the "
        "method auto."
    )
    return [Notice("response_family", message)]


def likely_family(part: Part, name: str) -> Family:
    """The one that a fit of this column as a quantity would advise."""
    variable = Cohorts([part]).variable(name)
    if variable.type != "number":
        return _TWO_CLASSES if count_classes(variable) == 2 else FAMILIES[GAUSSIAN]
    y = variable.numbers(checked=False)
    found = _resembled(y[np.isfinite(y)])
    return found[0] if found else FAMILIES[GAUSSIAN]
