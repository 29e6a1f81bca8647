"""A file's cells as they were written, and the same file with more columns."""

import csv
import io
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice

from transl2e.tables.formats.decoder import decode
from transl2e.tables.numbering import Numbering
from transl2e.tables.options import DecimalMark, Limits, ReadOptions

XLSX = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"
_INERT = r"[+-]+(?:[\d.,]*[eE][+-]\d+|[\d.,][\w .,%]*|(?i:inf|infinity|nan))? *$"
"""A sign before no more than a number and its unit, as in -5 kg or a telephone's +44 20."""
_FORMULA = re.compile(rf"(?! *{_INERT})(?=\s*[=+\-@＝＋－＠]|[\t\r\n])")
_AFTER_A_SEPARATOR = re.compile(
    r'(?<=[,;\t\r\n])(?=[ "]*[=+\-@＝＋－＠])(?![ "]*[+-][\w .,%]*(?:[;\r\n]|$))'
)
"""A spreadsheet that expects another separator ignores quotes that are not at a cell's start."""
_SPECIAL = re.compile(r'[,;"\t\r\n]')

Cell = str | float
Columns = Mapping[str, Sequence[Cell]]


@dataclass(frozen=True)
class Workbook:
    kind: str
    data: bytes
    position: int
    """The sheet's."""


@dataclass(frozen=True)
class Written:
    records: Callable[[], Iterator[Sequence[Cell]]]
    """Every row of the file, with any titles, blank rows and notes."""
    header: int | None
    """The number of the one with the names, from 1."""
    numbering: Numbering
    n_rows: int
    width: int
    columns: Sequence[int]
    """Which of a row's cells are the table's columns."""
    delimiter: str | None = None
    decimal: DecimalMark | None = None
    """Those of a text file, if it shows them."""
    workbook: Workbook | None = None

    def names(self) -> list[str]:
        found = () if self.header is None else next(islice(self.records(), self.header - 1, None))
        return [*map(str, found)]

    def rows(self) -> Iterator[Sequence[Cell]]:
        """The data rows, all equally long."""
        records, last = self.records(), 0
        for number in map(self.numbering.of, range(self.n_rows)):
            cells, last = next(islice(records, number - last - 1, None), ()), number
            yield [*cells[: self.width], *[""] * (self.width - len(cells))]

    def with_columns(
        self, columns: Columns, mark: DecimalMark, limits: Limits
    ) -> tuple[bytes, str]:
        """The file and its media type. `mark` is for a file that has no convention of its own."""
        numbers = map(self.numbering.of, range(self.n_rows))
        added: dict[int, Sequence[Cell]] = {} if self.header is None else {self.header: [*columns]}
        added |= zip(numbers, zip(*columns.values(), strict=True), strict=True)
        if self.workbook:
            return _workbook(self.workbook, added, limits), XLSX
        delimiter = self.delimiter or (";" if mark == "," else ",")
        mark = self.decimal or ("," if delimiter == ";" else "." if delimiter == "," else mark)
        out = io.StringIO()
        for number, cells in enumerate(self.records(), 1):
            if number in added:
                cells = [*cells[: self.width], *[""] * (self.width - len(cells)), *added[number]]
            out.write(delimiter.join(_cell(each, mark, delimiter) for each in cells) + "\r\n")
        # Without the mark at its start, Excel reads UTF-8 as a legacy code page.
        return out.getvalue().encode("utf-8-sig", "replace"), "text/csv"


def records_of(text: bytes, delimiter: str) -> Iterator[list[str]]:
    lines = (line.decode() for line in io.BytesIO(text))
    # Spaces are a cell's own, unless they part the cells or stand before their quotes.
    padded = delimiter == " " or re.search(
        rb"(?m)(?:^|%s) +\"" % re.escape(delimiter.encode()), text
    )
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=bool(padded))


def _cell(value: Cell, mark: str, delimiter: str) -> str:
    """Only text that a spreadsheet would run is changed, by an apostrophe."""
    if isinstance(value, str):
        text = "'" * bool(_FORMULA.match(value)) + _AFTER_A_SEPARATOR.sub("'", value)
    else:
        text = repr(value).removesuffix(".0").replace(".", mark)
    risky = _SPECIAL.search(text.replace(",", "") if delimiter == ";" else text)
    return '"' + text.replace('"', '""') + '"' if risky or delimiter in text else text


def _workbook(book: Workbook, added: Mapping[int, Sequence[Cell]], limits: Limits) -> bytes:
    from transl2e.tables.formats.workbooks.appending import with_columns

    if book.kind == "xlsx" and (found := with_columns(book.data, book.position, added)):
        return found
    plain = decode(book.kind, book.data, ReadOptions(), limits, "workbooks.rebuilding.as_xlsx")
    found = with_columns(plain.payload[0], book.position, added)
    assert found is not None
    return found
