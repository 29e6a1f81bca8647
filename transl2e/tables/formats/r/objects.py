"""R's saved objects as inert data: they are parsed, and nothing in them is evaluated."""

import sys
from collections.abc import Iterator
from typing import Any

import numpy as np
from rdata.parser import DEFAULT_ALTREP_MAP, CharFlags, RObject, RObjectType, parse_data

from transl2e.core.arrays import Floats
from transl2e.core.problems import Invalid
from transl2e.tables.options import Limits

_DEEPEST = 10_000
"""A workspace is a linked list, which the parser follows by recursion."""


def _followed(item: RObject) -> RObject:
    return item.referenced_object or item


def numbers(item: RObject) -> Floats:
    """A logical, integer or double vector, with NaN for NA."""
    found: Floats = np.ma.filled(np.ma.asarray(item.value).astype(np.float64), np.nan)
    return found


def _deferred_strings(state: RObject) -> Any:
    """What `as.character` has yet to spell. The parser's own way loses NA."""
    source = state.value[0]
    source.value = numbers(source)
    info, cells = DEFAULT_ALTREP_MAP[b"deferred_string"](state)
    for cell, value in zip(cells, source.value.tolist(), strict=True):
        cell.value = None if np.isnan(value) else f"{value:.15g}".encode()
    return info, cells


class Saved:
    """A parsed file, whose `root` is its one object or the list of a workspace's."""

    def __init__(self, data: bytes, extension: str, encoding: str | None, limits: Limits) -> None:
        self._limits = limits
        sys.setrecursionlimit(_DEEPEST)
        compact = {b"deferred_string": _deferred_strings, b"compact_intseq": self._sequence}
        try:
            parsed = parse_data(
                data, extension=extension, altrep_constructor_dict={**DEFAULT_ALTREP_MAP, **compact}
            )
        except (NotImplementedError, KeyError, ValueError, AssertionError, RecursionError) as error:
            raise Invalid(
                "unsupported_format",
                "The R file holds an object that cannot be read, such as a fitted model, or is cut "
                "short. Save the data frame alone, with saveRDS(as.data.frame(x), file).",
            ) from error
        self.root = parsed.object
        self.encoding = encoding
        self.guessed_encoding = False
        self._native = encoding or parsed.extra.encoding or "utf-8"

    def _sequence(self, state: RObject) -> Any:
        """Such as 9:1, which the parser's own way cuts short."""
        length, start, step = map(int, state.value)
        self._limits.check_decoded(4 * length)
        state.value = np.array([1, 1, 1])
        info, _ = DEFAULT_ALTREP_MAP[b"compact_intseq"](state)
        return info, start + step * np.arange(length, dtype=np.int32)

    def _text(self, cell: RObject) -> str | None:
        raw: bytes | None = cell.value
        if raw is None or raw.isascii():
            return None if raw is None else raw.decode()
        marked = {CharFlags.UTF8: "utf-8", CharFlags.LATIN1: "cp1252"}
        encoding = next((e for flag, e in marked.items() if cell.info.gp & flag), self._native)
        try:
            return raw.decode(encoding)
        except (UnicodeError, LookupError) as error:
            if self.encoding and not self.guessed_encoding:
                message = f"The file's text is not valid {encoding}. Check the option `encoding`."
                raise Invalid("undecodable_text", message) from error
            self.encoding, self.guessed_encoding = "cp1252", True
            return raw.decode("cp1252", "replace")

    def texts(self, item: RObject | None) -> list[str | None]:
        """A character vector, with None for NA. Anything else is empty."""
        if item is None or item.info.type is not RObjectType.STR:
            return []
        return [self._text(cell) for cell in item.value]

    def pairs(self, item: RObject | None) -> Iterator[tuple[str, RObject]]:
        """The names and values of a linked list: a workspace, or an object's attributes."""
        while item is not None and item.info.type is RObjectType.LIST:
            value, rest = item.value
            if item.tag is not None:
                yield self._text(_followed(item.tag).value) or "", _followed(value)
            item = rest

    def attributes(self, item: RObject) -> dict[str, RObject]:
        return dict(self.pairs(item.attributes))
