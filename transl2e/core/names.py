"""Matching the names and values that people type to those that a table holds."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal
from functools import cached_property
from typing import Literal

TRUTHS = {"true": 1.0, "yes": 1.0, "false": 0.0, "no": 0.0}
_PLAIN_NUMBER = re.compile(r"[+-]?([0-9]++\.?[0-9]*+|\.[0-9]++)([eE][+-]?[0-9]{1,3})?")
_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|[0-9]+|#")
_DIGITS = re.compile(r"([0-9]+)")
_LONGEST_QUOTE = 80

Value = str | float | bool
ColumnType = Literal["number", "text", "boolean", "date"]


def fold(name: str) -> str:
    """`name` without its case, its padding and the differences that Unicode does not show."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def name_words(name: str) -> str:
    """`patientID_2` as `patient id 2`."""
    return " ".join(_WORD.findall(name)).lower()


def natural_key(name: str) -> tuple[list[str | tuple[int, str]], str]:
    """Sorts x2 before x10."""
    pieces = enumerate(_DIGITS.split(name))
    return [(len(s.lstrip("0")), s.lstrip("0")) if i % 2 else s for i, s in pieces], name


def spell(value: Value) -> str:
    """A value as a person would write it: 12 and not 12.0."""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return str(int(value)) if value.is_integer() and abs(value) < 1e16 else repr(float(value))
    return str(value)


def quote(text: str) -> str:
    """Users' text for a message: short, and with whatever cannot be printed or stored escaped."""
    return repr(text if len(text) <= _LONGEST_QUOTE else text[:_LONGEST_QUOTE] + "…")


def quote_all(texts: Sequence[str], most: int = 10) -> str:
    shown = ", ".join(quote(text) for text in texts[:most])
    return shown if len(texts) <= most else f"{shown} and {len(texts) - most:,} more"


def spell_pairs(pairs: Mapping[str, Value] | None) -> list[str]:
    """Each as `COLUMN:VALUE`."""
    return [f"{column}:{spell(value)}" for column, value in (pairs or {}).items()]


def inert_cell(text: str) -> str:
    """A CSV cell that no spreadsheet takes for a formula, whichever separator it expects."""
    if text.lstrip().startswith(tuple("=+-@＝＋－＠")) or text.startswith(("\t", "\r", "\n")):
        text = f"'{text}"
    if any(mark in text for mark in ',;"\t\r\n'):
        text = '"' + text.replace('"', '""') + '"'
    return text


def _meaning(text: str) -> str | Decimal:
    folded = fold(text)
    if folded in TRUTHS:
        return Decimal(TRUTHS[folded])
    # Decimal keeps apart the long codes that float would round together.
    return Decimal(folded) if _PLAIN_NUMBER.fullmatch(folded) else folded


class Levels:
    """The distinct values of a column, to be looked up however they were typed."""

    def __init__(self, names: Iterable[str]) -> None:
        self._names = frozenset(names)

    @cached_property
    def _by_meaning(self) -> dict[str | Decimal, list[str]]:
        groups = defaultdict(list)
        for name in self._names:
            groups[_meaning(name)].append(name)
        return groups

    def match(self, value: Value) -> str | None:
        """The name spelt as `value` is, or else the only one that means the same."""
        text = spell(value).strip()
        if text in self._names:
            return text
        alike = self._by_meaning.get(_meaning(text), [])
        return alike[0] if len(alike) == 1 else None


def match_value(names: Iterable[str], value: Value) -> str | None:
    return Levels(names).match(value)


class Names:
    """Column names, to be looked up exactly, and then without regard to case and padding."""

    def __init__(self, names: Iterable[str]) -> None:
        self._positions = {name: position for position, name in enumerate(names)}

    @cached_property
    def _by_fold(self) -> dict[str, list[int]]:
        groups = defaultdict(list)
        for name, position in self._positions.items():
            groups[fold(name)].append(position)
        return groups

    def candidates(self, name: str) -> list[int]:
        """The positions that `name` may mean. It is ambiguous if there are several."""
        for exact in (name, name.strip()):
            if exact in self._positions:
                return [self._positions[exact]]
        return self._by_fold.get(fold(name), [])
