"""What only a workbook's own XML tells: its cells with errors, and OpenDocument's merged ones."""

import io
import re
import zipfile
from collections.abc import Iterator

_ERROR_CELL = re.compile(
    rb'<(?:\w+:)?c (?=[^>]*\bt="e")[^>]*\br="([A-Z]{1,3})([0-9]{1,7})"[^>/]*>'
    rb"(?:<(?:\w+:)?f\b[^>]*>(?:[^<]*</(?:\w+:)?f>)?)?<(?:\w+:)?v>(#[^<]{1,20})<"
)
_ODS_TAG = re.compile(rb"<table:(table|table-row|(?:covered-)?table-cell)(?=[\s/>])([^<>]*)>")
_ODS_COUNT = re.compile(rb'table:number-([a-z-]+)="([0-9]{1,9})"')


def sheet_path(archive: zipfile.ZipFile, position: int) -> str | None:
    """Where an xlsx file keeps a sheet."""
    try:
        sheets = re.findall(rb"<(?:\w+:)?sheet [^>]*", archive.read("xl/workbook.xml"))
        (link,) = re.findall(rb':id="([^"]*)"', sheets[position])
        links = re.findall(rb"<[^>]*>", archive.read("xl/_rels/workbook.xml.rels"))
        (entry,) = (each for each in links if b'Id="%s"' % link in each)
        (path,) = re.findall(rb'Target="/?(?:xl/)?([^"]*)"', entry)
        return archive.getinfo("xl/" + path.decode()).filename
    except (KeyError, IndexError, ValueError):
        return None


def column_of(letters: bytes) -> int:
    """0 for A."""
    return int(sum((each - 64) * 26**power for power, each in enumerate(letters[::-1]))) - 1


def error_cells(data: bytes, position: int) -> Iterator[tuple[int, int, str]]:
    """Cells such as #DIV/0!, which the decoder would pass off as empty. Only xlsx shows them."""
    if not data.startswith(b"PK"):
        return
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        xml = archive.read(path) if (path := sheet_path(archive, position)) else b""
    for letters, row, text in _ERROR_CELL.findall(xml) if b't="e"' in xml else ():
        yield int(row) - 1, column_of(letters), text.decode()


def ods_merges(data: bytes, position: int) -> Iterator[tuple[int, int, int]]:
    """The first and the last row, and the column, of each cell that spans several rows."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        xml = archive.read("content.xml") if "content.xml" in archive.namelist() else b""
    sheet, row, column, height = -1, 0, 0, 0
    for tag in _ODS_TAG.finditer(xml) if b"number-rows-spanned" in xml else ():
        counts = {name: int(count) for name, count in _ODS_COUNT.findall(tag[2])}
        if tag[1] == b"table":
            sheet, row, height = sheet + 1, 0, 0
        elif tag[1] == b"table-row":
            row, column, height = row + height, 0, counts.get(b"rows-repeated", 1)
        else:
            if sheet == position and (span := counts.get(b"rows-spanned", 1)) > 1:
                yield row, row + span - 1, column
            column += counts.get(b"columns-repeated", 1)
