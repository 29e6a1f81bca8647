"""Makes a typed table of the names and the raw columns that a format's reader found."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain, islice
from typing import cast
from unicodedata import normalize

import numpy as np
import polars as pl

from transl2e.core.names import ColumnType, Names, quote
from transl2e.core.notices import Notice
from transl2e.core.problems import Invalid
from transl2e.tables.cells.columns import guess_type, text_column
from transl2e.tables.cells.invalid import describe_invalid
from transl2e.tables.cells.lexicon import read_words, tidy, trim
from transl2e.tables.cells.notation import Evidence
from transl2e.tables.cells.typist import Typist, spell_numbers
from transl2e.tables.numbering import Numbering
from transl2e.tables.options import Detected, Limits, ReadOptions
from transl2e.tables.places import may_be_ids
from transl2e.tables.table import Cells, Column, Table
from transl2e.tables.written import Cell, Written

_LABEL_NAME = re.compile(r"|Unnamed: [0-9]+(\.[0-9]+)?|\.\.\.1|__index_level_[0-9]+__")
"""No name, or what pandas and readr make of none."""
_UNPRINTABLE = re.compile("[\0\ud800-\udfff]")
_NAMED_CODE = re.compile(r".*[^0-9].*:.+")
_LONGEST_NAME = 1000
_MOST_WARNINGS = 50
_USED = pl.Series()


@dataclass(frozen=True)
class Reading:
    table: Table
    detected: Detected
    warnings: tuple[Notice, ...] = ()
    written: Written | None = None
    """If the request asked to `keep` it."""

    def warned(self, earlier: Sequence[Notice]) -> "Reading":
        return replace(self, warnings=(*earlier, *self.warnings))


@dataclass(frozen=True)
class Request:
    """How a table is to be read."""

    name: str = ""
    options: ReadOptions = field(default_factory=ReadOptions)
    limits: Limits = field(default_factory=Limits)
    expected: Mapping[str, ColumnType] | None = None
    """A model's columns. Only these are read, and their types are not guessed."""
    keep: bool = False
    """Whether the reading is to hold the cells as they were written."""

    def absent(self, names: Sequence[str]) -> dict[str, list[str]]:
        """By column, the values that `missing_value` names for it alone."""
        index, found = Names(names), dict[str, list[str]]()
        for entry in self.options.missing_value:
            for cut in (i for i, mark in enumerate(entry) if mark == ":"):
                for position in index.candidates(entry[:cut]):
                    found.setdefault(names[position], []).append(trim(entry[cut + 1 :]))
        return found

    def types(self, names: Sequence[str]) -> dict[str, ColumnType]:
        """The types that are known beforehand, under the file's own `names`."""
        types: dict[str, ColumnType] = {}
        if self.options.column_type:
            untyped = [Column(name, "text", 0) for name in names]
            header = Table(self.name, 0, untyped, lambda _: Cells())
            for name, _, kind in (entry.rpartition(":") for entry in self.options.column_type):
                types[header.require(name).name] = cast(ColumnType, kind)
        index = Names(names)
        for name, expected in (self.expected or {}).items():
            types.update((names[position], expected) for position in index.candidates(name))
        return types


def no_rows() -> Invalid:
    return Invalid("empty_table", "The table has no data rows. Send at least one under the header.")


def column_names(header: Sequence[str]) -> list[str]:
    """Tidy names, with `column_N` for a blank one. Repeated names are refused."""
    names = [normalize("NFC", _UNPRINTABLE.sub("\ufffd", trim(name))) for name in header]
    counts = Counter(names)
    for position, name in enumerate(names):
        if not name:
            name = f"column_{position + 1}"
            while name in counts:
                name += "_"
            names[position] = name
        elif counts[name] > 1:
            raise Invalid(
                "duplicate_column",
                f"The header has the name {quote(name)} {counts[name]} times. Give each column its "
                "own name, or set the option `skip_rows` if that row is not the header.",
            )
        elif len(name) > _LONGEST_NAME:
            raise Invalid(
                "column_name_too_long",
                f"The name {quote(name)} is over {_LONGEST_NAME} characters long. Shorten it, or "
                "set the option `delimiter` if it is several names.",
            )
    return names


def _is_blank(series: pl.Series) -> bool:
    if series.dtype != pl.String:
        return series.fill_nan(None).null_count() == len(series)
    return bool((series.drop_nulls().str.strip_chars() == "").all())


def _label_names(
    header: Sequence[str], names: Sequence[str], request: Request, named: bool
) -> set[str]:
    """The leading columns that have no name of their own."""
    if request.options.row_labels is not None:
        return set(names[:1]) if request.options.row_labels else set()
    labels = {name for name in names if name.startswith("__index_level_")}
    for written, name in zip(header, names, strict=True):
        if not named or not _LABEL_NAME.fullmatch(trim(written)):
            break
        labels.add(name)
    return labels


def build_table(
    header: Sequence[str],
    raw: list[pl.Series],
    request: Request,
    detected: Detected,
    evidence: Evidence,
    n_rows: int | None = None,
    *,
    numbering: Numbering | None = None,
    titles: Sequence[str | None] = (),
) -> Reading:
    """Each of `raw` is Float64 or String. They are used up, so that no column is held twice.
    `n_rows` is needed only where there may be none."""
    n_rows = len(raw[0]) if n_rows is None else n_rows
    request.limits.check_shape(n_rows, len(header))
    if not n_rows:
        raise no_rows()
    options, named = request.options, detected.header is not False
    all_names = column_names(header)
    types = request.types(all_names)
    kept = [i for i, written in enumerate(header) if trim(written) or not _is_blank(raw[i])]
    labels = _label_names([header[i] for i in kept], [all_names[i] for i in kept], request, named)
    if request.expected is not None:
        kept = [i for i in kept if all_names[i] in types]
    elif not kept:
        raise Invalid("empty_table", "The table has no columns. Send at least one.")

    typist = Typist(options, evidence)
    absent, described = request.absent(all_names), {}
    for name, title in zip(all_names, titles, strict=False):
        if (title := _UNPRINTABLE.sub("\ufffd", trim(title or ""))[:_LONGEST_NAME]) not in (
            "",
            name,
        ):
            described[name] = title
    written = _as_written(header, [*raw], n_rows, kept) if request.keep else None
    worded, texts = [], []
    for i in kept:
        name, series, raw[i] = all_names[i], raw[i], _USED
        series = _emptied(series, absent[name]) if name in absent else series
        if series.dtype != pl.String and types.get(name, "number") == "number":
            typist.add_numbers(name, series)
        else:
            worded.append(name)
            texts.append(series if series.dtype == pl.String else spell_numbers(series))
    for k, words in enumerate(read_words(texts, options)):
        typist.add_words(worded[k], words, types.get(worded[k]))
        texts[k] = _USED
    typist.settle()
    if evidence.serial_dates:
        typist.find_serial_dates(besides=types)

    done = typist.done
    if request.expected is not None and numbering and options.row_numbers == "file":
        # A model does not read the ids, and its messages give them all the same.
        ids = [i for i in may_be_ids(all_names) if i not in kept]
        done |= {all_names[i]: _as_ids(all_names[i], raw[i], options) for i in ids}
        kept = sorted([*kept, *ids])
    columns = [done[all_names[i]][0] for i in kept]
    if (declared := types.keys() | evidence.categories) or labels or described or absent:
        columns = [
            replace(
                c,
                declared=c.name in declared,
                row_labels=c.name in labels,
                label=described.get(c.name),
                codes=_numbers_among(absent.get(c.name, ())),
            )
            for c in columns
        ]
    numbering = numbering and replace(numbering, shown=options.row_numbers == "file")
    table = Table(request.name, n_rows, columns, lambda name: done[name][1], numbering=numbering)
    warnings: Iterator[Notice] = iter(typist.warnings)
    if request.expected is None:
        unnamed = [all_names[i] for i in kept if named and not trim(header[i])]
        warnings = chain(_cell_warnings(table, [n for n in unnamed if n not in labels]), warnings)
    found = {
        "decimal": options.decimal or evidence.mark or (None if evidence.marks else "."),
        "percent": (options.percent or "fraction") if typist.percent else None,
        "date_order": options.date_order or evidence.order,
        "row_labels": bool(labels),
    }
    warnings = chain(_misspelt_columns(request, all_names), warnings)
    return Reading(table, detected.model_copy(update=found), _capped(warnings), written)


def _as_ids(name: str, series: pl.Series, options: ReadOptions) -> tuple[Column, Cells]:
    if series.dtype != pl.String:
        return Column(name, "number", series.null_count()), Cells(series.to_numpy())
    (words,) = read_words([series], options)
    column, cells = text_column(name, words)
    return replace(column, type=guess_type(words)), cells


def _numbers_among(words: Sequence[str]) -> tuple[float, ...]:
    numbers = pl.Series(words, dtype=pl.String).cast(pl.Float64, strict=False)
    return tuple(numbers.filter(numbers.is_finite()))


def _emptied(series: pl.Series, words: Sequence[str]) -> pl.Series:
    """99 also covers 99.0."""
    text = tidy(series) if series.dtype == pl.String else None
    numbers = series if text is None else text.str.replace(",", ".").cast(pl.Float64, strict=False)
    gone = numbers.is_in(_numbers_among(words))
    gone = gone if text is None else gone | text.is_in(words)
    return series.clone().scatter(gone.arg_true(), None)


def _misspelt_columns(request: Request, names: Sequence[str]) -> Iterator[Notice]:
    for entry in request.options.missing_value:
        alone = replace(request, options=ReadOptions(missing_value=[entry]))
        if _NAMED_CODE.fullmatch(entry) and not alone.absent(names) and request.expected is None:
            yield Notice(
                "unknown_column",
                f"There is no column {quote(entry.rpartition(':')[0])}, so {quote(entry)} was "
                f"taken "
                "as a spelling of a missing cell in any column.",
            )


def _as_written(
    header: Sequence[str], raw: Sequence[pl.Series], n_rows: int, kept: list[int]
) -> Written:
    def records() -> Iterator[Sequence[Cell]]:
        columns = (["" if each is None or each != each else each for each in own] for own in raw)
        return chain([header], zip(*columns, strict=True))

    return Written(records, 1, Numbering(2), n_rows, len(header), kept)


def _cell_warnings(table: Table, unnamed: list[str]) -> Iterator[Notice]:
    for name in unnamed:
        yield Notice("unnamed_column", f"A column has no name, so it is called {quote(name)}.")
    for column in table.columns:
        if column.invalid:
            numbers = table.cells(column).numbers
            assert numbers is not None
            problem = describe_invalid(table, column, column.type, int(np.isinf(numbers).argmax()))
            more = f" It has {column.invalid:,} such cells." if column.invalid > 1 else ""
            yield Notice(problem.code, problem.detail + more)


def _capped(warnings: Iterator[Notice]) -> tuple[Notice, ...]:
    shown = tuple(islice(warnings, _MOST_WARNINGS))
    if next(warnings, None) is None:
        return shown
    return (*shown, Notice("more_warnings", "Further warnings about columns are not listed."))
