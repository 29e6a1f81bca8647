"""What the files of SPSS, Stata and SAS share: ReadStat reads them all."""

import io
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import polars as pl
from pyreadstat import ReadstatError

from transl2e.core.arrays import Floats
from transl2e.core.problems import Invalid
from transl2e.tables.formats.decoded import Decoded, Labels, RawColumn, pack_columns
from transl2e.tables.formats.text.charsets import guess_encoding
from transl2e.tables.options import Limits

Dates = Callable[[Floats, str], pl.Series | None]
"""Spells a column of numbers, if its display format makes them dates or times."""
_MISREAD = {"WINDOWS-1258": "cp1258", "WINDOWS-1255": "cp1255"}
"""In these, iconv holds a letter back in case an accent follows, and ReadStat then loses it."""


def _single_precision(numbers: Floats) -> Floats:
    """The 5.1 that was typed, and not the 5.099999904632568 that four bytes make of it."""
    shortest = pl.Series(numbers).cast(pl.Float32).cast(pl.String).cast(pl.Float64).to_numpy()
    return np.where(numbers == np.round(numbers), numbers, shortest)


def _columns(values: dict[str, list[Any]], about: Any, dates: Dates) -> Iterator[RawColumn]:
    for name in list(values):
        column = partial(RawColumn, name or "", title=about.column_names_to_labels.get(name))
        stored = about.readstat_variable_types[name]
        named = about.variable_value_labels.get(name, {}).items()
        labels: Labels
        if stored == "string":
            labels = [(code, text) for code, text in named if isinstance(code, str)]
            yield column(pl.Series(values.pop(name), dtype=pl.String), labels)
            continue
        numbers = np.array(values.pop(name), dtype=np.float64)
        if (spelt := dates(numbers, about.original_variable_types.get(name) or "")) is not None:
            yield column(spelt)
            continue
        # A label whose code is a letter belongs to a missing value, such as Stata's .a.
        labels = [(float(code), text) for code, text in named if not isinstance(code, str)]
        yield column(
            pl.Series(_single_precision(numbers) if stored == "float" else numbers), labels
        )


def _read(
    read: Callable[..., Any], data: bytes, dates: Dates, limits: Limits, *, raw: bool
) -> tuple[list[RawColumn], str | None]:
    """With the character set that the file declares. If `raw`, each byte becomes a character."""
    how: dict[str, Any] = {"output_format": "dict", "disable_datetime_conversion": True}
    how |= {"encoding": "iso-8859-1"} if raw else {}
    _, about = read(io.BytesIO(data), metadataonly=True, **how)
    n_rows, width = about.number_rows or 0, about.number_columns
    limits.check_shape(n_rows, width)
    limits.check_decoded(8 * n_rows * width)
    # Declared missing values come back as None.
    values, about = read(io.BytesIO(data), **how)
    return [*_columns(values, about, dates)], about.file_encoding


def _foreign_texts(columns: list[RawColumn]) -> Iterator[str]:
    for column in columns:
        texts = [column.name, column.title, *(t for pair in column.labels for t in pair)]
        if column.cells is not None and column.cells.dtype == pl.String:
            texts += column.cells.unique(maintain_order=True).to_list()
        yield from (text for text in texts if isinstance(text, str) and not text.isascii())


def _recoded(column: RawColumn, texts: dict[str, str]) -> RawColumn:
    def new(text: Any) -> Any:
        return texts.get(text, text)

    cells, labels = column.cells, [(new(code), new(text)) for code, text in column.labels]
    if cells is not None and cells.dtype == pl.String:
        cells = cells.replace(texts)
    return RawColumn(new(column.name), cells, labels, title=new(column.title))


def _is_about_text(error: Exception) -> bool:
    clues = ("encoding", "character set", "convert string")
    return isinstance(error, UnicodeError) or any(clue in str(error).lower() for clue in clues)


def read_with(
    read: Callable[..., Any],
    data: bytes,
    dates: Dates,
    encoding: str | None,
    limits: Limits,
    *,
    declared: bool = True,
) -> Decoded:
    """The table, by one of pyreadstat's functions. A character set that is not `declared`, or is
    misstated, is told from the text."""
    if declared and not encoding:
        try:
            columns, stated = _read(read, data, dates, limits, raw=False)
            if (encoding := _MISREAD.get((stated or "").upper())) is None:
                return pack_columns(columns, limits)
        except (ReadstatError, UnicodeError) as error:
            if not _is_about_text(error):
                raise
    columns, given = _read(read, data, dates, limits, raw=True)[0], encoding
    if foreign := {text: text.encode("latin-1") for text in _foreign_texts(columns)}:
        encoding = given or guess_encoding([*foreign.values()])
        errors = "strict" if given else "replace"
        try:
            texts = {text: raw.decode(encoding, errors) for text, raw in foreign.items()}
        except UnicodeError as error:
            raise Invalid(
                "undecodable_text",
                f"The file's text cannot be read as {encoding}. Name its character set with the "
                "option `encoding`, or save it again as Unicode.",
            ) from error
        columns = [_recoded(column, texts) for column in columns]
    decoded = pack_columns(columns, limits)
    decoded.encoding, decoded.guessed_encoding = encoding, encoding not in (given, "utf-8")
    return decoded
