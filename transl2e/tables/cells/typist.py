"""Types a file's columns together, since one column's cells can settle another's notation."""

from collections.abc import Collection
from contextlib import suppress
from dataclasses import replace
from typing import cast

import numpy as np
import polars as pl

from transl2e.core.names import ColumnType, quote
from transl2e.core.notices import Notice
from transl2e.tables.cells import columns as typed
from transl2e.tables.cells.categories import are_grades, listed_answers, read_as_answers
from transl2e.tables.cells.dates import are_serials, from_serials, may_be_serials
from transl2e.tables.cells.lexicon import Words
from transl2e.tables.cells.notation import Evidence
from transl2e.tables.cells.remarks import Remarks
from transl2e.tables.options import DateOrder, DecimalMark, ReadOptions
from transl2e.tables.table import Cells, Column


def spell_numbers(series: pl.Series) -> pl.Series:
    return series.fill_nan(None).cast(pl.String).str.strip_suffix(".0")


class Typist:
    """Types columns one by one, and keeps those that must wait for the whole file's evidence."""

    def __init__(self, options: ReadOptions, evidence: Evidence) -> None:
        self.options, self.evidence = options, evidence
        self.done: dict[str, tuple[Column, Cells]] = {}
        self.warnings: list[Notice] = []
        self.percent = False
        self._waiting: list[tuple[str, ColumnType, Words, str]] = []
        self._answers: list[tuple[str, Words, bool]] = []
        self._decimal_commas = False
        self._remarks = Remarks()
        self._sentinels = []
        for word in options.missing_value:
            with suppress(ValueError):
                self._sentinels.append(float(word))

    def add_numbers(self, name: str, series: pl.Series) -> None:
        numbers = series.to_numpy()
        odd = numbers[~finite] if not (finite := np.isfinite(numbers)).all() else numbers[:0]
        missing = int(np.isnan(odd).sum())
        column = Column(name, "number", missing, len(odd) - missing)
        self.done[name] = self._without_sentinels(column, Cells(numbers))

    def _without_sentinels(self, column: Column, cells: Cells) -> tuple[Column, Cells]:
        """The option missing_value=-99 also covers -99.0."""
        if not self._sentinels or cells.numbers is None:
            return column, cells
        # Beside text, an infinity stands for a stray word, which no number's spelling covers.
        meant = [value for value in self._sentinels if cells.text is None or np.isfinite(value)]
        numbers = np.where(np.isin(cells.numbers, meant), np.nan, cells.numbers)
        missing, invalid = int(np.isnan(numbers).sum()), int(np.isinf(numbers).sum())
        return replace(column, missing=missing, invalid=invalid), replace(cells, numbers=numbers)

    def add_words(self, name: str, words: Words, kind: ColumnType | None) -> None:
        """`kind` is the column's type, if that is known beforehand."""
        guessed = kind is None
        if kind is None:
            kind = typed.guess_type(words)
            declared = name in self.evidence.categories
            # None is an answer as a label, and beside a single word.
            if kind == "boolean" and words.lexicon.nones[words.cells].any():
                one = len(set(words.lexicon.truths[words.present].tolist())) == 1
                kind = "text" if declared or one else kind
            if declared:
                guessed, kind = False, "boolean" if kind == "boolean" else "text"
        clocked = kind == "number" or (guessed and kind == "text")
        if clocked and typed.are_clocks(words, declared=kind == "number"):
            self._add_clocks(name, words)
            return
        if kind == "number" and self.options.decimal != "," and (cells := listed_answers(words)):
            lists = guessed and read_as_answers(cells)
            if lists or (self.options.decimal is None and any(map(str.isdigit, cells))):
                self._answers.append((name, words, lists))
                return
        self._add(name, words, kind, guessed=guessed)

    def _add_clocks(self, name: str, words: Words) -> None:
        column, cells, minutes = typed.clock_column(name, words)
        self.done[name] = column, cells
        short = "1:47 as 107. In new rows, write that as 0:01:47" if minutes else "1:47 as 6,420"
        message = (
            f"Column {quote(name)} has durations or times of day, which were read as seconds: "
            f"{short}. For categories, set the option {quote(f'column_type={name}:text')}."
        )
        self.warnings.append(Notice("duration_column", message))

    def _add_text(self, name: str, words: Words, *, guessed: bool) -> None:
        absent = typed.marks_among_text(words) if guessed else None
        self.done[name] = typed.text_column(name, words, absent)
        if absent is not None:
            self._remarks.note("missing_marks", name, words, absent)

    def _add(self, name: str, words: Words, kind: ColumnType, *, guessed: bool) -> None:
        if guessed and kind == "number" and are_grades(words):
            self._add_text(name, words, guessed=True)
            message = (
                f"Column {quote(name)} has a few numbers and some words, which all recur, so it "
                "holds categories. If the words mean no value, set the option `missing_value` to "
                "each."
            )
            self.warnings.append(Notice("mixed_column", message))
            return
        if kind != "text":
            self._remarks.note("missing_marks", name, words, words.lexicon.marks)
        if kind == "text":
            self._add_text(name, words, guessed=guessed)
            if guessed and 5 * typed.count_numbers(words) >= words.counts.sum():
                self._warn("mixed_column", name, "holds more words than numbers, so it is text")
        elif kind == "boolean":
            self.done[name] = typed.boolean_column(name, words)
        elif given := (self.options.decimal if kind == "number" else self.options.date_order):
            self._finish(name, kind, words, given)
        else:
            number = kind == "number"
            found = typed.decimal_notation(words) if number else typed.date_notation(words)
            if found.proven:
                (self.evidence.marks if number else self.evidence.orders).add(found.best)
                self._decimal_commas |= found.best == ","
            if found.open_word is not None:
                self._waiting.append((name, kind, words, found.open_word))
            else:
                self._finish(name, kind, words, found.best)

    def _settle_answers(self) -> None:
        """Columns such as 1, 3 and "1,3", which only the other columns can show to be decimals."""
        commas = self._decimal_commas or self.evidence.delimiter == ";"
        for name, words, lists in self._answers:
            several = words.lexicon.several
            unreadable = np.isnan(words.lexicon.numerals.comma[words.present]).any()
            if lists and (unreadable or not commas or self.options.decimal):
                self._add_text(name, words, guessed=True)
                self._remarks.note("several_answers", name, words, several)
                continue
            self._add(name, words, "number", guessed=False)
            if not unreadable and (lists or not commas):
                self._remarks.note("guessed_decimal", name, words, several)

    def settle(self) -> None:
        self._settle_answers()
        for name, kind, words, word in self._waiting:
            if kind == "number":
                mark, warnings = self.evidence.settle_mark(name, word)
                self.warnings += warnings
                self._finish(name, kind, words, mark)
            else:
                self._finish(name, kind, words, self.evidence.order)
        self.warnings[:0] = self._remarks.warnings()

    def find_serial_dates(self, *, besides: Collection[str]) -> None:
        for name, (column, cells) in self.done.items():
            if column.type != "number" or name in besides or cells.numbers is None:
                continue
            if are_serials(name, cells.numbers):
                dates = Cells(from_serials(cells.numbers), spell_numbers(pl.Series(cells.numbers)))
                self.done[name] = replace(column, type="date"), dates
                self._warn("serial_dates", name, "was read as a spreadsheet's day numbers")
            elif may_be_serials(cells.numbers):
                message = (
                    f"Column {quote(name)} was read as numbers, but they could be a spreadsheet's "
                    f"day numbers. If so, set the option {quote(f'column_type={name}:date')}."
                )
                self.warnings.append(Notice("possible_dates", message))

    def _finish(self, name: str, kind: ColumnType, words: Words, notation: str | None) -> None:
        if kind == "date":
            self.done[name] = typed.date_column(name, words, cast(DateOrder | None, notation))
            return
        column, cells = typed.number_column(name, words, cast(DecimalMark, notation))
        self.done[name] = self._without_sentinels(column, cells)
        self._remarks.note_bounds(name, words, cast(DecimalMark, notation))
        if words.lexicon.numerals.percent[words.present].any():
            self.percent = True
            if self.options.percent is None:
                message = "has percentages, and 12% was read as 0.12. For 12, set the option"
                self.warnings.append(
                    Notice("percent_column", f"Column {quote(name)} {message} percent=points.")
                )

    def _warn(self, code: str, name: str, finding: str) -> None:
        fix = f"Set the option {quote(f'column_type={name}:number')} if that is wrong."
        self.warnings.append(Notice(code, f"Column {quote(name)} {finding}. {fix}"))
