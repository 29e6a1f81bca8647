"""The response as numbers, with the columns that its family reads beside it."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from transl2e.core.arrays import Bools, Floats
from transl2e.core.names import Value, quote, spell
from transl2e.core.notices import Notice
from transl2e.core.problems import Invalid
from transl2e.design.classes import read_classes, read_events
from transl2e.design.levels import read_levels, stray_classes
from transl2e.design.suiting import advice, quantity_warnings
from transl2e.engine.families import FAMILIES
from transl2e.engine.families.base import Categorical, Companion, Family
from transl2e.engine.registry import METHODS
from transl2e.schemas.base import Transform
from transl2e.schemas.recipe import Recipe
from transl2e.tables.places import aside, where
from transl2e.tables.table import Part
from transl2e.tables.variables import Cohorts, response_values

_TRANSFORMS = {"log": (np.log, 0), "log1p": (np.log1p, -1)}
"""Each function, and the bound that a response must be above."""
INVERSES = {"log": np.exp, "log1p": np.expm1}


@dataclass(frozen=True)
class Outcome:
    """What is predicted."""

    family: Family
    positive: str | None = None
    negative: str | None = None
    """The two levels of a yes/no response, as the table spells them."""
    columns: dict[Companion, str] = field(default_factory=dict)
    levels: tuple[Value, ...] = ()
    """Of grades, the lowest first. Of classes, first the one that the others are compared with."""

    @property
    def exposure(self) -> str | None:
        """The column whose log is the offset, which new rows need too."""
        return next((name for each, name in self.columns.items() if each.part == "offset"), None)


def check_family(recipe: Recipe, methods: Iterable[str]) -> None:
    """All that can be told without the data."""
    name, family = recipe.family, FAMILIES[recipe.family]
    for method in methods:
        if not METHODS[method].fits(family):
            limit = (
                "does not fit this family" if METHODS[method].families else "fits only a quantity"
            )
            others = ", or its baselines target_lasso and trans_glm" * family.plain
            fault = f"{method} {limit}. For the family {name}, use the method auto{others}."
            raise Invalid("invalid_family", fault)
        if recipe.weight is not None and not METHODS[method].weights:
            fault = f"{method} takes no sampling weights"
            raise Invalid("invalid_weight", f"{fault}. Use the method auto, or remove `weight`.")
    if not family.linear and recipe.response_transform != "none":
        raise Invalid(
            "invalid_family",
            f"The family {name} has a scale of its own, so it takes no response_transform. "
            f"Remove {quote(recipe.response_transform)}.",
        )
    for own in dict.fromkeys(own for each in FAMILIES.values() for own in each.fields):
        if getattr(recipe, own) is not None and own not in family.fields:
            owners = " or ".join(each.name for each in FAMILIES.values() if own in each.fields)
            raise Invalid("invalid_family", f"`{own}` needs the family {owners}, not {name}.")
    for each in family.companions:
        if each.required and getattr(recipe, each.field) is None:
            raise Invalid("invalid_family", f"The family {name} needs `{each.field}`: {each.rule}.")


def read_response(
    parts: Sequence[Part], name: str, recipe: Recipe
) -> tuple[list[Floats], Outcome, list[Notice]]:
    """Each part's responses, with NaN for a missing one."""
    family, notices = FAMILIES[recipe.family], list[Notice]()
    given = {each: getattr(recipe, each.field) for each in family.companions}
    columns = {k: parts[0].table.require(v).name for k, v in given.items() if v is not None}
    outcome, other = Outcome(family, columns=columns), partial(advice, parts, name, family)
    if family.classes:
        values, positive, negative, notices = read_classes(parts, name, recipe.positive, other)
        return values, replace(outcome, positive=positive, negative=negative), notices
    if isinstance(family, Categorical):
        values, levels = read_levels(parts, name, family, recipe.levels)
        if recipe.levels is None and not family.ordered:
            notices = stray_classes(parts, name, values, levels)
        return values, replace(outcome, levels=levels), notices
    variable = Cohorts(parts).variable(name)
    if variable.type == "text" and (better := other()):
        raise Invalid(
            "response_not_numeric",
            f"The response {quote(name)} is a text column, such as "
            f"{quote(variable.levels()[0][0])}, and not one of numbers.{better}",
        )
    values = response_values(parts, name)
    for companion in (each for each in columns if each.divides):
        values = _shares(
            parts, name, values, read_companion(parts, columns[companion], companion, values)
        )
    for y, part in zip(values, parts, strict=True):
        _refuse(family.faults(y), y, part, name, family.wording.rule, family.wording.advice)
    if family.linear and recipe.response_transform == "none":
        notices = quantity_warnings(parts, name)
    return values, outcome, notices


def _shares(
    parts: Sequence[Part], name: str, values: list[Floats], trials: list[Floats]
) -> list[Floats]:
    """Fractions of which none is above 1 are shares already. A row with no trials goes later."""
    for y, part in zip(values, parts, strict=True):
        _refuse(
            y < 0, y, part, name, "successes are from 0 up", "or leave it empty to drop the row"
        )
    every = np.nan_to_num(np.concatenate(values))
    if every.max(initial=0) <= 1 and (every % 1).any():
        return values
    return [np.where(np.isnan(n), 0 * y, y / n) for y, n in zip(values, trials, strict=True)]


def read_companion(
    parts: Sequence[Part],
    name: str,
    companion: Companion,
    responses: Sequence[Floats],
    positive: Value | None = None,
) -> list[Floats]:
    """Each part's values as the engine takes them, or NaN for a row that has none."""
    if companion.classes:
        return read_events(parts, name, positive)
    cohorts = Cohorts(parts)
    numbers = cohorts.variable(name).numbers("number")
    for part, span, y in zip(parts, cohorts.spans, responses, strict=True):
        wrong, remedy = companion.faults(numbers[span], y), "or leave it empty to drop the row"
        _refuse(wrong, numbers[span], part, name, companion.rule, remedy)
    return [companion.convert(numbers[span]) for span in cohorts.spans]


def read_weights(parts: Sequence[Part], name: str) -> list[Floats]:
    """Each part's sampling weights. To drop a row that lacks one would bias the rest."""
    cohorts = Cohorts(parts)
    for table in cohorts.lacking(name):
        raise Invalid(
            "invalid_weight",
            f"There is no column {quote(name)} of sampling weights in {table.label}. Add it, with "
            "1 in every row if they stand for themselves.",
        )
    numbers = cohorts.variable(name).numbers("number")
    for part, span in zip(parts, cohorts.spans, strict=True):
        rule, remedy = "a sampling weight is a number from 0 up", "or give 0 to leave the row out"
        _refuse(~(numbers[span] >= 0), numbers[span], part, name, rule, remedy, "invalid_weight")
    if len(numbers) and not numbers.any():
        raise Invalid("invalid_weight", f"Every sampling weight in {quote(name)} is zero.")
    return [numbers[span] for span in cohorts.spans]


def transformed(y: Floats, part: Part, response: str, transform: Transform) -> Floats:
    if transform == "none":
        return y
    function, bound = _TRANSFORMS[transform]
    remedy = "or use log1p" if y.min(initial=0) > -1 else "or use no transform"
    _refuse(y <= bound, y, part, response, f"{transform} needs values above {bound}", remedy)
    values: Floats = function(y)
    return values


def _refuse(
    wrong: Bools,
    values: Floats,
    part: Part,
    name: str,
    rule: str,
    remedy: str,
    code: str = "invalid_response",
) -> None:
    if wrong.any():
        first = wrong.argmax()
        row = int(part.rows[first])
        cell = "no value" if np.isnan(values[first]) else spell(float(values[first]))
        raise Invalid(
            code,
            f"Column {quote(name)} of {part.table.label} has {cell} in "
            f"{where(part.table, row)}, and {rule}. Correct the cell, {remedy}."
            f"{aside(part.table, row)}",
        )
