"""A model's blob: zlib-compressed pieces end to end, each of which can be read alone.

The chunks of case weights come first, then one piece of JSON for each section.
"""

import zlib
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

import orjson

from transl2e.core.json import dump_json, json_pieces
from transl2e.engine.population import Population
from transl2e.engine.results import FitResult

FORMAT_VERSION = 4
"""Format 2 adds curves, pairs, families and intervals that depend on the row. Format 3 adds
cohorts, the remainder and the learned scale. Format 4 adds baselines, several classes and time."""

Section = Literal[
    "details",
    "selection",
    "diagnostics",
    "predictor",
    "weights",
    "effects",
    "quality",
    "departures",
    "cohorts",
    "classes",
    "plan",
    "profile",
]
Span = tuple[int, int]


def format_of(result: FitResult | Population) -> int:
    """The oldest format that predicts rightly, so an older release refuses only what it must."""
    if result.others or (result.whole if isinstance(result, Population) else result).baseline:
        return 4
    if isinstance(result, Population) or result.remainder or result.scale:
        return 3
    return 2 if result.shapes or result.row_scale else 1


class Packer:
    def __init__(self) -> None:
        self.pieces: list[bytes] = []
        self.sections: dict[str, Span] = {}
        self._size = 0

    def add(self, data: Iterable[bytes], *, numbers: bool = False) -> Span:
        """Binary `numbers` repeat little but runs, and looking for more doubles the time."""
        packer = zlib.compressobj(1, strategy=zlib.Z_RLE if numbers else zlib.Z_DEFAULT_STRATEGY)
        self.pieces += (packed := [*map(packer.compress, data), packer.flush()])
        start, self._size = self._size, self._size + sum(map(len, packed))
        return start, self._size

    def add_section(self, name: Section, content: Any) -> None:
        self.sections[name] = self.add(json_pieces(content))


@dataclass(frozen=True)
class Sections:
    """Reads a blob, wherever it is kept."""

    spans: Mapping[str, Span]
    fetch: Callable[[int, int], bytes]
    """Gives the blob's bytes from one offset to another."""
    derived: Mapping[str, Callable[[], Any]] = field(default_factory=dict)
    """Sections that are worked out from the stored ones, and stand in for them."""

    def piece(self, span: Span) -> bytes:
        return zlib.decompress(self.fetch(*span))

    def __contains__(self, name: Section) -> bool:
        return name in self.spans or name in self.derived

    def __getitem__(self, name: Section) -> Any:
        if name in self.derived:
            return orjson.loads(dump_json(self.derived[name]()))
        return orjson.loads(self.piece(self.spans[name]))
