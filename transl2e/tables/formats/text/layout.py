"""Finds the delimiter and the header in the first lines of a delimited file."""

import csv
import io
import re
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise, zip_longest

from transl2e.core.names import fold
from transl2e.core.problems import Invalid
from transl2e.tables.cells.bounds import BOUND
from transl2e.tables.cells.lexicon import MISSING_WORDS, trim
from transl2e.tables.options import Limits, ReadOptions

csv.field_size_limit(2**31 - 1)

_DELIMITERS = "\t;|,"
SEP_LINE = re.compile(rb'"?sep=([\t -~])"?[ \t,;]*\r?\n', re.IGNORECASE)
_NUMBER = re.compile(r"[-+−(]?[$€£¥]? ?[-−]?[.,]?\d[\d.,'’\s]*([eE][-+]?\d+)?[%$€£]?[-)]?")
_BOUND = re.compile(BOUND)
_IMPORT_ID = re.compile(r'\{\s*"ImportId"')
"""How Qualtrics starts each cell of the last of its three header rows."""
_SURVEY_MONKEY = {"Response", "Open-Ended Response"}
_YEARS = range(1800, 2200)
_SAMPLE_BYTES = 8 << 20
_SAMPLE_CELLS = 10_000
_FEWEST_RECORDS, _MOST_RECORDS = 40, 200


def is_number(cell: str) -> bool:
    """Roughly: enough to tell a header from the rows under it."""
    return _NUMBER.fullmatch(cell) is not None


@dataclass(frozen=True)
class Record:
    line: int
    """The 0-based line it starts on."""
    end: int
    cells: list[str]

    @cached_property
    def filled(self) -> set[int]:
        return {position for position, cell in enumerate(self.cells) if cell}


@dataclass(frozen=True)
class Layout:
    delimiter: str
    header: list[str]
    """A name or "" for each field."""
    named: bool
    skip_rows: int
    units_row: bool
    first_line: int
    """The 0-based line on which the data start."""
    titles: list[Record]
    sample: list[Record]
    """The first data rows."""


def _records(head: str, delimiter: str, skip: int) -> list[Record]:
    """The first records that are not blank."""
    reader = csv.reader(io.StringIO(head), delimiter=delimiter, skipinitialspace=True)
    records: list[Record] = []
    line = cells = 0
    try:
        for fields in reader:
            if any(trimmed := [trim(field) for field in fields]):
                records.append(Record(skip + line, skip + reader.line_num, trimmed))
                cells += len(fields)
            line = reader.line_num
            if len(records) >= (_FEWEST_RECORDS if cells > _SAMPLE_CELLS else _MOST_RECORDS):
                break
    except csv.Error as error:
        raise Invalid("malformed_file", f"Line {skip + line + 1} is not valid CSV.") from error
    return records


def _split(head: str, skip: int, wanted: Collection[str]) -> tuple[str, list[Record]]:
    """The delimiter that gives the most records one width, and then the most numbers."""

    def score(records: list[Record]) -> tuple[float, float]:
        widths = Counter(len(record.cells) for record in records if len(record.cells) > 1)
        if 2 * widths.total() < len(records) and not (records and records[0].cells[1:]):
            return 0, 0
        width, count = max(widths.items(), key=lambda item: item[::-1], default=(0, 0))
        # A header is a field short where R wrote row labels; either way it has the delimiter.
        share = (count + widths.total()) / max(len(records), 1)
        last = records[-1].cells[:50] if records else []
        return share, sum(map(is_number, last)) / max(len(last), 1) if width else 0

    splits = {each: _records(head, each, skip) for each in _DELIMITERS if each in head}
    best = max(splits, key=lambda each: score(splits[each]), default=",")
    if best in splits and score(splits[best])[0] and not _one_column(best, splits[best]):
        return best, splits[best]
    if " " in head:
        spaced = _records(head.replace(" \n", "\n"), " ", skip)
        widths = {len(record.cells) for record in spaced[1:]}
        if len(widths) == 1 and len(spaced[0].cells) > 1 and _spaced_numbers(spaced, wanted):
            return " ", spaced
    unused = next((each for each in ",;\t|" if each not in splits), ",")
    return unused, _records(head, unused, skip)


def _one_column(delimiter: str, records: list[Record]) -> bool:
    """One name over numbers such as 1,5."""
    rejoined = (",".join(record.cells) for record in records[1:] if record.cells[1:])
    numeric = all(is_number(cell) and cell.count(",") == 1 for cell in rejoined)
    return delimiter == "," and len(records[0].cells) == 1 and numeric


def _spaced_numbers(records: list[Record], wanted: Collection[str]) -> bool:
    header, rows = records[0].cells, [record.cells for record in records[1:]]
    spare = len(rows[0]) - len(header)
    if spare not in (0, 1) or fold(" ".join(header)) in map(fold, wanted):
        return False
    if sum(map(is_number, rows[-1])) >= 2:
        return True
    # One column of numbers will do, unless the rest only repeats, as in "5 mg" or "Ward 5".
    columns = list(zip(*rows, strict=True))
    varied = all(len(set(cells)) > 1 for cells in columns)
    return not spare and varied and any(all(map(is_number, cells)) for cells in columns)


class _Body:
    """What the later records, which are surely data, say about the columns."""

    def __init__(self, records: list[Record]) -> None:
        later = records[(len(records) + 1) // 2 :] or records
        later = later[: max(3, _SAMPLE_CELLS // len(later[0].cells))]
        self.used = set().union(*(record.filled for record in later))
        votes: Counter[int] = Counter()
        for record in later:
            for position, cell in enumerate(record.cells):
                if cell.lower() not in MISSING_WORDS:
                    votes[position] += 1 if is_number(cell) else -1
        self.numeric = {position for position, vote in votes.items() if vote > 0}

    def coverage(self, record: Record) -> float:
        """The share of the columns that it could name. The first may go without."""
        return len(self.used & (record.filled | {0})) / len(self.used)

    def words(self, record: Record) -> int:
        """How many number columns it has a word in."""
        cells = (record.cells[position] for position in self.numeric & record.filled)
        return sum(not is_number(cell) and cell.lower() not in MISSING_WORDS for cell in cells)

    def wordy(self, record: Record) -> bool:
        return 2 * self.words(record) > len(self.numeric)


def _find_header(records: list[Record], body: _Body, wanted: Collection[str]) -> int:
    """The first record to name every column, unless that is data under an incomplete header."""
    head = records[: max(1, min(len(records) - 1, _FEWEST_RECORDS))]
    names = {fold(name) for name in wanted}
    for index, record in enumerate(head if names else ()):
        if names <= set(map(fold, record.cells)):
            return index
    coverage = [body.coverage(record) for record in head]
    first = coverage.index(max(coverage))
    if len(body.used) <= 2:
        # "Exported by,Ann" could name so few columns, and only a blank line gives it away.
        for index, record in enumerate(head[1:10], 1):
            apart = record.line > head[index - 1].end and record.cells != head[0].cells
            named = body.words(record) == len(body.numeric) > 0 and coverage[index] == 1
            if apart and named and not _starts_data(head[: index + 1], body):
                return index
    if body.wordy(head[first]):
        return first
    for index in sorted(range(first), key=lambda index: -coverage[index]):
        if body.wordy(head[index]) if body.numeric else coverage[index] > 2 / 3:
            return index if coverage[index] > 1 / 2 else first
    return first


def _starts_data(records: list[Record], body: _Body) -> bool:
    """Most of the records between the first and the last are rows of numbers."""
    rows = [r for r in records[1:-1] if body.numeric <= r.filled and not body.words(r)]
    return 2 * len(rows) > len(records) - 1


def _holds_units(rows: list[Record], body: _Body) -> bool:
    """Words over every number that follows, and nothing over the text."""
    return len(rows) > 1 and 2 <= body.words(rows[0]) == len(rows[0].filled)


def _holds_questions(rows: list[Record], body: _Body) -> bool:
    """A different word over every number that follows, and no cell that its column repeats."""
    first, rest = rows[0], rows[1:]
    if any(a == b != "" for row in rest for a, b in zip(first.cells, row.cells, strict=False)):
        return False
    if _SURVEY_MONKEY.intersection(first.cells) and 0 not in first.filled:
        return not any(map(is_number, first.cells))
    if not rest or body.words(first) < len(body.numeric) or any(map(is_number, first.cells)):
        return False
    questions = {first.cells[position] for position in body.numeric}
    worded = len(questions) > 2 or 2 * sum(" " in cell for cell in first.cells) > len(first.filled)
    return worded and 0 < len(questions) == len(body.numeric) and not body.words(rest[0])


def _extra_header_rows(rows: list[Record], body: _Body, given: bool | None) -> int:
    """How many of the `rows` under the header describe the columns too."""
    if given is False or not rows:
        return 0
    for count, row in enumerate(rows[:2], 1):
        if any(map(_IMPORT_ID.match, row.cells)):
            return count
    if given:
        return 1
    # A measurement that is below its limit is no unit.
    measured = [rows[0].cells[position] for position in body.numeric & rows[0].filled]
    if any(len(cell) < 40 and _BOUND.match(cell) for cell in measured):
        return 0
    return int(_holds_units(rows, body) or _holds_questions(rows, body))


def _with_label_field(header: list[str], rows: list[Record]) -> list[str]:
    """R leaves the row labels' field out of the header altogether."""
    longer = all(len(row.cells) == len(header) + 1 for row in rows)
    labelled = len({row.cells[0] for row in rows}) == len(rows)
    return ["", *header] if longer and labelled and any(r.cells[-1] for r in rows) else header


def line_offset(data: bytes, line: int) -> int:
    offset = 0
    for _ in range(line):
        offset = data.find(b"\n", offset) + 1 or len(data)
    return offset


def find_layout(
    data: bytes, options: ReadOptions, limits: Limits, wanted: Collection[str] = ()
) -> Layout:
    """`wanted` are names that the header is expected to hold."""
    declared = SEP_LINE.match(data)
    skip = max(options.skip_rows or 0, 1 if declared else 0)
    start = line_offset(data, skip)
    size = min(max(1 << 16, _FEWEST_RECORDS * (data.find(b"\n", start + 4096) - start)), 1 << 20)
    stop = data.find(b"\n", start + size, start + _SAMPLE_BYTES) + 1 or start + _SAMPLE_BYTES
    head = data[start:stop].decode(errors="ignore")
    delimiter = options.delimiter or (declared[1].decode() if declared else None)
    if delimiter is None:
        delimiter, records = _split(head, skip, wanted)
    else:
        records = _records(head, delimiter, skip)
    if not records:
        raise Invalid("empty_table", "The file is empty. Send a header and at least one row.")
    limits.check_shape(0, max(max(record.filled) for record in records) + 1)

    body = _Body(records)
    index = 0 if options.skip_rows is not None else _find_header(records, body, wanted)
    top, rows = records[index], records[index + 1 :]
    if options.header is False:
        header = [""] * len(top.cells)
        return Layout(
            delimiter, header, False, top.line, False, top.line, records[:index], [top, *rows]
        )
    if options.header is None and not wanted:
        _require_names(top, rows, body)
    # A name that is merged down over the row of units is no unit.
    under = [
        replace(
            row, cells=[b * (a != b) for a, b in zip_longest(top.cells, row.cells, fillvalue="")]
        )
        for row in rows[:1]
    ]
    extra = _extra_header_rows([*under, *rows[1:]], body, options.units_row)
    units, first_line = bool(extra or options.units_row), [top, *rows][extra].end
    rows = rows[extra:]
    header = _with_label_field(top.cells, rows) if len(rows) > 1 else top.cells
    return Layout(delimiter, header, True, top.line, units, first_line, records[:index], rows)


def _require_names(top: Record, rows: list[Record], body: _Body) -> None:
    """Years, wavelengths and pandas's 0, 1, 2 are names, and they run in order."""
    cells = [top.cells[position] for position in sorted(body.numeric & top.filled)]
    if not rows or not cells or body.words(top) or not any(map(is_number, cells)):
        return
    try:
        values = [float(cell) for cell in cells]
    except ValueError:
        values = []
    steps = {round(after - before, 6) for before, after in pairwise(values)}
    even = len(steps) == 1 and steps != {0} and (len(values) > 2 or values[0] in (0, *_YEARS))
    ordered = sorted(set(values)) in (values, values[::-1]) and values
    if even or cells == ["0"] or (ordered and (len(values) > 7 or set(values) <= set(_YEARS))):
        return
    raise Invalid(
        "no_header",
        f"Line {top.line + 1} looks like data, so the columns have no names. Add a header, or set "
        "the option header=false to number them, or header=true if those are the names.",
    )
