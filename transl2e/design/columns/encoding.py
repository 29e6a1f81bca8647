"""How a model's input columns become its features. It is stored with the model, as plain JSON."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from functools import cached_property
from itertools import accumulate
from typing import Any

import numpy as np

from transl2e.core.names import ColumnType, spell
from transl2e.design.columns.clock import Clock
from transl2e.design.columns.ranges import Range

VERSION = 3
"""2 added the features that mark missing cells, and 3 the clock. Each takes the oldest it can."""


@dataclass(frozen=True)
class Input:
    """One column: a feature as it stands, an indicator for each level, or a hat at each knot."""

    name: str
    type: ColumnType
    fill: float | str
    """Stands in for a missing cell: the training median, or the commonest level."""
    levels: tuple[str, ...] = ()
    knots: tuple[float, ...] = ()
    any_spelling: bool = False
    """Differences that do not show were ignored in training, and so are in a prediction."""
    range: Range | None = None
    codes: tuple[float, ...] = ()
    """Values that were found to be wild, and count as missing cells."""
    marked: bool = False
    """That a cell is missing is a feature too."""
    marks: str | None = None
    """In an input that stands for such a feature, or for one of the clock's: the name of its
    column."""
    two_valued: bool = False
    """A number that was always at one end of its range."""

    @property
    def column(self) -> str:
        return self.name if self.marks is None else self.marks

    @property
    def width(self) -> int:
        return len(self.levels) or len(self.knots) or 1

    @property
    def output_names(self) -> list[str]:
        if self.levels:
            return [f"{self.name}={level}" for level in self.levels]
        if self.knots:
            return [f"{self.name}@{knot}" for knot in _short_and_distinct(self.knots)]
        return [self.name]


def _short_and_distinct(knots: tuple[float, ...]) -> list[str]:
    short = [spell(float(f"{knot:.6g}")) for knot in knots]
    return short if len(set(short)) == len(knots) else [spell(knot) for knot in knots]


@dataclass(frozen=True)
class Encoding:
    inputs: tuple[Input, ...]
    clock: Clock | None = None

    @cached_property
    def timed(self) -> tuple[Input, ...]:
        """The clock's features."""
        if (clock := self.clock) is None:
            return ()
        taken, found = {item.name for item in (*self.inputs, *self.markers.values())}, []
        for name, value in zip(clock.names, clock.features(np.array([clock.last])), strict=True):
            while name in taken:
                name += "'"
            found.append(Input(name, "number", float(value[0]), marks=clock.column))
        return tuple(found)

    @cached_property
    def markers(self) -> dict[str, Input]:
        """By column, the yes/no input that says whether its cell is missing."""
        taken, markers = {item.name for item in self.inputs}, {}
        for item in self.inputs:
            if item.marked:
                name = f"{item.name} is missing"
                while name in taken:
                    name += "'"
                taken.add(name)
                markers[item.name] = Input(name, "boolean", 0.0, marks=item.name)
        return markers

    @cached_property
    def all_inputs(self) -> tuple[Input, ...]:
        """In the order of their features: the columns, the markers, and the clock's."""
        return (*self.inputs, *self.markers.values(), *self.timed)

    @cached_property
    def _ranges(self) -> dict[str, range]:
        items = self.all_inputs
        ends = accumulate(item.width for item in items)
        return {i.name: range(end - i.width, end) for i, end in zip(items, ends, strict=True)}

    @cached_property
    def width(self) -> int:
        return sum(item.width for item in self.all_inputs)

    @cached_property
    def names(self) -> tuple[str, ...]:
        """The features' names, all different, even beside a column that is called `a=b`."""
        taken = {item.name for item in self.all_inputs}
        names = []
        for item in self.all_inputs:
            for name in item.output_names:
                while name != item.name and name in taken:
                    name += "'"
                taken.add(name)
                names.append(name)
        return tuple(names)

    @property
    def knots(self) -> tuple[float, ...] | None:
        """Those of the `along` column, if there is one."""
        return next((item.knots for item in self.inputs if item.knots), None)

    def outputs(self, name: str) -> range:
        """The positions of the features that come from the input `name`."""
        return self._ranges[name]

    def terms(self, column: str) -> list[int]:
        """A column's `outputs`, and then its marker's."""
        marker = self.markers.get(column)
        return [*self.outputs(column), *(self.outputs(marker.name) if marker else ())]

    @cached_property
    def owners(self) -> tuple[Input, ...]:
        """The input that each feature comes from."""
        return tuple(item for item in self.all_inputs for _ in range(item.width))

    @property
    def categories(self) -> list[range]:
        """The features of each input that has several."""
        return [span for span in self._ranges.values() if len(span) > 1]

    def to_json(self) -> dict[str, Any]:
        inputs = [
            {"name": item.name, "type": item.type, "fill": item.fill}
            | {key: list(found) for key in _LISTS if (found := getattr(item, key))}
            | {key: True for key in _SWITCHES if getattr(item, key)}
            | ({"range": {k: [*v] for k, v in asdict(item.range).items()}} if item.range else {})
            for item in self.inputs
        ]
        if self.clock:
            return {"version": VERSION, "inputs": inputs, "clock": asdict(self.clock)}
        return {"version": 2 if self.markers else 1, "inputs": inputs}

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> "Encoding":
        if stored["version"] not in range(1, VERSION + 1):
            raise ValueError(f"Encoding version {stored['version']} needs a newer TransL2E.")
        if clock := stored.get("clock"):
            clock = Clock(
                clock["column"],
                clock["type"],
                clock["first"],
                clock["last"],
                tuple(map(tuple, clock["seasons"])),
            )
        return cls(tuple(map(_input_from_json, stored["inputs"])), clock)


_LISTS, _SWITCHES = ("levels", "knots", "codes"), ("any_spelling", "marked", "two_valued")


def _input_from_json(item: Mapping[str, Any]) -> Input:
    fields: dict[str, Any] = {key: tuple(item.get(key, ())) for key in _LISTS}
    fields |= {key: bool(item.get(key)) for key in _SWITCHES}
    if limits := item.get("range"):
        pairs = (limits[key] for key in ("seen", "near", "far"))
        fields["range"] = Range(*((float(low), float(high)) for low, high in pairs))
    return Input(item["name"], item["type"], item["fill"], **fields)
