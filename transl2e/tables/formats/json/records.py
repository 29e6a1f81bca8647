"""Reads JSON and JSON Lines, and the rows of a JSON request."""

import json
import math
import re
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from typing import Any

import numpy as np
import polars as pl

from transl2e.core.names import quote, spell
from transl2e.core.problems import Invalid
from transl2e.tables.builder import Reading, Request, build_table, column_names, no_rows
from transl2e.tables.cells.notation import Evidence
from transl2e.tables.formats.json.nesting import check_nesting
from transl2e.tables.options import Detected, Limits, ReadOptions

_SPACE = re.compile(r"[\s\x1e]*")
_NUMBER_TYPES = {int, float, type(None)}
_SCALAR_TYPES = _NUMBER_TYPES | {str, bool}
_FREE_CELLS = 1_000_000
_SHAPE = 'Send a list of objects, one for each row, such as [{"x": 1, "y": 2}].'


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    found = dict(pairs)
    if len(found) < len(pairs):
        name = Counter(name for name, _ in pairs).most_common(1)[0][0]
        raise Invalid(
            "duplicate_column",
            f"An object has the name {quote(name)} more than once. Give each column its own name.",
        )
    return found


# Not orjson: it refuses the NaN that Python writes, and keeps the last of two equal names.
_DECODER = json.JSONDecoder(object_pairs_hook=_object)


def parse_documents(data: bytes, limits: Limits) -> list[Any]:
    """The one value of a JSON file, or each line's value. `data` is UTF-8."""
    check_nesting(data, limits.max_json_depth)
    text = data.decode()
    documents: list[Any] = []
    position = 0
    try:
        while (space := _SPACE.match(text, position)) and space.end() < len(text):
            document, position = _DECODER.raw_decode(text, space.end())
            documents.append(document)
            if len(documents) > limits.max_rows:
                limits.check_shape(len(documents), 1)
    except json.JSONDecodeError as error:
        raise Invalid(
            "malformed_json",
            f"The JSON is not valid at line {error.lineno}, column {error.colno}: {error.msg}. "
            "Correct it, or set the option `format` if the file is not JSON.",
        ) from error
    except (ValueError, RecursionError) as error:
        message = "The JSON has a number too long, or values nested too deeply, to be read."
        raise Invalid("malformed_json", message) from error
    return documents


def _raw_column(name: str, values: Sequence[Any], mark: str) -> pl.Series:
    kinds = set(map(type, values))
    if not kinds <= _SCALAR_TYPES:
        row = next(i for i, value in enumerate(values) if type(value) not in _SCALAR_TYPES)
        raise Invalid(
            "nested_value",
            f"Column {quote(name)} has a list or an object in row {row}. A cell is a number, a "
            "string, true, false or null: give each nested value a column of its own.",
        )
    if kinds <= _NUMBER_TYPES and (
        int not in kinds or all(abs(value) <= 2**53 for value in values if type(value) is int)
    ):
        return pl.Series(np.array(values, dtype=np.float64))
    cells = values if kinds <= {str, type(None)} else [_as_text(value, mark) for value in values]
    try:
        return pl.Series(cells, dtype=pl.String)
    except (UnicodeError, TypeError, ValueError) as error:
        raise Invalid(
            "undecodable_text",
            f"Column {quote(name)} has half of a surrogate pair, which is not a character. Send "
            "valid Unicode.",
        ) from error


def _as_text(value: str | float | bool | None, mark: str = ".") -> str | None:
    """A number among strings is spelt with their decimal `mark`, so that all read alike."""
    if type(value) is float:
        return None if math.isnan(value) else spell(value).replace(".", mark)
    return None if value is None else spell(value)


@dataclass(frozen=True)
class Grid:
    """A table, whatever shape its JSON had."""

    header: Sequence[str]
    n_rows: int
    column: Callable[[int, str, str], pl.Series]
    """Given its position, its name and the decimal mark. Only one that is asked for is checked."""
    lines: bool = False


def _grid(header: Sequence[str], fetch: Callable[[int], Sequence[Any]], n_rows: int) -> Grid:
    return Grid(header, n_rows, lambda i, name, mark: _raw_column(name, fetch(i), mark))


def read_grid(grid: Grid, request: Request, detected: Detected) -> Reading:
    header, n_rows = grid.header, grid.n_rows
    request.limits.check_shape(n_rows, len(header))
    detected = detected.model_copy(update={"format": "jsonl"}) if grid.lines else detected
    names = column_names(header)
    positions: Iterable[int] = range(len(names))
    if request.expected is not None and not request.keep:
        types = request.types(names)
        positions = [position for position in positions if names[position] in types]
    mark = request.options.decimal or "."
    raw = [grid.column(position, names[position], mark) for position in positions]
    return build_table([header[i] for i in positions], raw, request, detected, Evidence(), n_rows)


def from_rows(rows: Sequence[Any], limits: Limits) -> Grid:
    """A name that a row leaves out is a missing cell."""
    for position, row in enumerate(rows):
        if type(row) is not dict:
            raise Invalid("malformed_rows", f"Row {position} is not an object. {_SHAPE}")
    header = list(dict.fromkeys(chain.from_iterable(rows)))
    limits.check_shape(len(rows), len(header))
    if len(rows) * len(header) > max(_FREE_CELLS, 100 * sum(map(len, rows))):
        raise Invalid(
            "malformed_rows",
            f"The rows have {len(header):,} different names between them, and share hardly any. "
            "Use the same column names in every row.",
        )
    return _grid(header, lambda i: [row.get(header[i]) for row in rows], len(rows))


def from_columns(columns: Mapping[str, Sequence[Any]]) -> Grid:
    header, values = list(columns), list(columns.values())
    for name, column in columns.items():
        if len(column) != len(values[0]):
            raise Invalid(
                "malformed_rows",
                f"Column {quote(name)} has {len(column):,} values, but {quote(header[0])} has "
                f"{len(values[0]):,}. Give every column a value, or null, for each row.",
            )
    return _grid(header, values.__getitem__, len(values[0]) if values else 0)


def _from_lists(header: list[Any], rows: list[Any]) -> Grid:
    for position, row in enumerate(rows):
        if type(row) is not list or len(row) != len(header):
            message = f"Row {position} is not a list of {len(header)} values, one for each column."
            raise Invalid("malformed_rows", message)
    names = [_as_text(name) or "" for name in header]
    return _grid(names, lambda i: [row[i] for row in rows], len(rows))


def _all_of(kind: type, values: Iterable[Any]) -> bool:
    return set(map(type, values)) == {kind}


def from_documents(documents: list[Any], options: ReadOptions, limits: Limits) -> Grid:
    """Rows, columns or an object around them, in any of the shapes that pandas writes."""
    if not documents:
        raise no_rows()
    if len(documents) > 1 or options.format == "jsonl":
        return replace(_from_list(documents, limits), lines=True)
    (document,) = documents
    if type(document) is list:
        return _from_list(document, limits)
    if type(document) is not dict:
        raise Invalid("malformed_rows", f"The JSON is a single value, and not a table. {_SHAPE}")

    rows = document.get("data", document.get("rows"))
    if type(document.get("columns")) is list and type(rows) is list and _all_of(list, rows):
        return _from_lists(document["columns"], rows)
    tables = [value for value in document.values() if type(value) is list and _all_of(dict, value)]
    request = document.keys() <= {"name", "rows"} and type(rows) is list and dict in map(type, rows)
    if rows == [] or request or any(rows is table for table in tables):
        return from_rows(rows or [], limits)
    if len(tables) == 1:
        return from_rows(tables[0], limits)
    if _all_of(list, document.values()):
        return from_columns(document)
    if _all_of(dict, document.values()):
        return _from_labelled(document, limits)
    return from_rows([document], limits)


def _from_list(rows: list[Any], limits: Limits) -> Grid:
    if rows and type(rows[0]) is list and _all_of(str, rows[0]):
        return _from_lists(rows[0], rows[1:])
    return from_rows(rows, limits)


def _from_labelled(document: dict[str, Any], limits: Limits) -> Grid:
    """Columns of labelled cells, as pandas writes by default, or else numbered rows."""
    labels = next(iter(document.values()))
    if all(map(str.isdigit, document)) and not all(map(str.isdigit, labels)):
        return from_rows(list(document.values()), limits)
    if any(column.keys() != labels.keys() for column in document.values()):
        raise Invalid("malformed_rows", f"The columns do not have the same rows. {_SHAPE}")
    columns = {name: [column[label] for label in labels] for name, column in document.items()}
    return from_columns(columns)
