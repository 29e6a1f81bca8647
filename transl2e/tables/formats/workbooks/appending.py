"""Adds columns to one sheet of an xlsx file. All else in it stays as it is, to the byte."""

import io
import re
import zipfile
from collections.abc import Mapping, Sequence
from xml.sax.saxutils import escape

from xlsxwriter.utility import xl_col_to_name

from transl2e.core.problems import Invalid
from transl2e.tables.formats.workbooks.markup import column_of, sheet_path

_ROW = re.compile(rb"<(\w+:|)row\b([^>]*?)(?:/>|>(.*?)</\1row>)", re.DOTALL)
_CELL = re.compile(rb"<(\w+:|)c\b([^>]*?)(?:/>|>(.*?)</\1c>)", re.DOTALL)
_PLACE = re.compile(rb'\br="([A-Z]*)([0-9]+)"')
_EXTENT = re.compile(rb'<(?:\w+:)?dimension [^>]*/>|(?<=") spans="[^"<>]*"(?=[^<]*>)')
_CONTROLS = re.compile("[\0-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")
_MOST_COLUMNS = 16_384

Added = Mapping[int, Sequence[str | float]]
"""The new cells of each row, by its number in the sheet."""


def with_columns(data: bytes, position: int, added: Added) -> bytes | None:
    """None if the sheet is not where an xlsx file has it."""
    out = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if (path := sheet_path(archive, position)) is None:
            return None
        with zipfile.ZipFile(out, "w", zipfile.ZIP_DEFLATED) as copy:
            for name in dict.fromkeys(archive.namelist()):
                content = archive.read(name)
                copy.writestr(name, _extended(content, added) if name == path else content)
    return out.getvalue()


def _cells(row: bytes) -> list[tuple[int, re.Match[bytes]]]:
    """With their columns. One that does not say is next to the last."""
    found, column = [], -1
    for cell in _CELL.finditer(row):
        column = column_of(place[1]) if (place := _PLACE.search(cell[2])) else column + 1
        found.append((column, cell))
    return found


def _extended(xml: bytes, added: Added) -> bytes:
    used = (
        column for row in _ROW.finditer(xml) for column, cell in _cells(row[3] or b"") if cell[3]
    )
    first, number = max(used, default=-1) + 1, 0
    if first + max(map(len, added.values())) > _MOST_COLUMNS:
        raise Invalid("too_many_columns", "The sheet has no room for more columns. Save it as CSV.")

    def extend(row: re.Match[bytes]) -> bytes:
        nonlocal number
        number = int(place[2]) if (place := _PLACE.search(row[2])) else number + 1
        if number not in added:
            return row[0]
        # Empty cells that only have a format may lie where the new ones go.
        own = [cell[0] for column, cell in _cells(row[3] or b"") if column < first]
        new = (_cell(row[1].decode(), j, number, v) for j, v in enumerate(added[number], first))
        return b"<%srow%s>%s</%srow>" % (row[1], row[2], b"".join([*own, *new]), row[1])

    return _ROW.sub(extend, _EXTENT.sub(b"", xml))


def _cell(prefix: str, column: int, row: int, value: str | float) -> bytes:
    if value == "":
        return b""
    kind, content = "", f"<{prefix}v>{value!r}</{prefix}v>"
    if isinstance(value, str):
        text = f"<{prefix}t>{escape(_CONTROLS.sub(' ', value))}</{prefix}t>"
        kind, content = ' t="inlineStr"', f"<{prefix}is>{text}</{prefix}is>"
    return f'<{prefix}c r="{xl_col_to_name(column)}{row}"{kind}>{content}</{prefix}c>'.encode()
