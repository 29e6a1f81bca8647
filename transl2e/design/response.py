"""The response as numbers: a quantity on its scale, a yes or no, or a count and its exposure."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from transl2e.core.arrays import Bools, Floats
from transl2e.core.names import quote, spell
from transl2e.core.notices import Notice
from transl2e.core.problems import Invalid
from transl2e.design.classes import read_classes
from transl2e.engine.registry import GAUSSIAN, METHODS
from transl2e.schemas.base import Transform
from transl2e.schemas.recipe import Recipe
from transl2e.tables.table import Part
from transl2e.tables.variables import Cohorts, response_values

_TRANSFORMS = {"log": (np.log, 0), "log1p": (np.log1p, -1)}
"""Each function, and the bound that a response must be above."""
INVERSES = {"log": np.exp, "log1p": np.expm1}
_SMALL_COUNT = 10
_LARGEST_COUNT = 2.0**53


@dataclass(frozen=True)
class Outcome:
    """What is predicted."""

    family: str = GAUSSIAN
    positive: str | None = None
    negative: str | None = None
    """The two levels of a yes/no response, as the table spells them."""
    exposure: str | None = None


def check_family(recipe: Recipe, methods: Iterable[str]) -> None:
    """All that can be told without the data."""
    family = recipe.family
    for method in methods:
        if family != GAUSSIAN and not METHODS[method].families:
            fault = f"{method} fits only a quantity. For the family {family}, use the method auto"
            raise Invalid(
                "invalid_family", f"{fault}, or its baselines target_lasso and trans_glm."
            )
    if family != GAUSSIAN and recipe.response_transform != "none":
        raise Invalid(
            "invalid_family",
            f"The family {family} has a scale of its own, so it takes no response_transform. "
            f"Remove {quote(recipe.response_transform)}.",
        )
    for name, owner in (("positive", "binomial"), ("exposure", "poisson")):
        if getattr(recipe, name) is not None and family != owner:
            raise Invalid("invalid_family", f"`{name}` needs the family {owner}, not {family}.")


def read_response(
    parts: Sequence[Part], name: str, recipe: Recipe
) -> tuple[list[Floats], Outcome, list[Notice]]:
    """Each part's responses, with NaN for a missing one."""
    if recipe.family == "binomial":
        values, positive, negative, notices = read_classes(parts, name, recipe.positive)
        return values, Outcome(recipe.family, positive, negative), notices
    variable = Cohorts(parts).variable(name)
    if variable.type == "text" and len(levels := variable.levels()[0]) == 2:
        raise Invalid(
            "response_not_numeric",
            f"The response {quote(name)} is a text column, such as {quote(levels[0])}. Choose a "
            "column of numbers, or for a yes or no the family binomial with the method auto.",
        )
    values = response_values(parts, name)
    if recipe.family == GAUSSIAN:
        plain = recipe.response_transform == "none"
        return values, Outcome(), _family_warnings(values, name) if plain else []
    for y, part in zip(values, parts, strict=True):
        wrong = (y < 0) | (y > np.floor(y)) | (y > _LARGEST_COUNT)
        rule = "a count is a whole number from 0 up"
        _refuse(wrong, y, part, name, rule, "or for a rate give the count and its `exposure`")
    exposure = None if recipe.exposure is None else parts[0].table.require(recipe.exposure).name
    return values, Outcome(recipe.family, exposure=exposure), []


def read_offsets(parts: Sequence[Part], name: str, counts: Sequence[Floats]) -> list[Floats]:
    """The log of each row's exposure, or NaN if it had none."""
    cohorts = Cohorts(parts)
    exposures = cohorts.variable(name).numbers("number")
    offsets = []
    for part, span, y in zip(parts, cohorts.spans, counts, strict=True):
        values = exposures[span]
        wrong = (values < 0) | ((values == 0) & (y > 0))
        rule = "an exposure is above 0 wherever something was counted"
        _refuse(wrong, values, part, name, rule, "or leave it empty to drop the row")
        offsets.append(np.log(np.where(values > 0, values, np.nan)))
    return offsets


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


def _family_warnings(values: Sequence[Floats], name: str) -> list[Notice]:
    y = np.concatenate(values)
    y = y[~np.isnan(y)]
    if len(y) < _SMALL_COUNT or (y != np.floor(y)).any() or (low := y.min()) == (high := y.max()):
        return []
    if ((y == low) | (y == high)).all():
        looks, family = "has only two values", "binomial"
    # A rating from 1 to 5 has no zeros, and varies less than a count of that size would.
    elif low >= 0 and np.median(y) < _SMALL_COUNT and (low == 0 or y.var() >= y.mean()):
        looks, family = "looks like small counts", "poisson"
    else:
        return []
    message = (
        f"The response {quote(name)} {looks}. A robust line takes its rarer values for outliers, "
        f"and can miss its mean by far. Use the family {family} with the method auto."
    )
    return [Notice("response_family", message)]
