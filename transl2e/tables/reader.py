"""The one reader of tables, for uploads and predictions alike. A format is told by content."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, TypedDict, Unpack

from transl2e.core.names import ColumnType, quote, quote_all
from transl2e.core.notices import Notice
from transl2e.core.problems import Invalid, Problem
from transl2e.tables.builder import Reading, Request
from transl2e.tables.formats.columnar import read_columnar
from transl2e.tables.formats.decoded import Decoded
from transl2e.tables.formats.decoder import decode
from transl2e.tables.formats.detection import detect, refuse_other_formats, unsupported
from transl2e.tables.formats.json.parsing import Parsed, parse
from transl2e.tables.formats.json.records import from_columns, from_rows, read_grid
from transl2e.tables.formats.text.charsets import to_utf8
from transl2e.tables.formats.text.delimited import read_delimited
from transl2e.tables.options import Detected, Limits, ReadOptions
from transl2e.tables.registry import COMPRESSIONS, FORMATS
from transl2e.tables.written import Workbook

__all__ = [
    "Expected",
    "How",
    "Reading",
    "read_columns",
    "read_parsed",
    "read_rows",
    "read_table",
]

Expected = Mapping[str, ColumnType] | None
_JSON = re.compile(rb'[\s\x1e]*+(?:\{|\[\s*+(?:["{\[\]]|-?[0-9.]++\s*+[,\]]\s*+(?![^\s0-9-])|$))')
_WRAPPED_JSON = re.compile(rb"\s*+(?:(?:```|//)[^\n]*+\n\s*+)++(?=[\[{])")
_MOST_LAYERS = 2
"""Enough for a zip archive of R's files, which are compressed already."""


class How(TypedDict, total=False):
    """The fields of a `Request`."""

    name: str
    options: ReadOptions
    limits: Limits
    expected: Expected
    keep: bool


def read_table(data: bytes, **how: Unpack[How]) -> Reading:
    """Read a file, or raise a `Problem`. With a model's `expected` columns, read only those."""
    request = Request(**how)
    request.limits.check_bytes(len(data), "The file")
    detected = Detected(format=request.options.format or "csv")
    try:
        return _read_file(data, request, detected)
    except Problem as problem:
        if detected.sheets:
            problem.facts |= {"sheet": detected.sheet, "sheets": detected.sheets}
        raise


def _read_file(data: bytes, request: Request, detected: Detected) -> Reading:
    warnings: list[Notice] = []
    layers = 0
    while (kind := detect(data)) is not None and kind in COMPRESSIONS:
        if (layers := layers + 1) > _MOST_LAYERS:
            raise unsupported("compressed more than twice over")
        inner = decode(kind, data, request.options, request.limits)
        detected.compression = detected.compression or kind
        warnings += _note_sheet(inner, request, detected)
        data, request = inner.payload[0], _with(request, sheet=inner.inner_sheet)

    given = request.options.format
    if given in FORMATS:
        kind = given
    elif given and kind and kind != "parquet":
        message = f"The file's format is {kind}, not {given}. Leave out the option `format`."
        raise Invalid("unsupported_format", message)
    elif given or kind is None:
        return _read_text(data, request, detected).warned(warnings)
    assert kind is not None
    request = replace(request, limits=replace(request.limits, file_bytes=len(data)))
    decoded = decode(kind, data, request.options, request.limits)
    detected.format = kind
    warnings += _note_sheet(decoded, request, detected)
    if decoded.shape == "columns":
        return read_columnar(decoded, request, detected).warned(warnings)
    if not (text := decoded.payload[0]):
        message = f"The sheet {quote(decoded.sheet or '')} is empty. Send one that holds a table."
        raise Invalid("empty_table", message)
    reading = read_delimited(text, _with(request, delimiter=","), detected)
    if reading.written:
        book = Workbook(kind, data, decoded.position)
        reading = replace(reading, written=replace(reading.written, workbook=book))
    return reading.warned(warnings)


def _with(request: Request, **options: str | None) -> Request:
    return replace(request, options=request.options.model_copy(update=options))


def _note_sheet(decoded: Decoded, request: Request, detected: Detected) -> list[Notice]:
    """Records which of a file's tables was read, and warns if that was a guess."""
    sheet, sheets = decoded.sheet, decoded.sheets
    if sheet is None or sheets is None:
        return []
    if detected.sheets is not None and len(detected.sheets) > 1:
        # This file is one of an archive's several, so its name is part of each table's.
        sheet, sheets = f"{detected.sheet}/{sheet}", [f"{detected.sheet}/{s}" for s in sheets]
        detected.sheets = [*detected.sheets, *sheets * (len(sheets) > 1)]
    else:
        detected.sheets = sheets
    detected.sheet = sheet
    if request.options.sheet is not None or len(sheets) == 1:
        return []
    noun = {"file": "files", "sheet": "sheets", "columns": "tables"}[decoded.shape]
    message = f"Of the {noun} {quote_all(sheets)}, {quote(sheet)} was read."
    return [Notice("guessed_sheet", f"{message} For another, set the option `sheet`.")]


def _read_text(data: bytes, request: Request, detected: Detected) -> Reading:
    options, limits = request.options, request.limits
    refuse_other_formats(data)
    data, detected.encoding, warnings = to_utf8(data, options.encoding)
    limits.check_bytes(len(data), "The file, as UTF-8,")
    if wrapper := _WRAPPED_JSON.match(data):
        data = data[wrapper.end() :].rstrip().removesuffix(b"```")
    if options.format in ("json", "jsonl") or (not options.format and _JSON.match(data)):
        detected.format = options.format or "json"
        grid = parse(data, options, limits).table(options, limits)
        return read_grid(grid, request, detected).warned(warnings)
    if options.format == "tsv" and options.delimiter is None:
        request = _with(request, delimiter="\t")
    return read_delimited(data, request, detected).warned(warnings)


def read_rows(rows: Sequence[Any] | Parsed, **how: Unpack[How]) -> Reading:
    """Read parsed JSON objects, one for each row, or the large request that holds them."""
    if isinstance(rows, Parsed):
        return read_parsed(rows, Detected(format="json"), **how)
    request = Request(**how)
    return read_grid(from_rows(rows, request.limits), request, Detected(format="json"))


def read_columns(columns: Mapping[str, Sequence[Any]], **how: Unpack[How]) -> Reading:
    """Read lists of parsed JSON values, one for each column."""
    return read_grid(from_columns(columns), Request(**how), Detected(format="json"))


def read_parsed(parsed: Parsed, detected: Detected, **how: Unpack[How]) -> Reading:
    """Read a JSON or JSON Lines file that has been parsed already."""
    request = Request(**how)
    return read_grid(parsed.table(request.options, request.limits), request, detected)
