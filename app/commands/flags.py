"""Flags that several commands share, and the means to make flags of a request's fields."""

import inspect
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass, field
from functools import wraps
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

import typer
from pydantic import BaseModel
from pydantic.fields import FieldInfo

from transl2e.schemas.recipe import COLUMNS
from transl2e.tables.options import ReadOptions

AsJson = Annotated[bool, typer.Option("--json", help="Print JSON in place of tables.")]
Url = Annotated[
    str | None,
    typer.Option(
        envvar="TRANSL2E_URL",
        help="A running service. Without it, the command works on the database itself.",
    ),
]
ApiKey = Annotated[str | None, typer.Option(envvar="TRANSL2E_API_KEY", help="The key for --url.")]
Project = Annotated[
    str | None,
    typer.Option(
        envvar="TRANSL2E_PROJECT",
        help="The project to work in. With --url it is the key's, and this only checks that.",
    ),
]
Alias = Annotated[str | None, typer.Option(help="Point this alias at the model.")]
Tags = Annotated[
    list[str] | None,
    typer.Option("--tags", "--tag", metavar="A,B", help="Labels by which lists find the model."),
]
CallbackUrl = Annotated[str | None, typer.Option(help="Gets a signed POST when the job ends.")]


@dataclass(frozen=True)
class Flags:
    """Marks a command's parameter as a dict of the fields of `request` that were given."""

    request: type[BaseModel]
    panel: str
    without: Collection[str] = ()
    renamed: Mapping[str, str] = field(default_factory=dict)
    metavars: Mapping[str, str] = field(default_factory=dict)

    def fields(self) -> dict[str, tuple[str, FieldInfo]]:
        """By flag, each field with its name in a request."""
        named = {info.alias or name: info for name, info in self.request.model_fields.items()}
        kept = (name for name in named if name not in self.without)
        return {self.renamed.get(name, name): (name, named[name]) for name in kept}

    def parameters(self) -> Iterator[inspect.Parameter]:
        for flag, (name, info) in self.fields().items():
            metavar = self.metavars.get(name, "A,B" if COLUMNS in info.metadata else None)
            option = typer.Option(help=_help(info), metavar=metavar, rich_help_panel=self.panel)
            kind: Any = Annotated[_flag_type(info.annotation) | None, option]
            yield inspect.Parameter(
                flag, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=kind
            )


def _members(kind: Any) -> list[Any]:
    if get_origin(kind) is Annotated:
        return _members(get_args(kind)[0])
    if get_origin(kind) in (Union, UnionType):
        return [member for each in get_args(kind) for member in _members(each)]
    return [] if kind is NoneType else [kind]


def _flag_type(kind: Any) -> Any:
    """Anything but a number or a switch is passed on as text, for the service to judge."""
    first = _members(kind)[0]
    if get_origin(first) in (list, dict):
        return list[str]
    return first if first in (bool, int, float) else str


def _help(info: FieldInfo) -> str:
    text, first, extra = (
        info.description or "",
        _members(info.annotation)[0],
        info.json_schema_extra,
    )
    choices: Any = get_args(first) if get_origin(first) is Literal else ()
    choices = extra.get("enum", ()) if isinstance(extra, dict) else choices
    if not all(f"`{each}`" in text for each in choices):
        spelt = (each if each.isidentifier() else repr(each) for each in choices)
        text += f" One of {', '.join(spelt)}."
    if isinstance(info.default, str) and info.default != "default":
        text += f" By default {info.default}."
    return text.replace("`", "")


def grouped(command: Callable[..., None]) -> Callable[..., None]:
    """Makes flags of each keyword parameter that is annotated with `Flags`."""
    own = inspect.signature(command).parameters.values()
    marks = ((each.name, mark) for each in own for mark in get_args(each.annotation))
    groups = {name: mark for name, mark in marks if isinstance(mark, Flags)}
    parameters = [each for each in own if each.name not in groups]
    parameters += (each for group in groups.values() for each in group.parameters())

    @wraps(command)
    def run(**given: Any) -> None:
        made = {
            key: stated({name: given.pop(flag) for flag, (name, _) in group.fields().items()})
            for key, group in groups.items()
        }
        command(**given, **made)

    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {each.name: each.annotation for each in parameters}
    return run


def stated(values: dict[str, Any]) -> dict[str, Any]:
    """Without the flags that were left out, so that the service's defaults apply."""
    return {name: value for name, value in values.items() if value not in (None, [], {})}


Reading = Annotated[
    dict[str, Any], Flags(ReadOptions, "Reading files", metavars={"column_type": "NAME:TYPE"})
]
