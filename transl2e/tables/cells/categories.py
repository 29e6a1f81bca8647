"""Tells categories that are written with digits from numbers with some stray cells."""

import re
from collections.abc import Iterable

import numpy as np

from transl2e.tables.cells.lexicon import Words

_MOST_GRADES = 15
_SEPARATOR = re.compile(r" ?[,;|] ?| ")
_DECIMAL_COMMA = re.compile(r"[0-9]+,[0-9]+")


def are_grades(words: Words) -> bool:
    """A few numbers that recur, beside words that do: 1, 2, 3, NONE and TRIAL."""
    numerals = words.lexicon.numerals
    values = np.fmax(numerals.point[words.present], numerals.comma[words.present])
    worded = np.isnan(values)
    if (bounds := numerals.bound[words.present]).sum() > 1:
        # A column has one top code, so 1+, 2+ and 3+ are grades.
        plus = words.lexicon.words.gather(words.present).str.ends_with("+").to_numpy() & bounds
        worded |= plus & (plus.sum() > 1)
    if not worded.any() or (distinct := int((~worded).sum())) > _MOST_GRADES:
        return False
    # None is a missing number, but beside other words it is one more grade.
    counts = [*words.counts[worded].tolist(), int(words.lexicon.nones[words.cells].sum())]
    recurring = max(counts) > 1 and 100 * sum(counts) >= len(words.cells)
    return recurring and words.count(~worded) >= 2 * distinct


def read_as_answers(cells: Iterable[str]) -> bool:
    """Whether distinct cells such as 1, 3 and "1,3" are better read as lists than as decimals."""
    lists = {cell: _SEPARATOR.split(cell) for cell in cells}
    several = {cell: parts for cell, parts in lists.items() if len(parts) > 1}
    if not several or any(len(set(parts)) < len(parts) for parts in several.values()):
        return False
    if not all(map(_DECIMAL_COMMA.fullmatch, several)):
        # No decimal looks like 1,2,3 or 1;3. Alone, though, it is a slip of the hand.
        return len(several) > 1
    # Halves end in 5, and other decimals in digits that are nobody's answer.
    lasts = {parts[-1] for parts in several.values()}
    rising = all(int(first) < int(last) for first, last in several.values())
    unknown = lasts - {parts[0] for parts in lists.values()}
    alone = len(several) < len(lists)
    return alone and lasts != {"5"} and (not unknown or (rising and len(several) > 2))


def listed_answers(words: Words) -> list[str]:
    """The column's distinct cells, if each is a small whole number or a list, and some of both."""
    lexicon, present = words.lexicon, words.present
    if not lexicon.listed[present].all() or not lexicon.several[present].any():
        return []
    return lexicon.words.gather(present).to_list()
