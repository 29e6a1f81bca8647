"""Finds where a delimited file's data end: above its notes, blank rows and totals."""

import csv
import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np
import polars as pl

from transl2e.tables.cells.lexicon import trim
from transl2e.tables.cells.numerals import read_numerals
from transl2e.tables.formats.text.layout import Layout, is_number
from transl2e.tables.formats.text.notes import count_notes
from transl2e.tables.table import Table

_NOTE = re.compile(r"(sources?|notes?|quelle|fuente)\b ?:|[*#©†]+ ?\w+ \w|```", re.IGNORECASE)
_SUMMARY = re.compile(
    r"((grand|overall) )?(totals?|totale|totaal|sum|summe|gesamt|average|mean|итого|合计|合計):?",
    re.IGNORECASE,
)
_MOST_NOTES = 30


@dataclass(frozen=True)
class Footer:
    stop: int
    """The offset past the last data row."""
    rows: tuple[list[str], ...] = ()
    """Those below it that are not blank, from the bottom up."""


def _rows_upwards(
    data: bytes, start: int, delimiter: str
) -> Iterator[tuple[int, int, list[str] | None]]:
    """The span and the cells of each line that is not blank. None: it is part of a longer row."""
    filler = f'{delimiter} \t\r\n\0\x1a"'.encode()
    stop = len(data)
    while stop > start:
        window = data[max(start, stop - 65_536) : stop]
        content = len(window.rstrip(filler))
        stop -= len(window) - content
        if not content:
            continue
        begin = max(data.rfind(b"\n", start, stop) + 1, start)
        end = data.find(b"\n", stop) + 1 or len(data)
        if end - begin > 1 << 20 or data.count(b'"', begin, end) % 2:
            yield begin, end, None
        else:
            line = data[begin:end].decode().replace("\r", "")
            fields = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
            yield begin, end, [trim(field) for field in fields]
        stop = begin


def find_footer(data: bytes, start: int, layout: Layout, skip: int | None) -> Footer:
    """Past the notes, or past `skip` rows if that is given."""
    lines = list(islice(_rows_upwards(data, start, layout.delimiter), (skip or _MOST_NOTES) + 1))
    if skip is None:
        skip = 0
        for count, (begin, _, cells) in enumerate(lines[:-1], 1):
            if cells is None or any(cells[1:]) or is_number(cells[0]):
                break
            apart = lines[count][1] < begin or len(cells) == 1
            if _NOTE.match(cells[0]) or (apart and len(layout.header) > 1):
                skip = count
        skip = max(skip, count_notes([cells for _, _, cells in lines[:-1]], layout))
    stop = lines[skip][1] if skip < len(lines) else start
    if len(layout.header) == 1 and not skip:
        # pandas writes a lone missing cell as "", and that is a row.
        stop = max(stop, data.rfind(b'""', stop) + 2)
    return Footer(stop, tuple(cells or [""] for _, _, cells in lines[:skip]))


def above_summary(data: bytes, start: int, layout: Layout, footer: Footer) -> Footer | None:
    """The footer with one more row, if that row is labelled as a total or a mean."""
    rows = len(footer.rows)
    lines = list(islice(_rows_upwards(data, start, layout.delimiter), rows, rows + 3))
    if len(lines) < 2 or (cells := lines[0][2]) is None:
        return None
    if not _SUMMARY.fullmatch(next(filter(None, cells), "")):
        return None
    return Footer(lines[1][1], (*footer.rows, cells))


def summarises(cells: dict[str, str], table: Table) -> bool:
    """Whether `cells` are sums or means of their columns: a firm may well be called Total."""
    written = read_numerals(
        pl.Series(list(cells.values()), dtype=pl.String), percent_as_fraction=True
    )
    agree = differ = 0
    for name, point, comma in zip(cells, written.point, written.comma, strict=True):
        column = table.find(name)
        if column is None or column.type != "number" or np.isnan([point, comma]).all():
            continue
        numbers = table.cells(column).numbers
        assert numbers is not None
        if len(numbers := numbers[np.isfinite(numbers)]):
            with np.errstate(over="ignore", invalid="ignore"):
                summaries = [[numbers.sum()], [numbers.mean()]]
                close = np.isclose(summaries, [point, comma], rtol=0.005, atol=0).any()
            agree, differ = agree + bool(close), differ + (not close)
    return agree >= differ
