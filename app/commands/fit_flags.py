"""The flags of `transl2e fit`, and the parts of a fit request that they stand for."""

import csv
import json
import math
from collections.abc import Collection
from typing import Annotated, Any

import typer

from app.commands.flags import Flags, stated
from app.errors import Invalid
from transl2e.schemas.fits import FitRequest
from transl2e.schemas.recipe import COLUMNS, OptionsRequest, StructureRequest, marked

Names = list[str] | None

RecipeFlags = Annotated[
    dict[str, Any],
    Flags(
        FitRequest,
        "Model",
        without=("response", "cohorts", "target", "sources", "structure", "options"),
        renamed={"response_transform": "transform"},
        metavars={"levels": "A,B"},
    ),
]
_COMMON = {"preset", "seed", "folds", "validate_", "curves"}
_RARE_OPTIONS = OptionsRequest.model_fields.keys() - _COMMON
OptionFlags = Annotated[dict[str, Any], Flags(OptionsRequest, "Model", without=_RARE_OPTIONS)]
_OTHERS = "Any other option, such as debias=false."
OtherOptions = Annotated[
    Names, typer.Option(metavar="NAME=VALUE", help=_OTHERS, rich_help_panel="Model")
]
StructureFlags = Annotated[
    dict[str, Any],
    Flags(
        StructureRequest,
        "Structure",
        renamed={"kind": "structure", "groups": "group", "features": "ordered"},
        metavars={"groups": "NAME=A,B"},
    ),
]


def request_fields(
    recipe: dict[str, Any],
    structure: dict[str, Any],
    options: dict[str, Any],
    other_options: Names,
    *,
    columns: Collection[str],
) -> dict[str, Any]:
    """For a target that has these `columns`."""
    groups: dict[str, list[str]] = {}
    for name, members in pairs("--group", structure.get("groups")):
        groups.setdefault(name, []).extend(split_names([members], columns))
    ordered = split_names(structure.get("features"), columns)
    others = {name: _json_or_text(value) for name, value in pairs("--option", other_options)}
    return stated(
        recipe
        | {name: split_names(recipe.get(name), columns) for name in marked(COLUMNS)}
        | {"levels": _levels(recipe.get("levels"))}
        | {"structure": stated(structure | {"groups": groups, "features": ordered})}
        | {"options": others | options}
    )


def split_names(given: Names, whole: Collection[str] = ()) -> list[str]:
    """A list flag may be repeated or hold commas. A name in `whole`, or in quotes, is not split."""
    names: list[str] = []
    for text in given or ():
        if text in whole or "," not in text:
            names.append(text)
        else:
            rows = csv.reader(text.splitlines(), skipinitialspace=True)
            names += (name for row in rows for name in row if name)
    return names


def _levels(given: Names) -> list[Any]:
    """Numbers, if they all are."""
    names = split_names(given)
    values = [*map(_json_or_text, names)]
    return (
        values
        if all(type(each) in (int, float) and math.isfinite(each) for each in values)
        else names
    )


def pairs(flag: str, given: Names) -> list[tuple[str, str]]:
    for text in given or ():
        if "=" not in text:
            raise Invalid("invalid_flag", f"{flag} takes NAME=VALUE, and {text!r} has no `=`.")
    return [text.partition("=")[::2] for text in given or ()]


def _json_or_text(value: str) -> Any:
    try:
        return json.loads(value)
    except ValueError:
        return value
