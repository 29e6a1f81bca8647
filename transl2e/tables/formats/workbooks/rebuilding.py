"""Any workbook as a plain xlsx one, with every sheet's values in their places and types."""

import io
from datetime import date, datetime, time, timedelta

from python_calamine import SheetTypeEnum
from xlsxwriter import Workbook

from transl2e.tables.formats.decoded import Decoded
from transl2e.tables.formats.workbooks.sheets import cells_of, merges_of, open_workbook
from transl2e.tables.formats.workbooks.values import as_duration
from transl2e.tables.options import Limits, ReadOptions

_FORMATS = {
    date: "yyyy-mm-dd",
    datetime: "yyyy-mm-dd hh:mm:ss",
    time: "hh:mm:ss",
    timedelta: "[h]:mm:ss",
}
_FORBIDDEN = str.maketrans(dict.fromkeys("[]:*?/\\'", "_"))
_LONGEST_NAME = 31


def as_xlsx(data: bytes, options: ReadOptions, limits: Limits) -> Decoded:
    book, out = open_workbook(data, limits), io.BytesIO()
    with Workbook(out, {"in_memory": True, "nan_inf_to_errors": True}) as copy:
        formats = {kind: copy.add_format({"num_format": each}) for kind, each in _FORMATS.items()}
        for position, about in enumerate(book.sheets_metadata):
            name = about.name.translate(_FORBIDDEN)[:_LONGEST_NAME] or "_"
            taken = name.lower() in (each.name.lower() for each in copy.worksheets())
            page = copy.add_worksheet(f"{name[:-6]} {position}" if taken else name)
            if about.typ != SheetTypeEnum.WorkSheet:
                continue
            sheet = book.get_sheet_by_index(position)
            for first, last, column in merges_of(data, position, sheet):
                page.merge_range(first, column, last, column, "", None)
            for row, cells in enumerate(cells_of(data, position, sheet, limits)):
                for column, cell in enumerate(map(as_duration, cells), (sheet.start or (0, 0))[1]):
                    if type(cell) in formats:
                        page.set_column(column, column, 18)
                        page.write_datetime(row, column, cell, formats[type(cell)])
                    elif cell != "":
                        (page.write_string if type(cell) is str else page.write)(row, column, cell)
    return Decoded("file", [out.getvalue()])
