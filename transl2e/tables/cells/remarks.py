"""The warnings about cells that were read in one of several possible ways."""

import numpy as np

from transl2e.core.arrays import Bools
from transl2e.tables.cells.columns import bottom_coded
from transl2e.tables.cells.findings import Findings
from transl2e.tables.cells.lexicon import Words
from transl2e.tables.options import DecimalMark

_MESSAGES = {
    "censored_values": "Bounds were read as their limits in {}. For categories, set the option "
    "column_type=NAME:text; to leave a bound out, set `missing_value` to it.",
    "trailing_minus": "A dash after a number was read as a minus sign in {}. If it means "
    "'or less', write < before the number instead.",
    "several_answers": "Lists of answers were found in {}, and each combination is a category. If "
    "the comma is a decimal mark, set the option `decimal` to ','.",
    "guessed_decimal": "A comma among whole numbers was read as a decimal mark in {}. If it parts "
    "several answers, set the option column_type=NAME:text.",
    "missing_marks": "Spreadsheets' errors or statistical packages' missing-value marks were read "
    "as missing cells in {}. If they are categories, set the option column_type=NAME:text.",
}


class Remarks(Findings):
    def __init__(self) -> None:
        super().__init__(_MESSAGES)

    def note(self, code: str, column: str, words: Words, among_lexicon: Bools) -> None:
        """Counts the column's cells whose word is one of those picked, if there are any."""
        self._count(code, column, words, among_lexicon[words.cells])

    def _count(self, code: str, column: str, words: Words, picked: Bools) -> None:
        if len(rows := np.flatnonzero(picked)):
            self.add(code, column, len(rows), words.lexicon.words[int(words.cells[rows[0]])])

    def note_bounds(self, column: str, words: Words, mark: DecimalMark) -> None:
        numerals, counted = words.lexicon.numerals, ~words.lexicon.missing[words.cells]
        bounds, dashed = (each[words.cells] & counted for each in (numerals.bound, numerals.dashed))
        if bottom_coded(words, mark):
            bounds |= dashed
        else:
            self._count("trailing_minus", column, words, dashed)
        self._count("censored_values", column, words, bounds)
