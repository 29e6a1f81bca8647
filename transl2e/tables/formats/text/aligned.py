"""Rewrites a table whose columns are lined up with spaces as CSV. Its cells may hold spaces too."""

import csv
import io
import re
from collections.abc import Sequence
from itertools import takewhile

from transl2e.tables.formats.text.layout import is_number
from transl2e.tables.options import Limits, ReadOptions

Span = tuple[int, int]
_HEAD_BYTES = 1 << 16
_HEAD_LINES = 200
_MOST_TITLES = 5
_DELIMITED = re.compile(r'[\t;|"]|,(?![0-9]{3}\b|[0-9]+(?: |$))')
_RULE = re.compile(r"[-=_ ]*")
_INK = bytes(ord("0" if byte == ord(" ") else "1") for byte in range(256))


def _ink(lines: Sequence[str]) -> str:
    """For each position, 1 if any line has a character there."""
    bits = 0
    for line in lines:
        bits |= int(b"0" + line.encode("ascii", "replace").translate(_INK)[::-1], 2)
    return f"{bits:b}"[::-1]


def _numeric(rows: Sequence[str], span: Span) -> bool:
    cells = [row[slice(*span)].strip() for row in rows[:_HEAD_LINES]]
    return 2 * sum(map(is_number, cells)) > len(cells)


def _spans(header: str, rows: Sequence[str]) -> list[Span]:
    """The stretches between the gaps that run down the table, each with a name and cells."""
    body = _ink(rows)
    spans = [found.span() for found in re.finditer("1+", _ink([header, *rows]))]
    joined: list[Span] = []
    carried = None
    for position, (start, stop) in enumerate(spans):
        named, filled = bool(header[start:stop].strip()), "1" in body[start:stop]
        before = start - spans[position - 1][1] if position else 0
        after = spans[position + 1][0] - stop if position + 1 < len(spans) else 0
        if named and filled:
            joined.append((start if carried is None else carried, stop))
        elif before == 1 and carried is None and not (after == 1 and _numeric(rows, joined[-1])):
            # One space inside a name or a cell happened to run all the way down.
            joined[-1] = (joined[-1][0], stop)
        elif after == 1 and (position or named):
            carried = start if carried is None else carried
            continue
        else:
            joined.append((start if carried is None else carried, stop))
        carried = None
    return joined


def _cut(line: str, spans: Sequence[Span]) -> list[str]:
    """A line that does not keep to the columns, such as a note, is one cell."""
    cells = [line[start:stop].strip() for start, stop in spans]
    whole = "".join(cells).replace(" ", "") == line.replace(" ", "")
    return cells if whole else [line.strip()]


def _block(lines: Sequence[str], top: int) -> list[str]:
    return [line for line in takewhile(bool, lines[top + 1 :]) if not _RULE.fullmatch(line)]


def _width(lines: Sequence[str], top: int) -> int:
    """How many columns lie under the header `top`, or 0 if they are no table of numbers."""
    header, rows = lines[top], _block(lines, top)
    if not rows or _DELIMITED.search(header) or not any("  " in row for row in [header, *rows]):
        return 0
    spans = _spans(header, rows)
    numeric = [span for span in spans if _numeric(rows, span)]
    names = [header[slice(*span)].strip() for span in numeric]
    # Years may name some columns, but a row of data has a number in every one.
    if len(spans) < 2 or all(map(is_number, names)):
        return 0
    for span in numeric:
        if 2 * sum(" " in row[slice(*span)].strip() for row in rows) > len(rows):
            return 0  # Two columns of numbers have run together.
    return len(spans)


def _splits_evenly(lines: Sequence[str]) -> bool:
    """Spaces then do as a delimiter. R leaves its row labels without a name."""
    counts = [len(line.split()) for line in lines if line]
    if any(line and _RULE.fullmatch(line) for line in lines):
        return False
    if sum(map(is_number, next(filter(None, reversed(lines))).split())) < 2:
        return False
    spare = (0, 1) if lines[0].startswith(" ") else (0,)
    return len(set(counts[1:])) == 1 and counts[1] - counts[0] in spare


def aligned_as_csv(data: bytes, options: ReadOptions, limits: Limits) -> bytes | None:
    """None if the file is not such a table. Every line keeps its number."""
    head = data[:_HEAD_BYTES]
    if options.delimiter not in (None, " ") or options.header is False or b"  " not in head:
        return None
    lines = [line.rstrip() for line in head.decode(errors="ignore").split("\n")]
    lines = lines[: -1 if len(data) > len(head) else None][:_HEAD_LINES]
    filled = [i for i, line in enumerate(lines) if line and i >= (options.skip_rows or 0)]
    if len(filled) < 2 or 2 * sum(bool(_DELIMITED.search(lines[i])) for i in filled) > len(filled):
        return None
    tops = filled[: _MOST_TITLES if options.skip_rows is None else 1]
    # Below the first line, one with a number in it is more likely a row than the header.
    tops[1:] = [top for top in tops[1:] if not any(map(is_number, lines[top].split()))]
    top = max(tops, key=lambda top: _width(lines, top))
    if not _width(lines, top) or (top == filled[0] and _splits_evenly(lines[top:])):
        return None

    limits.check_shape(data.count(b"\n") // 2, 1)
    lines = [line.rstrip() for line in data.decode().split("\n")]
    spans = _spans(lines[top], _block(lines, top))
    limits.check_shape(len(lines) // 2, len(spans))
    out = io.StringIO()
    writer = csv.writer(out, lineterminator="\n")
    for number, line in enumerate(lines):
        if _RULE.fullmatch(line):
            writer.writerow([])
        else:
            writer.writerow([line] if number < top else _cut(line, spans))
    return out.getvalue().encode()
