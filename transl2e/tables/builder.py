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
from transl2e.tables.cells.invalid import describe_invalid
from transl2e.tables.cells.lexicon import read_words, trim
from transl2e.tables.cells.notation import Evidence
from transl2e.tables.cells.typist import Typist, spell_numbers
from transl2e.tables.options import Detected, Limits, ReadOptions
from transl2e.tables.table import Cells, Column, Table

_LABEL_NAME = re.compile(r"|Unnamed: [0-9]+(\.[0-9]+)?|\.\.\.1|__index_level_[0-9]+__")
"""No name, or what pandas and readr make of none."""
_UNPRINTABLE = re.compile("[\0\ud800-\udfff]")
_LONGEST_NAME = 1000
_MOST_WARNINGS = 50


@dataclass(frozen=True)
class Reading:
    table: Table
    detected: Detected
    warnings: tuple[Notice, ...] = ()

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
        return series.null_count() == len(series)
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
    raw: Sequence[pl.Series],
    request: Request,
    detected: Detected,
    evidence: Evidence,
    n_rows: int | None = None,
) -> Reading:
    """Each of `raw` is Float64 or String. `n_rows` is needed only where there may be none."""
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
    texts = {}
    for name, series in ((all_names[i], raw[i]) for i in kept):
        if series.dtype == pl.String:
            texts[name] = series
        elif types.get(name, "number") == "number":
            typist.add_numbers(name, series)
        else:
            texts[name] = spell_numbers(series)
    for name, words in zip(texts, read_words(list(texts.values()), options), strict=True):
        typist.add_words(name, words, types.get(name))
    typist.settle()
    if evidence.serial_dates:
        typist.find_serial_dates(besides=types)

    done = typist.done
    columns = [done[all_names[i]][0] for i in kept]
    if (declared := types.keys() | evidence.categories) or labels:
        columns = [
            replace(c, declared=c.name in declared, row_labels=c.name in labels) for c in columns
        ]
    table = Table(request.name, n_rows, columns, lambda name: done[name][1])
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
    return Reading(table, detected.model_copy(update=found), _capped(warnings))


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
