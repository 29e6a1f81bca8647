"""Writes the client's keyword types from the requests: `make keywords`.

Type checkers and editors read only source, so the types cannot be made as the client loads.
"""

import subprocess
import sys
from pathlib import Path
from types import NoneType, UnionType
from typing import Annotated, Literal, Union, get_args, get_origin

from app.comparisons.schemas import ComparisonRequest
from app.fits.schemas import FitRequest
from transl2e.engine.options import Rule
from transl2e.schemas.base import Value
from transl2e.schemas.fits import DataRequest, RefitRequest, SourceRequest, SummarySource
from transl2e.schemas.recipe import OptionsRequest, StructureRequest
from transl2e.tables.options import ReadOptions

PATH = Path(__file__).parents[1] / "transl2e" / "client" / "keywords.py"

_HEAD = '''"""The client's keyword arguments. `make keywords` writes this from the requests."""

from collections.abc import Mapping, Sequence
from datetime import date
from typing import Literal, Required, TypedDict

Value = str | float | bool | None
Range = Mapping[str, str | float | date]
"""Any of `gte`, `gt`, `lte` and `lt`."""
Rule = Literal["min", "1se"]
'''
_POSITIONAL = {DataRequest: ("cohorts", "target", "sources"), RefitRequest: ("dataset",)}
_CLASSES = {
    ReadOptions: ("ReadOptions", None),
    SourceRequest: ("Cohort", None),
    SummarySource: ("SummarySource", None),
    StructureRequest: ("Structure", None),
    OptionsRequest: ("Options", None),
    DataRequest: ("_SharedFields", None),
    FitRequest: ("FitFields", DataRequest),
    ComparisonRequest: ("ComparisonFields", DataRequest),
    RefitRequest: ("RefitFields", None),
}
_WIDER = {
    "sheet": "str | int | None",
    "format": "str | None",
    "where": "Mapping[str, Value | Sequence[Value] | Range]",
}
"""Fields and query parameters that a caller may give more freely than the service declares them."""


def _members(kind):
    origin, arguments = get_origin(kind), get_args(kind)
    if origin is Annotated:
        return _members(arguments[0])
    if origin in (Union, UnionType):
        return [member for each in arguments for member in _members(each)]
    if origin is list:
        return [f"Sequence[{_spelt(arguments[0])}]"]
    if origin is dict:
        return [f"Mapping[str, {_spelt(arguments[1])}]"]
    if origin is Literal:
        return ["Rule" if kind == Rule else f"Literal{list(arguments)}"]
    return ["None" if kind is NoneType else _CLASSES.get(kind, [kind.__name__])[0]]


def _spelt(kind):
    return " | ".join(_members(kind)).replace(" | ".join(_members(Value)), "Value")


def _class(request, name, base):
    yield f"class {name}({_CLASSES[base][0] if base else 'TypedDict'}, total=False):"
    for key, field in request.model_fields.items():
        if key not in _POSITIONAL.get(request, ()) and not (base and key in base.model_fields):
            kind = _WIDER.get(key) or _spelt(field.annotation)
            kind = f"Required[{kind}]" if field.is_required() else kind
            yield f"    {field.alias or key}: {kind}"


def source():
    lines = [line for request, rest in _CLASSES.items() for line in _class(request, *rest)]
    formatter = [sys.executable, "-m", "ruff", "format", "--stdin-filename", PATH]
    return subprocess.check_output(formatter, input="\n".join([_HEAD, *lines]), text=True)


if __name__ == "__main__":
    PATH.write_text(source())
