"""Reads CSV and its relatives. A regular file takes one pass of Polars."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import polars as pl

from transl2e.core.names import quote
from transl2e.core.notices import Notice
from transl2e.core.problems import Invalid
from transl2e.tables.builder import Reading, Request, build_table, column_names, no_rows
from transl2e.tables.cells.categories import read_as_answers
from transl2e.tables.cells.lexicon import ANSWERS, MISSING_WORDS, tidy, trim
from transl2e.tables.cells.marks import MARKS
from transl2e.tables.cells.notation import Evidence
from transl2e.tables.cells.numerals import CODE
from transl2e.tables.formats.text.aligned import aligned_as_csv
from transl2e.tables.formats.text.footer import Footer, above_summary, find_footer, summarises
from transl2e.tables.formats.text.layout import (
    SEP_LINE,
    Layout,
    find_layout,
    is_number,
    line_offset,
)
from transl2e.tables.formats.text.repair import count_byte, quotes_are_regular, repair
from transl2e.tables.numbering import MOST_BLANKS, Numbering
from transl2e.tables.options import Detected
from transl2e.tables.registry import FORMATS
from transl2e.tables.written import records_of

_LONE_RETURN = re.compile(rb"\r(?!\n)")
_PLAIN = re.compile(r"[+-]?([0-9]++\.?[0-9]*+|\.[0-9]++)([eE][+-]?[0-9]+)?")
_ANSWERS = re.compile(ANSWERS)
_QUIET_WORDS = MISSING_WORDS - MARKS
"""Those that are missing without a warning that counts them."""
_CODE = re.compile(CODE)
_FRACTION = r"[+-]?(?![1-9][0-9]{{0,2}}{0}[0-9]{{3}}$)[0-9]*{0}[0-9]+([eE][+-]?[0-9]+)?"
_PROOFS = {".": re.compile(_FRACTION.format(r"\.")), ",": re.compile(_FRACTION.format(","))}
"""A number whose separator cannot be one between thousands."""
_SAMPLE_CELLS = 10_000


@dataclass(frozen=True)
class _Plan:
    numbers: dict[int, str]
    """The fields that Polars can parse as they stand, and how each spells a missing cell."""
    marks: set[str]


def _proven_marks(cells: tuple[str, ...], delimiter: str) -> set[str]:
    marks = {mark for mark, proof in _PROOFS.items() if any(map(proof.fullmatch, cells))}
    if marks == {","} and delimiter != ";":
        present = {cell for cell in cells if cell.lower() not in MISSING_WORDS}
        if all(map(_ANSWERS.match, present)) and read_as_answers(present):
            return set()
    return marks


def _plan(layout: Layout, request: Request, names: list[str]) -> _Plan:
    width = len(layout.header)
    rows = [r.cells for r in layout.sample[: max(5, _SAMPLE_CELLS // width)]]
    columns = list(zip(*(row for row in rows if len(row) == width), strict=True))
    proofs = [_proven_marks(cells, layout.delimiter) for cells in columns]
    marks: set[str] = set().union(*proofs)
    if request.options.decimal is not None:
        marks = {request.options.decimal}
    doubt = "," in marks or (layout.delimiter != "," and not marks)
    types = request.types(names)
    numbers = {}
    for position, cells in enumerate(columns):
        words = {cell for cell in cells if not _PLAIN.fullmatch(cell)}
        absent = words - {""}
        if (
            types.get(names[position], "number") == "number"
            and len(words) < len(set(cells))
            and len(absent) <= 1
            and all(word.lower() in _QUIET_WORDS for word in absent)
            and not any(map(_CODE.match, cells))
            and (not doubt or ("." in proofs[position] and "." in marks))
        ):
            numbers[position] = next(iter(absent), "")
    # Files keep to one spelling, so a column with no gap so far will most likely use it too.
    spellings = Counter(word for word in numbers.values() if word)
    usual = next((word for word, _ in spellings.most_common(1)), "")
    return _Plan({position: word or usual for position, word in numbers.items()}, marks)


def _parse(data: bytes, skip: int, layout: Layout, numbers: dict[int, str]) -> pl.DataFrame | None:
    """None if Polars cannot read the file so."""
    if data.startswith((b"x^", b"x\x01")):
        # Polars would take a header such as x^2 for the start of a compressed stream.
        data, skip = b"\n" + data, skip + 1
    try:
        return pl.read_csv(
            data,
            has_header=False,
            skip_lines=skip,
            separator=layout.delimiter,
            schema={
                str(position): pl.Float64 if position in numbers else pl.String
                for position in range(len(layout.header))
            },
            null_values={str(position): word for position, word in numbers.items() if word} or None,
            truncate_ragged_lines=False,
        )
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException):
        return None


def _parse_somehow(data: bytes, skip: int, layout: Layout, plan: _Plan) -> pl.DataFrame | None:
    frame = _parse(data, skip, layout, plan.numbers)
    if frame is not None or not plan.numbers:
        return frame
    # Some cell past the sample is not a plain number. Only its column needs the slow reading.
    frame = _parse(data, skip, layout, {})
    if frame is None:
        return None
    columns = frame.get_columns()
    for position, word in plan.numbers.items():
        text = columns[position].str.strip_chars(" ")
        numbers = text.cast(pl.Float64, strict=False)
        if numbers.null_count() == text.null_count() + text.is_in(["", word]).sum():
            columns[position] = numbers
    return pl.DataFrame(columns)


def _is_even(frame: pl.DataFrame, data: bytes, start: int, delimiter: str) -> bool:
    """No row is short or blank. Polars fills both with nulls, and says nothing."""
    columns = frame.get_columns()
    texts = [column for column in columns if column.dtype == pl.String]
    if columns[-1].has_nulls():
        quoted = sum(int(text.str.count_matches(delimiter, literal=True).sum()) for text in texts)
        if count_byte(data, start, delimiter) - quoted != frame.height * (frame.width - 1):
            return False
    if frame.width == 1 or any(c.dtype != pl.String and not c.has_nulls() for c in columns):
        return True
    blank = pl.repeat(True, frame.height, eager=True)
    for column in columns:
        blank &= tidy(column).fill_null("") == "" if column.dtype == pl.String else column.is_null()
        if not blank.any():
            return True
    return False


def _read_rows(
    data: bytes, start: int, layout: Layout, plan: _Plan, request: Request
) -> tuple[pl.DataFrame, list[Notice], list[int]]:
    lines = count_byte(data, start, "\n")
    # Blank lines and line breaks in cells are not rows, hence the slack before they are counted.
    request.limits.check_shape((lines - 1000) // 2, 1)
    dense = lines * len(layout.header) <= 2 * len(data)
    if dense and layout.delimiter != " " and quotes_are_regular(data, start, layout.delimiter):
        frame = _parse_somehow(data, layout.first_line, layout, plan)
        if frame is not None and _is_even(frame, data, start, layout.delimiter):
            return frame, [], []
        del frame
    repaired, warnings, blanks = repair(data, start, layout, request.limits)
    if not repaired:
        raise no_rows()
    frame = _parse_somehow(repaired, 0, layout, plan)
    if frame is None:
        raise Invalid("malformed_file", "The file cannot be read as a table. Save it again as CSV.")
    return frame, warnings, blanks


def _read_above(
    footer: Footer, data: bytes, start: int, layout: Layout, request: Request, detected: Detected
) -> Reading:
    if footer.stop <= start:
        raise no_rows()
    plan = _plan(layout, request, column_names(layout.header))
    frame, warnings, blanks = _read_rows(data[: footer.stop], start, layout, plan, request)
    raw = frame.get_columns()
    del frame
    found = {
        "skip_rows": layout.skip_rows,
        "skip_footer": len(footer.rows),
        "header": layout.named,
        "units_row": layout.units_row,
    }
    # A spreadsheet shows a quoted line break within its row, and no `sep=` line.
    body = data[len(declared[0]) :] if (declared := SEP_LINE.match(data)) else data
    header, first = (
        1 + sum(1 for _ in records_of(body[: end - len(data) + len(body)], layout.delimiter))
        for end in (line_offset(data, layout.skip_rows), start)
    )
    numbering = Numbering(first, blanks)
    reading = build_table(
        layout.header,
        raw,
        request,
        detected.model_copy(update=found),
        evidence := Evidence(plan.marks, detected.delimiter),
        numbering=numbering if len(blanks) <= MOST_BLANKS else None,
    )
    if reading.written:
        written = replace(
            reading.written,
            records=partial(_records, body, layout, header),
            header=header if layout.named else None,
            numbering=numbering,
            delimiter="," if layout.delimiter == " " else layout.delimiter,
            decimal=request.options.decimal or evidence.mark,
        )
        reading = replace(reading, written=written)
    return reading.warned(_skipped(layout, footer, request) + _unsplit(layout) + warnings)


def _records(data: bytes, layout: Layout, header: int) -> Iterator[list[str]]:
    for number, cells in enumerate(records_of(data, layout.delimiter), 1):
        # R gives its row labels no field in the header.
        unlabelled = number == header and [*map(trim, cells)] == layout.header[1:]
        yield [""] * unlabelled + cells


def _unsplit(layout: Layout) -> list[Notice]:
    """One column whose cells look like whole rows."""
    rows = [record.cells[0].split() for record in layout.sample]
    crowded = sum(len(words) > 2 and sum(map(is_number, words)) > 1 for words in rows)
    if len(layout.header) > 1 or 2 * crowded <= len(rows):
        return []
    message = (
        "The file was read as one column, since its spaces neither line up nor part every row "
        "alike. If it has several, save it as CSV, or set the option `delimiter` or `skip_rows`."
    )
    return [Notice("single_column", message)]


def _skipped(layout: Layout, footer: Footer, request: Request) -> list[Notice]:
    """Tell of every guess that took something out of the table."""
    options, messages = request.options, []
    if layout.titles:
        messages.append(
            f"The header was found on line {layout.skip_rows + 1}, and what is above it was "
            "skipped. Set the option `skip_rows` if that is wrong."
        )
    if layout.units_row and options.units_row is None:
        messages.append(
            "What is under the header was skipped as units, or as a survey's questions. Set the "
            "option units_row=false if it is data."
        )
    if footer.rows and options.skip_footer is None:
        messages.append(
            f"The rows from {quote(next(filter(None, footer.rows[-1]), ''))} on were skipped as "
            "totals or notes. Set the option `skip_footer` if that is wrong."
        )
    return [Notice("skipped_rows", message) for message in messages]


def read_delimited(data: bytes, request: Request, detected: Detected) -> Reading:
    """`data` is UTF-8."""
    if b"\r" in data and _LONE_RETURN.search(data):
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    options, text_file = request.options, detected.format not in FORMATS
    if aligned := aligned_as_csv(data, options, request.limits):
        data, options = aligned, options.model_copy(update={"delimiter": ","})
    layout = find_layout(data, options, request.limits, request.expected or ())
    if text_file:
        kind = "tsv" if layout.delimiter == "\t" else "csv"
        delimiter = " " if aligned else layout.delimiter
        detected = detected.model_copy(update={"format": kind, "delimiter": delimiter})
    if len(layout.header) > request.limits.max_columns:
        # Spreadsheets pad rows out to the last column that was ever formatted.
        named = max((i for i, name in enumerate(layout.header, 1) if name), default=1)
        layout = replace(layout, header=layout.header[:named])
    start = line_offset(data, layout.first_line)
    footer = find_footer(data, start, layout, request.options.skip_footer)
    summary = above_summary(data, start, layout, footer)
    if summary is not None and request.options.skip_footer is None:
        reading = _read_above(summary, data, start, layout, request, detected)
        cells = dict(zip(column_names(layout.header), summary.rows[-1], strict=False))
        if summarises(cells, reading.table):
            return reading
        message = (
            "The last row is labelled as a total, but does not add up, so it was kept as data."
        )
        doubt = Notice("possible_total", f"{message} Set the option `skip_footer` to skip it.")
        return _read_above(footer, data, start, layout, request, detected).warned([doubt])
    return _read_above(footer, data, start, layout, request, detected)
