"""Turns a sheet of an xlsx, xlsb, xls or ods workbook into CSV, for the one reader of layouts."""

import io
import zipfile
from collections.abc import Iterator
from typing import Any

import polars as pl
from python_calamine import (
    CalamineError,
    CalamineSheet,
    CalamineWorkbook,
    SheetTypeEnum,
    SheetVisibleEnum,
)

from transl2e.core.problems import Invalid
from transl2e.tables.formats.decoded import Decoded, require_sheet
from transl2e.tables.formats.detection import unsupported
from transl2e.tables.formats.workbooks.markup import error_cells, ods_merges
from transl2e.tables.formats.workbooks.values import spell_column
from transl2e.tables.options import Limits, ReadOptions

_ROWS_COMPARED = 200


def open_workbook(data: bytes, limits: Limits) -> CalamineWorkbook:
    if data.startswith(b"PK"):
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            # A size that lies is caught by the limit on this process's memory.
            limits.check_bytes(sum(member.file_size for member in archive.infolist()))
            if "mimetype" in archive.namelist() and b"spreadsheet" not in archive.read("mimetype"):
                raise unsupported("an OpenDocument file, but not a spreadsheet")
    try:
        return CalamineWorkbook.from_filelike(io.BytesIO(data))
    except CalamineError as error:
        raise Invalid(
            "malformed_file",
            "The workbook is damaged, or protected by a password. Save it again without one, or "
            "send the table as CSV.",
        ) from error


def _is_value(cell: Any) -> bool:
    return not isinstance(cell, str) or cell.lstrip("+-").replace(".", "", 1).isdigit()


def _likeliest(book: CalamineWorkbook) -> tuple[int, CalamineSheet]:
    """The first visible sheet that holds a table of numbers, or else the nearest thing to one."""
    best, found = (False, False, False, 0), 0
    for position, about in enumerate(book.sheets_metadata):
        if about.typ != SheetTypeEnum.WorkSheet:
            continue
        rows = (sheet := book.get_sheet_by_index(position)).to_python(nrows=_ROWS_COMPARED)
        if not rows or not rows[0]:
            continue
        most = max(sum(map(_is_value, cells)) for cells in zip(*rows, strict=True))
        visible, size = about.visible == SheetVisibleEnum.Visible, len(rows) * sheet.width
        if all(rank := (visible, sheet.width > 1 and most > 1, most > 0, size)):
            return position, sheet
        best, found = max((best, found), (rank, position), key=lambda each: each[0])
    return found, book.get_sheet_by_index(found)


def cells_of(data: bytes, position: int, sheet: CalamineSheet, limits: Limits) -> list[list[Any]]:
    """From the first row of the sheet, and the first column in use."""
    (top, left), width = sheet.start or (0, 0), sheet.width
    limits.check_shape((top + sheet.height) // 2, width)
    rows: list[list[Any]] = [*([""] * width for _ in range(top)), *sheet.to_python()]
    for row, column, text in error_cells(data, position):
        if row < len(rows) and 0 <= column - left < width:
            rows[row][column - left] = text
    return rows


def merges_of(data: bytes, position: int, sheet: CalamineSheet) -> Iterator[tuple[int, int, int]]:
    """The first and the last row, and the column, of each cell that is merged downwards."""
    if (ranges := sheet.merged_cell_ranges) is None:
        return ods_merges(data, position)
    return ((first, last, column) for (first, column), (last, _) in ranges if last > first)


def read_sheet(data: bytes, options: ReadOptions, limits: Limits) -> Decoded:
    """The sheet, which by default is the first that holds a table, and the sheets' names."""
    book = open_workbook(data, limits)
    if options.sheet is None:
        position, sheet = _likeliest(book)
    else:
        position = require_sheet(book.sheet_names, options.sheet)
        sheet = book.get_sheet_by_index(position)
    rows, left = cells_of(data, position, sheet, limits), (sheet.start or (0, 0))[1]
    # A merged cell is stored in its first row, and is seen in all of them.
    for first, last, column in merges_of(data, position, sheet):
        for row in rows[first + 1 : last + 1] if 0 <= column - left < sheet.width else ():
            row[column - left] = rows[first][column - left]
    columns, size = dict[str, pl.Series](), 0
    for cells in zip(*rows, strict=True):
        limits.check_decoded(size := size + sum(len(each) for each in cells if type(each) is str))
        columns[str(len(columns))] = spell_column(cells, options.decimal or ".")
    text = pl.DataFrame(columns).write_csv(include_header=False) if columns else ""
    names = book.sheet_names
    return Decoded("sheet", [text.encode()], sheet=names[position], sheets=names, position=position)
