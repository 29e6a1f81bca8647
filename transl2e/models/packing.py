"""A model's blob: zlib-compressed pieces end to end, each of which can be read alone.

The chunks of case weights come first, then one piece of JSON for each section.
"""

import zlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Literal

import orjson

from transl2e.core.json import dump_json
from transl2e.engine.results import FitResult

FORMAT_VERSION = 2
"""Format 2 adds curves, pairs, families and intervals that depend on the row."""

Section = Literal[
    "details", "selection", "diagnostics", "predictor", "weights", "effects", "quality"
]
Span = tuple[int, int]


def format_of(result: FitResult) -> int:
    """The oldest format that predicts rightly, so an older release refuses only what it must."""
    return 2 if result.shapes or result.row_scale else 1


class Packer:
    def __init__(self) -> None:
        self.pieces: list[bytes] = []
        self.sections: dict[str, Span] = {}
        self._size = 0

    def add(self, data: bytes, *, numbers: bool = False) -> Span:
        """Binary `numbers` repeat little but runs, and looking for more doubles the time."""
        packer = zlib.compressobj(1, strategy=zlib.Z_RLE if numbers else zlib.Z_DEFAULT_STRATEGY)
        self.pieces.append(packer.compress(data) + packer.flush())
        start, self._size = self._size, self._size + len(self.pieces[-1])
        return start, self._size

    def add_section(self, name: Section, content: Any) -> None:
        self.sections[name] = self.add(dump_json(content))


@dataclass(frozen=True)
class Sections:
    """Reads a blob, wherever it is kept."""

    spans: Mapping[str, Span]
    fetch: Callable[[int, int], bytes]
    """Gives the blob's bytes from one offset to another."""

    def piece(self, span: Span) -> bytes:
        return zlib.decompress(self.fetch(*span))

    def __contains__(self, name: Section) -> bool:
        return name in self.spans

    def __getitem__(self, name: Section) -> Any:
        return orjson.loads(self.piece(self.spans[name]))
