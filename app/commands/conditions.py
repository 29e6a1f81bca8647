"""Turns each `--where` into a condition."""

import re
from collections.abc import Collection
from typing import Any

from app.errors import Invalid
from transl2e.core.names import Names
from transl2e.core.ranges import SIGNS

_BOUND = re.compile(r"([^=]+?)\s*([<>]=?)\s*([^<>=]+)", re.S)
_KEYS = {sign: key for key, sign in SIGNS.items()}


def check_conditions(given: list[str] | None) -> None:
    """What can be known before the table is read."""
    for text in given or ():
        if "=" not in text and not _BOUND.fullmatch(text):
            raise Invalid(
                "invalid_flag",
                f"--where takes NAME=VALUE, or a bound such as 'age>=18', and not {text!r}.",
            )


def read_conditions(given: list[str] | None, columns: Collection[str]) -> dict[str, Any]:
    names, values, ranges = Names(columns), dict[str, list[str]](), dict[str, dict[str, str]]()
    for text in given or ():
        column, equals, value = text.partition("=")
        # A column may have such a sign in its name.
        if (bound := _BOUND.fullmatch(text)) and not (equals and names.candidates(column)):
            column, key, value = bound[1], _KEYS[bound[2]], bound[3]
            if ranges.setdefault(column, {}).setdefault(key, value) != value:
                raise Invalid("invalid_flag", f"--where has {column + bound[2]!r} twice. Give one.")
        else:
            values.setdefault(column, []).append(value)
    for column in values.keys() & ranges.keys():
        raise Invalid("invalid_flag", f"--where has values and bounds for {column!r}. Give either.")
    return {**values, **ranges}
