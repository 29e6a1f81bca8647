"""Settles the type and the notation of one column of text."""

from dataclasses import dataclass, replace

import numpy as np

from transl2e.core.arrays import Bools, Floats
from transl2e.core.names import ColumnType
from transl2e.tables.cells.bounds import are_bottom_codes
from transl2e.tables.cells.dates import ORDERS
from transl2e.tables.cells.lexicon import Words
from transl2e.tables.options import DateOrder, DecimalMark
from transl2e.tables.table import Cells, Column

_MOST_SHIFTS = 12


@dataclass(frozen=True)
class Notation:
    """What a column's own cells show about a decimal mark or an order of day and month."""

    best: str
    """The first of the readings that take in the most cells."""
    proven: bool = False
    open_word: str | None = None
    """Where nothing is proven: a cell whose value depends on the answer."""


def count_numbers(words: Words) -> int:
    numerals = words.lexicon.numerals
    either = np.fmax(numerals.point[words.present], numerals.comma[words.present])
    numbers, bounds = ~np.isnan(either), numerals.bound[words.present]
    plain = numbers & ~bounds & ~numerals.dashed[words.present]
    # Bounds without a plain number among them, such as 24- and 25+, are the names of groups.
    if len(either) > 1 and bounds.any() and not plain.any():
        return 0
    return words.count(numbers)


def guess_type(words: Words) -> ColumnType:
    """Half the cells make a number or a date column, so that a stray word is seen as one."""
    lexicon, present = words.lexicon, words.present
    total = int(words.counts.sum())
    if 2 * count_numbers(words) >= total:
        return "number"
    if not np.isnan(lexicon.truths[present]).any():
        return "boolean"
    worded = np.isnan(lexicon.numerals.point[present])
    dated = max(words.count(worded & ~np.isnan(days[present])) for days in lexicon.dates.values())
    return "date" if 2 * dated >= total else "text"


def are_clocks(words: Words, *, declared: bool) -> bool:
    """Unless they are `declared` to be numbers, a few that recur are shifts, or ratios."""
    read = ~np.isnan(words.lexicon.clocks.seconds[words.present])
    count, total = words.count(read), int(words.counts.sum())
    if declared:
        return 2 * count > total
    return 10 * count >= 9 * total and read.sum() > min(_MOST_SHIFTS, max(count / 2, 3))


def clock_column(name: str, words: Words) -> tuple[Column, Cells, bool]:
    """With whether two parts are minutes and seconds, as 59:30 is beside 1:02:10."""
    seconds, short = (each[words.cells] for each in vars(words.lexicon.clocks).values())
    others = seconds[~short & ~np.isnan(seconds)]
    minutes = bool(short.any() and len(others) and np.median(seconds[short]) > 2 * others.max())
    return *_valued(name, "number", words, seconds / np.where(short & minutes, 60, 1)), minutes


def decimal_notation(words: Words) -> Notation:
    numerals = words.lexicon.numerals
    return _notation(words, {".": numerals.point, ",": numerals.comma})


def date_notation(words: Words) -> Notation:
    return _notation(words, {str(order): words.lexicon.dates[order] for order in ORDERS})


def _notation(words: Words, readings: dict[str, Floats]) -> Notation:
    """The reading that takes in the most cells wins. Equals must agree, or it stays open."""
    values = {name: reading[words.present] for name, reading in readings.items()}
    scores = {name: words.count(~np.isnan(value)) for name, value in values.items()}
    best = [name for name, score in scores.items() if score == max(scores.values())]
    if len(best) == 1:
        return Notation(best[0], proven=True)
    first = values[best[0]]
    for other in (values[name] for name in best[1:]):
        differs = (first != other) & ~(np.isnan(first) & np.isnan(other))
        if differs.any():
            word = words.lexicon.words[int(words.present[differs.argmax()])]
            return Notation(best[0], open_word=word)
    return Notation(best[0])


def text_column(name: str, words: Words, absent: Bools | None = None) -> tuple[Column, Cells]:
    """`absent` picks the lexicon's words that are missing cells here, besides the empty ones."""
    text = words.text
    if absent is not None and len(rows := np.flatnonzero(absent[words.cells])):
        text = text.scatter(rows, None)
    return Column(name, "text", text.null_count()), Cells(text=text)


def marks_among_text(words: Words) -> Bools:
    """`.a` beside `Male` is missing, but `.c` beside `.py` is a category."""
    lexicon = words.lexicon
    dotted = lexicon.dotted[words.cells].any()
    if dotted and lexicon.words.gather(words.present).str.starts_with(".").any():
        return lexicon.errors
    return lexicon.marks


def boolean_column(name: str, words: Words) -> tuple[Column, Cells]:
    return _valued(name, "boolean", words, words.lexicon.switches[words.cells])


def date_column(name: str, words: Words, order: DateOrder | None) -> tuple[Column, Cells]:
    """Without an `order`, the cells that need one are invalid."""
    dates = words.lexicon.dates
    if order is not None:
        return _valued(name, "date", words, dates[order][words.cells])
    readings = np.stack([days[words.cells] for days in dates.values()])
    earliest, latest = np.fmin.reduce(readings), np.fmax.reduce(readings)
    column, cells = _valued(name, "date", words, np.where(earliest == latest, earliest, np.nan))
    return replace(column, ambiguous=True), cells


def _numbers(words: Words, mark: DecimalMark) -> Floats:
    return words.lexicon.numerals.point if mark == "." else words.lexicon.numerals.comma


def bottom_coded(words: Words, mark: DecimalMark) -> bool:
    """Whether the column has numbers such as `1939-` that are bounds, and not negative."""
    if not (dashed := words.lexicon.numerals.dashed[words.present]).any():
        return False
    return are_bottom_codes(_numbers(words, mark)[words.present], words.counts, dashed)


def number_column(name: str, words: Words, mark: DecimalMark) -> tuple[Column, Cells]:
    lexicon, numerals = words.lexicon, words.lexicon.numerals
    values = _numbers(words, mark)[words.cells]
    if coded := bottom_coded(words, mark):
        values[numerals.dashed[words.cells]] *= -1
    if lexicon.units[words.present].any():
        _refuse_other_units(words, values)
    column, cells = _valued(name, "number", words, values)
    spelt = lexicon.code[words.present] | numerals.bound[words.present]
    if column.invalid or not len(words.present) or coded or spelt.any():
        return column, cells
    return column, Cells(cells.numbers)


def _refuse_other_units(words: Words, values: Floats) -> None:
    """€5 among dollars is not 5, and 5 among percentages could be either 5% or 500%."""
    units = words.lexicon.units[words.cells]
    percent = words.lexicon.numerals.percent[words.cells]
    counted = ~np.isnan(values) & (values != 0)
    if not percent[counted].any():
        counted &= units > 0
    if counted.any():
        values[counted & (units != np.bincount(units[counted]).argmax())] = np.nan


def _valued(name: str, kind: ColumnType, words: Words, values: Floats) -> tuple[Column, Cells]:
    missing = words.lexicon.missing[words.cells]
    values = np.where(missing, np.nan, np.where(np.isnan(values), np.inf, values))
    column = Column(name, kind, int(missing.sum()), invalid=int(np.isinf(values).sum()))
    return column, Cells(values, words.text)
