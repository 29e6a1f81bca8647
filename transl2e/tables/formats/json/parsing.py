"""Parses JSON here if it is small, and otherwise in the decoder's process.

As Python's objects, a table takes some ten times the memory of its cells. Only the cells come back.
"""

from dataclasses import dataclass, replace
from typing import Any

import polars as pl

from transl2e.core.problems import Invalid
from transl2e.tables.builder import column_names
from transl2e.tables.formats.decoded import Decoded, RawColumn, pack_columns
from transl2e.tables.formats.decoder import decode
from transl2e.tables.formats.json.records import Grid, from_documents, parse_documents
from transl2e.tables.options import Limits, ReadOptions

MOST_BYTES_HERE = 8 << 20
"""Beyond this, parsing takes longer than starting a process does."""
_MOST_FIELDS = 100


@dataclass(frozen=True)
class Parsed:
    documents: list[Any]
    """Of a large file, only the outline of its one object, if that is what it holds."""
    grid: Grid | Invalid | None = None
    """A large file's table, or why it has none. A request's own faults are told first."""

    def table(self, options: ReadOptions, limits: Limits) -> Grid:
        if isinstance(self.grid, Invalid):
            raise self.grid
        return self.grid or from_documents(self.documents, options, limits)


def parse(data: bytes, options: ReadOptions, limits: Limits) -> Parsed:
    """`data` is UTF-8."""
    if len(data) <= MOST_BYTES_HERE:
        return Parsed(parse_documents(data, limits))
    decoded = decode("json", data, options, limits, "json.parsing.read_json")
    about = decoded.document
    if "fault" in about:
        return Parsed(about["outline"], Invalid(*about["fault"]))
    columns = dict(zip(decoded.names, decoded.take_columns(), strict=True))

    def column(position: int, name: str, mark: str) -> pl.Series:
        if fault := about["faults"].get(str(position)):
            raise Invalid(*fault)
        return columns[str(position)]

    return Parsed(about["outline"], Grid(about["header"], about["n_rows"], column, about["lines"]))


def _outline(documents: list[Any]) -> list[Any]:
    """With lists and objects emptied."""
    if len(documents) != 1 or type(documents[0]) is not dict:
        return []
    fields = [*documents[0].items()][:_MOST_FIELDS]
    return [{k: type(v)() if type(v) in (list, dict) else v for k, v in fields}]


def read_json(data: bytes, options: ReadOptions, limits: Limits) -> Decoded:
    documents = parse_documents(data, limits)
    about: dict[str, Any] = {"outline": _outline(documents), "faults": {}}
    try:
        grid = from_documents(documents, options, limits)
        limits.check_shape(grid.n_rows, len(grid.header))
        names = column_names(grid.header)
    except Invalid as fault:
        return Decoded("columns", [], document=about | {"fault": [fault.code, fault.detail]})

    def cells(position: int) -> pl.Series | None:
        try:
            return grid.column(position, names[position], options.decimal or ".")
        except Invalid as fault:
            about["faults"][position] = [fault.code, fault.detail]
            return None

    columns = (RawColumn(str(i), cells(i)) for i in range(len(names)))
    decoded = pack_columns(columns, replace(limits, file_bytes=len(data)))
    decoded.document = about | {"header": grid.header, "n_rows": grid.n_rows, "lines": grid.lines}
    return decoded
