"""Each case changes one thing in a module's source."""

import importlib.util
import json
import re
import sys

import pytest

from tests.releases.compare.names import breaks
from tests.releases.describe.names import PUBLIC_MODULES, describe, public_names
from tests.releases.export import CHECKOUT

SOURCE = """
from dataclasses import dataclass
from typing import Literal, Required, TypedDict
from pydantic import BaseModel

FOLDS = 5
METHODS = {"a": 1, "b": 2}
Rule = Literal["min", "1se"]

@dataclass(frozen=True)
class Options:
    name: str = ""
    seed: int = 0

class Answer(BaseModel):
    id: str
    total: int = 0

class Fields(TypedDict, total=False):
    response: Required[str]
    method: str

class Failure(ValueError):
    def __init__(self, code):
        self.code = code

class Client:
    def __enter__(self): ...
    def wait(self, job, timeout=None): ...
    @property
    def url(self): ...
    def _send(self): ...

def fit(target, sources=(), *, threads=1, options=Options(), **more): ...
def where(conditions, /): ...
def _check(): ...
"""


@pytest.fixture
def load(tmp_path, monkeypatch):
    def load(name, source):
        path = tmp_path / f"{name}.py"
        path.write_text(source)
        spec = importlib.util.spec_from_file_location(name, path)
        module = importlib.util.module_from_spec(spec)
        monkeypatch.setitem(sys.modules, name, module)
        spec.loader.exec_module(module)
        return module

    return load


@pytest.fixture
def after(load):
    old = load("released", SOURCE)
    described = json.dumps({name: describe(getattr(old, name)) for name in public_names(old)})

    def after(before, now):
        assert SOURCE.count(before) == 1
        load("moved", SOURCE.replace(before, now))
        return list(breaks(json.loads(described), load("today", "from moved import *")))

    return after


@pytest.mark.parametrize(
    ("before", "now", "words"),
    [
        ("def fit", "def train", "fit: gone"),
        ("def fit", "async def fit", "became a coroutine"),
        ("target, ", "cohort, ", "fit(target): cannot"),
        ("target, ", "target, /, ", "fit(target): cannot"),
        ("sources=(), *", "*, sources=()", "fit(sources): cannot"),
        ("sources=()", "more_rows=(), sources=()", "fit(sources): cannot"),
        ("sources=()", "sources", "fit(sources): the default"),
        ("threads=1", "threads=2", "fit(threads): the default"),
        ("threads=1", "threads=1, seed", "fit(seed): now required"),
        ("Options()", "Options(seed=1)", "fit(options): the default"),
        (", **more", "", "fit(more): cannot"),
        ("FOLDS = 5", "FOLDS = 10", "5 became 10"),
        (', "b": 2', "", "'b' is gone"),
        (', "1se"', "", "'1se' is gone"),
        ("    seed: int = 0", "", "Options.seed: gone"),
        ("    seed: int", "    more: int = 0\n    seed: int", "Options(seed): cannot"),
        ("    id: str", "", "Answer.id: gone"),
        ("total: int = 0", "total: int = 1", "Answer(total): the default"),
        ("    method: str", "", "Fields(method): cannot"),
        ("method: str", "method: Required[str]", "Fields(method): the default"),
        ("(ValueError)", "(Exception)", "'ValueError' is gone"),
        ("self.code =", "self._code =", "Failure.code: gone"),
        ("self, code", "self, code, detail", "Failure(detail): now required"),
        ("def __enter__", "def _enter", "Client.__enter__: gone"),
        ("job, timeout=None", "job", "Client.wait(timeout): cannot"),
        ("    @property\n", "", "the attribute became a function"),
    ],
)
def test_a_break_is_found(after, before, now, words):
    found = after(before, now)
    assert any(words in each for each in found), found


@pytest.mark.parametrize(
    ("before", "now"),
    [
        ("seed: int = 0", "seed: int = 0\n    more: int = 0"),
        ("sources=(), *, threads=1", "sources=(), threads=1, *, seed=0"),
        ("target, ", "target=None, "),
        ("conditions, /", "filters"),
        ("    id: str", "    more: int = 0\n    id: str"),
        ("method: str", "method: str\n    more: int"),
        ('"b": 2', '"b": 2, "c": 3'),
        ("def _check", "def check"),
        ("def _send", "def send"),
    ],
)
def test_an_addition_or_a_move_is_allowed(after, before, now):
    assert after(before, now) == []


def test_imported_names_are_public_only_where_a_module_is_there_to_export_them(load):
    assert "dataclass" not in public_names(load("defining", SOURCE))
    assert public_names(load("thin", "import os\nfrom defining import fit")) == ["fit"]
    listing = "from defining import fit, where\n__all__ = ['fit']"
    assert public_names(load("listing", listing)) == ["fit"]


def test_the_next_recording_has_the_modules_that_the_manual_calls_public():
    manual = (CHECKOUT / "docs" / "architecture.md").read_text()
    section = manual.partition("## What is public")[2].partition("\n## ")[0]
    for module in PUBLIC_MODULES:
        assert re.search(rf"[`.]{module.rpartition('.')[2]}[`.]", section), module
