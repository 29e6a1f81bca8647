"""Turns a sheet of an xlsx, xlsb, xls or ods workbook into CSV, for the one reader of layouts."""

import io
import re
import zipfile
from collections.abc import Iterator

import fastexcel
import polars as pl

from transl2e.core.problems import Invalid
from transl2e.tables.formats.decoded import Decoded, require_sheet
from transl2e.tables.formats.detection import unsupported
from transl2e.tables.options import Limits, ReadOptions

_ERROR_CELL = re.compile(
    rb'<(?:\w+:)?c (?=[^>]*\bt="e")[^>]*\br="([A-Z]{1,3})([0-9]{1,7})"[^>/]*>'
    rb"(?:<(?:\w+:)?f\b[^>]*>(?:[^<]*</(?:\w+:)?f>)?)?<(?:\w+:)?v>(#[^<]{1,20})<"
)
_ROWS_COMPARED = 200
_VALUE_TYPES: tuple[fastexcel.DType, ...] = ("float", "boolean")


def _open(data: bytes, limits: Limits) -> fastexcel.ExcelReader:
    if data.startswith(b"PK"):
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            # A size that lies is caught by the limit on this process's memory.
            limits.check_bytes(sum(member.file_size for member in archive.infolist()))
            if "mimetype" in archive.namelist() and b"spreadsheet" not in archive.read("mimetype"):
                raise unsupported("an OpenDocument file, but not a spreadsheet")
    try:
        return fastexcel.read_excel(data)
    except fastexcel.FastExcelError as error:
        raise Invalid(
            "malformed_file",
            "The workbook is damaged, or protected by a password. Save it again without one, or "
            "send the table as CSV.",
        ) from error


def _tables(reader: fastexcel.ExcelReader) -> Iterator[int]:
    """The visible sheets that hold a table of numbers, and after them the others with cells."""
    others = []
    for position in range(len(reader.sheet_names)):
        sheet = reader.load_sheet(position, header_row=None, dtypes="float", n_rows=_ROWS_COMPARED)
        if not sheet.height or not sheet.width:
            continue
        counts = sheet.to_polars().count().row(0)
        rank = (sheet.visible == "visible", sheet.width > 1 and max(counts) > 1, max(counts) > 0)
        if all(rank):
            yield position
        else:
            others.append((rank, sheet.height * sheet.width, -position))
    yield from (-position for *_, position in sorted(others, reverse=True))


def _error_cells(data: bytes, position: int) -> Iterator[tuple[int, int, str]]:
    """Cells such as #DIV/0!, which the decoder would pass off as empty. Only xlsx shows them."""
    if not data.startswith(b"PK"):
        return
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        try:
            sheets = re.findall(rb"<(?:\w+:)?sheet [^>]*", archive.read("xl/workbook.xml"))
            (link,) = re.findall(rb':id="([^"]*)"', sheets[position])
            links = re.findall(rb"<[^>]*>", archive.read("xl/_rels/workbook.xml.rels"))
            (entry,) = (each for each in links if b'Id="%s"' % link in each)
            (path,) = re.findall(rb'Target="/?(?:xl/)?([^"]*)"', entry)
            xml = archive.read("xl/" + path.decode())
        except (KeyError, IndexError, ValueError):
            return
    for letters, row, text in _ERROR_CELL.findall(xml) if b't="e"' in xml else ():
        column = sum((letter - 64) * 26**power for power, letter in enumerate(letters[::-1]))
        yield int(row) - 1, column - 1, text.decode()


def _cells(reader: fastexcel.ExcelReader, position: int, mark: str, limits: Limits) -> pl.DataFrame:
    """Every cell as text. Number cells get the decimal `mark` of the numbers typed as text."""
    sheet = reader.load_sheet(position, header_row=None, skip_rows=0, dtypes="string")
    limits.check_shape(sheet.height // 2, sheet.width)
    texts = sheet.to_polars()
    limits.check_bytes(sum(int(c.str.len_bytes().cast(pl.Int64).sum()) for c in texts))
    numbers, truths = (
        reader.load_sheet(position, header_row=None, skip_rows=0, dtypes=dtype).to_polars()
        for dtype in _VALUE_TYPES
    )
    columns = []
    for text, number, truth in zip(texts, numbers, truths, strict=True):
        # As text, a number cell is rounded to nine decimals. Only a text cell has no truth value.
        native = truth.is_not_null() & text.cast(pl.Float64, strict=False).is_not_null()
        exact = number.cast(pl.String).str.strip_suffix(".0").str.replace(".", mark, literal=True)
        columns.append(exact.zip_with(native, text).alias(text.name))
    return pl.DataFrame(columns)


def _first_column(reader: fastexcel.ExcelReader, position: int) -> int:
    sheet = reader.load_sheet(position, header_row=None, dtypes="string", n_rows=1)
    return sheet.selected_columns[0].absolute_index


def read_sheet(data: bytes, options: ReadOptions, limits: Limits) -> Decoded:
    """The sheet, which by default is the first that holds a table, and the sheets' names."""
    reader = _open(data, limits)
    names, wanted = reader.sheet_names, options.sheet
    position = next(_tables(reader), 0) if wanted is None else require_sheet(names, wanted)
    frame = _cells(reader, position, options.decimal or ".", limits)
    if errors := list(_error_cells(data, position)):
        left = _first_column(reader, position)
        columns = frame.get_columns()
        for column in {column for _, column, _ in errors}:
            rows, texts = zip(*((r, text) for r, c, text in errors if c == column), strict=True)
            columns[column - left] = columns[column - left].scatter(rows, texts)
        frame = pl.DataFrame(columns)
    text = frame.write_csv(include_header=False) if frame.width else ""
    return Decoded("sheet", text.encode(), sheet=names[position], sheets=names)
