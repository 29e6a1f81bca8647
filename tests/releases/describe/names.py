"""Python objects as their callers see them. As a script, it prints every public one.

Nothing here depends on where an object is defined, so it may move and be exported again.
"""

import ast
import dataclasses
import inspect
import json
import re
import typing
from collections.abc import Mapping
from importlib import import_module

from pydantic import BaseModel

_ENGINE = ("fit", "spec", "results", "registry")
_LIBRARY = ("client", "answers", "requests", "errors", "bodies", "transport", "estimators")
PUBLIC_MODULES = (
    "transl2e",
    *(f"transl2e.{name}" for name in _LIBRARY),
    *(f"{package}.engine.{name}" for package in ("transl2e", "app") for name in _ENGINE),
    *(f"app.{name}" for name in ("main", "settings", "cli", "migrations")),
)
"""Those that docs/architecture.md lists."""
_SPECIAL = ("__enter__", "__exit__", "__call__", "__iter__", "__len__", "__getitem__")


def public_names(module):
    """What it defines or lists in `__all__`. If neither, it is there for what it imports."""
    names = list(getattr(module, "__all__", []))
    for node in ast.parse(inspect.getsource(module)).body:
        if isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef | ast.ClassDef):
            names.append(node.name)
        elif isinstance(node, ast.Assign | ast.AnnAssign):
            stored = (each for each in ast.walk(node) if isinstance(each, ast.Name))
            names += (each.id for each in stored if isinstance(each.ctx, ast.Store))
    names = _public(names) or _public(k for k, v in vars(module).items() if not inspect.ismodule(v))
    return sorted({name for name in names if hasattr(module, name)})


def _public(names):
    return [name for name in names if not name.startswith("_")]


def describe(thing):
    if typing.get_origin(thing) is typing.Literal:
        return {"kind": "literal", "choices": list(typing.get_args(thing))}
    if inspect.isclass(thing) and not typing.get_origin(thing):
        return _class(thing)
    if inspect.isroutine(thing):
        kind = "coroutine" if inspect.iscoroutinefunction(thing) else "function"
        return {"kind": kind, "parameters": _parameters(thing)}
    if isinstance(thing, Mapping):
        return {"kind": "mapping", "choices": list(map(str, thing))}
    if isinstance(thing, str | int | float):
        return {"kind": "constant", "value": thing}
    return {"kind": "object"}


def _class(cls):
    # What a library's base class provides changes with that library, not with a release.
    own = [each for each in cls.__mro__ if _package(each) in ("app", "transl2e", _package(cls))]
    members = {}
    for base in reversed(own):
        assigned = re.findall(r"\bself\.(\w+)(?:: [^=\n]+)? = ", _source(base))
        for name in _public([*inspect.get_annotations(base), *assigned]):
            members[name] = {"kind": "attribute"}
        for name, member in vars(base).items():
            if name in _SPECIAL or not (name.startswith("_") or name == "model_config"):
                method = inspect.isroutine(member) and not hasattr(member, "attrname")
                members[name] = describe(getattr(cls, name)) if method else {"kind": "attribute"}
    bases = [each for each in cls.__mro__[1:] if each in own or issubclass(each, BaseException)]
    return {
        "kind": "class",
        "bases": _public(each.__name__ for each in bases),
        "parameters": _constructor(cls, own),
        "members": members,
    }


def _package(cls):
    return cls.__module__.partition(".")[0]


def _source(cls):
    try:
        return inspect.getsource(cls)
    except (OSError, TypeError):
        # A generic class with its parameters filled in has none.
        return ""


def _constructor(cls, own):
    if typing.is_typeddict(cls):
        required = cls.__required_keys__
        return [_keyword(name, name in required, None) for name in cls.__annotations__]
    if issubclass(cls, BaseModel):
        return [
            _keyword(
                field.alias or name,
                field.is_required(),
                # A factory may look at the machine.
                "<factory>" if field.default_factory else field.default,
            )
            for name, field in cls.model_fields.items()
        ]
    if any("__init__" in vars(base) for base in own):
        return _parameters(cls.__init__)[1:]
    return []


def _keyword(name, required, default):
    described = {"name": name, "kind": "KEYWORD_ONLY"}
    return described if required else described | {"default": _plain(default)}


def _parameters(function):
    return [
        {"name": each.name, "kind": each.kind.name}
        | ({} if each.default is each.empty else {"default": _plain(each.default)})
        for each in inspect.signature(function).parameters.values()
    ]


def _plain(value):
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, tuple | list):
        return [_plain(each) for each in value]
    if dataclasses.is_dataclass(value) and not inspect.isclass(value):
        return {each.name: _plain(getattr(value, each.name)) for each in dataclasses.fields(value)}
    return f"<{getattr(value, '__name__', type(value).__name__)}>"


if __name__ == "__main__":
    modules = map(import_module, PUBLIC_MODULES)
    described = {
        module.__name__: {name: describe(getattr(module, name)) for name in public_names(module)}
        for module in modules
    }
    print(json.dumps(described))
