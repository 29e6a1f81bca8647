"""Every way to read each distinct text of many columns, worked out in one go.

A call into Polars costs about as much as reading a thousand cells, so a wide table is read as one
long column, and a column's type is then settled by counting with NumPy.
"""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl

from transl2e.core.arrays import Bools, Floats, Ints
from transl2e.core.names import TRUTHS
from transl2e.tables.cells.clocks import Clocks, read_clocks
from transl2e.tables.cells.dates import read_dates
from transl2e.tables.cells.marks import DOTTED_MARKS, ERROR_MARKS, MARKS
from transl2e.tables.cells.numerals import CODE, read_numerals
from transl2e.tables.options import DateOrder, ReadOptions

MISSING_WORDS = frozenset(
    {"", "na", "n/a", "n.a.", "<na>", "#na", "#n/a", "nan", "-nan", "+nan", "nat"}
    | {"null", "none", "\\n", "?", "."}
    | MARKS
)
"""In lower case. They mean a missing cell anywhere but in a text column, where only "" does."""

ANSWERS = r"^(?:0|[1-9][0-9]?)(?:(?: ?[,;|] ?| )[1-9][0-9]?)*$"
"""The code of one answer to a question, or a list of them."""

_SWITCHES = TRUTHS | dict.fromkeys(("y", "t", "on"), 1.0) | dict.fromkeys(("n", "f", "off"), 0.0)
_PADDING = " \t\r\n\0\x0b\x0c\x1a\x85\xa0\u2002\u2003\u2007\u2009\u200b\u202f\u3000\ufeff"
_CELLS_PER_BATCH = 200_000


def trim(text: str) -> str:
    return text.strip(_PADDING)


def tidy(texts: pl.Series) -> pl.Series:
    """Without padding, and with one spelling of each accent and line end."""
    trimmed = texts.str.strip_chars(_PADDING)
    if not trimmed.str.contains(r"[^\n -~]").any():
        return trimmed
    # Postgres can store no NUL, and levels end up in the model.
    return trimmed.str.normalize("NFC").str.replace_many(["\r\n", "\0"], ["\n", "\ufffd"])


def factorize(texts: pl.Series) -> tuple[pl.Series, Ints]:
    """The distinct texts, and each cell's position among them, which is -1 for a null."""
    distinct = texts.drop_nulls().unique(maintain_order=True)
    if distinct.is_empty():
        return distinct, np.full(len(texts), -1, dtype=np.int64)
    if len(distinct) == len(texts):
        return distinct, np.arange(len(texts), dtype=np.int64)
    positions = pl.Series(np.arange(len(distinct), dtype=np.int64))
    return distinct, texts.replace_strict(distinct, positions, default=-1).to_numpy()


class Lexicon:
    """Each array has an entry for each of `words`."""

    def __init__(self, words: pl.Series, options: ReadOptions) -> None:
        self._options = options
        self.words = tidy(words)
        absent = ["", *(trim(word) for word in options.missing_value)]
        self.empty: Bools = self.words.is_in(absent).to_numpy()
        lowered = self.words.str.to_lowercase()
        self.missing: Bools = self.empty | lowered.is_in(list(MISSING_WORDS)).to_numpy()
        self.numerals = read_numerals(self.words, percent_as_fraction=options.percent != "points")
        self.code: Bools = self.words.str.contains(CODE).to_numpy()
        self._lowered = lowered

    @cached_property
    def texts(self) -> pl.Series:
        return self.words.clone().scatter(np.flatnonzero(self.empty), None)

    @cached_property
    def units(self) -> Ints:
        """Tells the currency and percent signs apart: 0 for none."""
        return factorize(self.numerals.unit)[1] + 1

    @cached_property
    def errors(self) -> Bools:
        return self._among(ERROR_MARKS)

    @cached_property
    def dotted(self) -> Bools:
        return self._among(DOTTED_MARKS)

    @cached_property
    def marks(self) -> Bools:
        return self.errors | self.dotted

    @cached_property
    def nones(self) -> Bools:
        return self._among({"none"})

    @cached_property
    def listed(self) -> Bools:
        return self.words.str.contains(ANSWERS).to_numpy()

    @cached_property
    def several(self) -> Bools:
        return np.where(self.listed, self.words.str.contains("[^0-9]").to_numpy(), False)

    @cached_property
    def truths(self) -> Floats:
        return self._look_up(TRUTHS)

    @cached_property
    def switches(self) -> Floats:
        """The wider reading for a column that is known to be boolean."""
        point = self.numerals.point
        return np.where((point == 0) | (point == 1), point, self._look_up(_SWITCHES))

    @cached_property
    def dates(self) -> dict[DateOrder, Floats]:
        return read_dates(self.words, order=self._options.date_order)

    @cached_property
    def clocks(self) -> Clocks:
        return read_clocks(self._lowered)

    def _among(self, words: Collection[str]) -> Bools:
        """Those that the options make missing are left out."""
        return np.where(self.empty, False, self._lowered.is_in(list(words)).to_numpy())

    def _look_up(self, values: dict[str, float]) -> Floats:
        found = self._lowered.replace_strict(values, default=None, return_dtype=pl.Float64)
        return found.to_numpy()


@dataclass(frozen=True)
class Words:
    """A column, as positions in a lexicon."""

    lexicon: Lexicon
    cells: Ints
    present: Ints
    """The distinct words of the cells that are not missing."""
    counts: Ints

    def count(self, among_present: Bools) -> int:
        return int(self.counts[among_present].sum())

    @property
    def text(self) -> pl.Series:
        return self.lexicon.texts.gather(self.cells)


def read_words(columns: Sequence[pl.Series], options: ReadOptions) -> Iterator[Words]:
    """Each of the String `columns`, which are equally long and not empty."""
    if not columns:
        return
    batch = max(1, _CELLS_PER_BATCH // len(columns[0]))
    for start in range(0, len(columns), batch):
        together = columns[start : start + batch]
        distinct, cells = factorize(pl.concat(together, rechunk=True).fill_null(""))
        lexicon = Lexicon(distinct, options)
        for column in cells.reshape(len(together), -1):
            used, counts = np.unique(column, return_counts=True)
            present = ~lexicon.missing[used]
            yield Words(lexicon, column, used[present], counts[present])
