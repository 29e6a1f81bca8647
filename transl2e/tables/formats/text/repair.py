"""Rewrites an irregular delimited file as one that Polars is sure to read rightly."""

import csv
import io
from collections.abc import Iterator

import numpy as np

from transl2e.core.notices import Notice
from transl2e.core.problems import Invalid
from transl2e.tables.cells.lexicon import trim
from transl2e.tables.formats.text.layout import Layout
from transl2e.tables.options import Limits

_PIECE = 1 << 20
_END = "\ud800"
"""Marks the end of the lines, as no valid text can. An unclosed quote swallows it."""


def count_byte(data: bytes, start: int, character: str) -> int:
    """As `bytes.count`, but vectorised and without holding the GIL."""
    text = np.frombuffer(data, dtype=np.uint8)
    pieces = (text[offset : offset + _PIECE] for offset in range(start, len(text), _PIECE))
    return sum(int(np.count_nonzero(piece == ord(character))) for piece in pieces)


def quotes_are_regular(data: bytes, start: int, delimiter: str) -> bool:
    """Whether every quote opens a field, closes one or is doubled. Polars assumes so."""
    if data.find(b'"', start) < 0:
        return True
    text = np.frombuffer(data, dtype=np.uint8)
    beside = np.zeros(256, dtype=np.bool_)
    beside[list(f'{delimiter}"\r\n'.encode())] = True
    inside = 0
    for offset in range(start, len(text), _PIECE):
        quotes = np.flatnonzero(text[offset : offset + _PIECE] == ord('"')) + offset
        before = np.maximum(quotes[inside::2] - 1, 0)
        after = np.minimum(quotes[1 - inside :: 2] + 1, len(text) - 1)
        if not (beside[text[before]].all() and beside[text[after]].all()):
            return False
        inside = (inside + len(quotes)) % 2
    return not inside


def _lines(data: bytes, start: int, delimiter: str, limits: Limits) -> Iterator[str]:
    stream = io.BytesIO(data)
    stream.seek(start)
    for raw in stream:
        line = raw.decode()
        if len(line) > _PIECE:
            # Every field becomes an object, so a line of mere delimiters must not get that far.
            limits.check_shape(0, line.count(delimiter) // 100)
        yield line.rstrip(" \r\n") + "\n" if delimiter == " " else line
    yield _END


def _unclosed(line: int) -> Invalid:
    return Invalid(
        "malformed_file",
        f"A quote that opens on line {line} is not closed where its cell ends. Close it, or write "
        'a quote inside a cell twice ("").',
    )


def repair(
    data: bytes, start: int, layout: Layout, limits: Limits
) -> tuple[bytes, list[Notice], list[int]]:
    """The rows from byte `start` on, evenly wide and regularly quoted, without the blank ones.
    Last, how many rows lie above each of those."""
    width, delimiter = len(layout.header), layout.delimiter
    out = io.TextIOWrapper(text := io.BytesIO(), "utf-8", newline="")
    writer = csv.writer(out, delimiter=delimiter, lineterminator="\r\n")
    reader = csv.reader(
        _lines(data, start, delimiter, limits), delimiter=delimiter, skipinitialspace=True
    )
    short: list[int] = []
    blank: list[int] = []
    above: list[int] = []
    rows = read = padding = 0
    fields: list[str] = []
    try:
        for fields in reader:
            line, several = layout.first_line + read + 1, reader.line_num > read + 1
            read = reader.line_num
            if fields and fields[-1].endswith(_END):
                if fields == [_END]:
                    break
                raise _unclosed(line)
            if several and len(fields) != width:
                raise _unclosed(line)
            # In a table of one column, a blank line is how an empty cell is written.
            if width > 1 and not any(map(trim, fields)):
                blank.append(line)
                above.append(rows)
                continue
            if any(map(trim, fields[width:])):
                raise _too_long(line, len(fields), width, delimiter)
            if len(fields) < width and width > 1:
                short.append(line)
                padding += width - len(fields)
                if padding > 4 * len(data):
                    raise _mostly_short(short[0], width)
            writer.writerow(fields[:width] + [""] * (width - len(fields)))
            rows += 1
            if rows > limits.max_rows:
                limits.check_shape(rows, width)
    except csv.Error as error:
        line = layout.first_line + read + 1
        raise Invalid("malformed_file", f"Line {line} is not valid CSV.") from error
    out.flush()
    return text.getvalue(), _notices(short, blank, width), [n for n in above if n < rows]


def _too_long(line: int, fields: int, width: int, delimiter: str) -> Invalid:
    return Invalid(
        "ragged_row",
        f"Line {line} has {fields} fields, but the header has {width}. Put quotes around a cell "
        f"that holds {delimiter!r}, or set the option `delimiter`, `skip_rows` or `skip_footer`.",
    )


def _mostly_short(line: int, width: int) -> Invalid:
    return Invalid(
        "ragged_row",
        f"Line {line} and many after it have far fewer fields than the header's {width}. Check the "
        "file, or set the option `delimiter` or `skip_rows`.",
    )


def _notices(short: list[int], blank: list[int], width: int) -> list[Notice]:
    def lines(numbers: list[int]) -> str:
        more = f" and {len(numbers) - 1:,} more" if numbers[1:] else ""
        return f"line {numbers[0]}{more}"

    notices = []
    if short:
        message = f"There are fewer than the header's {width} fields on {lines(short)}"
        notices.append(Notice("short_rows", f"{message}. The last cells were taken as missing."))
    if blank:
        message = f"Blank rows were skipped, and are not counted as rows: {lines(blank)}."
        notices.append(Notice("blank_rows", message))
    return notices
