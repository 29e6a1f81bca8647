"""What the files of SPSS, Stata and SAS share: ReadStat reads them all."""

import io
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import polars as pl
from pyreadstat import ReadstatError

from transl2e.core.arrays import Floats
from transl2e.core.problems import Invalid
from transl2e.tables.formats.decoded import Decoded, Labels, RawColumn, pack_columns
from transl2e.tables.options import Limits

Dates = Callable[[Floats, str], pl.Series | None]
"""Spells a column of numbers, if its display format makes them dates or times."""
_ICONV_NAMES = {"mac-roman": "MACINTOSH", "euc_jp": "EUC-JP", "euc_kr": "EUC-KR"}


def _single_precision(numbers: Floats) -> Floats:
    """The 5.1 that was typed, and not the 5.099999904632568 that four bytes make of it."""
    shortest = pl.Series(numbers).cast(pl.Float32).cast(pl.String).cast(pl.Float64).to_numpy()
    return np.where(numbers == np.round(numbers), numbers, shortest)


def _columns(values: dict[str, list[Any]], about: Any, dates: Dates) -> Iterator[RawColumn]:
    for name in list(values):
        stored = about.readstat_variable_types[name]
        named = about.variable_value_labels.get(name, {}).items()
        labels: Labels
        if stored == "string":
            labels = [(code, text) for code, text in named if isinstance(code, str)]
            yield RawColumn(name or "", pl.Series(values.pop(name), dtype=pl.String), labels)
            continue
        numbers = np.array(values.pop(name), dtype=np.float64)
        if (spelt := dates(numbers, about.original_variable_types.get(name) or "")) is not None:
            yield RawColumn(name or "", spelt)
            continue
        # A label whose code is a letter belongs to a missing value, such as Stata's .a.
        labels = [(float(code), text) for code, text in named if not isinstance(code, str)]
        cells = pl.Series(_single_precision(numbers) if stored == "float" else numbers)
        yield RawColumn(name or "", cells, labels)


def _read(
    read: Callable[..., Any], data: bytes, dates: Dates, encoding: str | None, limits: Limits
) -> Decoded:
    how: dict[str, Any] = {"output_format": "dict", "disable_datetime_conversion": True}
    if encoding:
        how["encoding"] = _ICONV_NAMES.get(encoding, encoding.replace("iso8859", "iso-8859"))
    _, about = read(io.BytesIO(data), metadataonly=True, **how)
    n_rows, width = about.number_rows or 0, about.number_columns
    limits.check_shape(n_rows, width)
    limits.check_bytes(8 * n_rows * width)
    # Declared missing values come back as None.
    values, about = read(io.BytesIO(data), **how)
    decoded = pack_columns(_columns(values, about, dates), limits)
    decoded.encoding = encoding
    return decoded


def _is_about_text(error: Exception) -> bool:
    clues = ("encoding", "character set", "convert string")
    return isinstance(error, UnicodeError) or any(clue in str(error).lower() for clue in clues)


def read_with(
    read: Callable[..., Any], data: bytes, dates: Dates, encoding: str | None, limits: Limits
) -> Decoded:
    """The table, by one of pyreadstat's functions. Some files misstate their character set."""
    for attempt in [encoding] if encoding else [None, "cp1252"]:
        try:
            decoded = _read(read, data, dates, attempt, limits)
        except (ReadstatError, UnicodeError) as error:
            if not _is_about_text(error):
                raise
        else:
            decoded.guessed_encoding = attempt != encoding
            return decoded
    raise Invalid(
        "undecodable_text",
        f"The file's text cannot be read as {encoding or 'the character set that it declares'}. "
        "Name its character set with the option `encoding`, or save it again as Unicode.",
    )
