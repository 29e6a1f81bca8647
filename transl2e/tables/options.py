"""What a caller may say about a file, what the reader may spend on it, and what it found."""

import codecs
import sys
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Literal, get_args

from pydantic import BaseModel, ConfigDict, Field, field_validator

from transl2e.core.names import ColumnType
from transl2e.core.problems import TooLarge
from transl2e.tables.registry import COMPRESSIONS, FORMATS, TEXT_FORMATS

if TYPE_CHECKING:
    Format = str
    Compression = str
else:
    Format = Literal[*TEXT_FORMATS, *FORMATS]
    Compression = Literal[*COMPRESSIONS]
DateOrder = Literal["dmy", "mdy", "ymd"]
DecimalMark = Literal[".", ","]
Percent = Literal["fraction", "points"]

_DELIMITERS = {"comma": ",", "semicolon": ";", "tab": "\t", "\\t": "\t", "bar": "|", "space": " "}
_NOT_CHARACTER_SETS = {"idna", "punycode", "raw-unicode-escape", "undefined", "unicode-escape"}
_BYTES_A_CELL = 16
_MOST_SKIPPED = 10_000
_RowCount = Annotated[int, Field(ge=0, le=_MOST_SKIPPED)]


class ReadOptions(BaseModel):
    """Each option overrides one of the reader's guesses."""

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)

    format: Format | None = Field(None, description="The file's format, inside any compression.")
    encoding: str | None = Field(None, description="A character set, such as `cp1252`.")
    delimiter: str | None = Field(
        None, description="One character, or `comma`, `semicolon`, `tab`, `bar` or `space`."
    )
    decimal: DecimalMark | None = Field(
        None, description="The decimal mark. The other of the two separates thousands."
    )
    percent: Percent | None = Field(
        None, description="Whether 12% is 0.12 (`fraction`, the default) or 12 (`points`)."
    )
    date_order: DateOrder | None = Field(None, description="How to read a date like 01/02/03.")
    sheet: str | None = Field(
        None, description="Which sheet, data frame or archived file, by name or 0-based position."
    )
    skip_rows: _RowCount | None = Field(
        None, description="How many lines come before the header, blank ones included."
    )
    skip_footer: _RowCount | None = Field(
        None, description="How many rows at the end are notes or totals, blank ones not included."
    )
    header: bool | None = Field(
        None, description="Whether a row names the columns. If not, they are `column_1` and so on."
    )
    units_row: bool | None = Field(
        None, description="Whether units or a survey's questions lie under the header."
    )
    row_labels: bool | None = Field(
        None, description="Whether the first column only labels the rows."
    )
    missing_value: list[str] = Field(
        [],
        max_length=100,
        description="A further spelling of a missing cell: in any column, or as `NAME:VALUE` in "
        "one.",
    )
    column_type: list[str] = Field(
        [], description="`NAME:TYPE`, where the type is `number`, `text`, `boolean` or `date`."
    )
    row_numbers: Literal["position", "file"] | None = Field(
        None,
        description="Whether messages give a row's `position` from 0, which is the default, or its "
        "number in the `file` and its id.",
    )

    @field_validator("encoding")
    @classmethod
    def _character_set(cls, name: str | None) -> str | None:
        if name is None:
            return None
        try:
            known = codecs.lookup(name).name
            if known not in _NOT_CHARACTER_SETS:
                "a".encode(known)  # Refuses the codecs that are not for text, such as zlib.
                return known
        except (LookupError, ValueError):
            pass
        raise ValueError("use a character set such as utf-8, utf-16, cp1252 or shift_jis")

    @field_validator("delimiter")
    @classmethod
    def _one_character(cls, given: str | None) -> str | None:
        if given is None:
            return None
        delimiter = _DELIMITERS.get(given.lower(), given)
        if len(delimiter) != 1 or not delimiter.isascii() or delimiter in '"\r\n\0':
            raise ValueError("use one ASCII character, or comma, semicolon, tab, bar or space")
        return delimiter

    @field_validator("column_type")
    @classmethod
    def _name_and_type(cls, entries: list[str]) -> list[str]:
        for entry in entries:
            if ":" not in entry or entry.rpartition(":")[2] not in get_args(ColumnType):
                raise ValueError("write NAME:TYPE, with number, text, boolean or date as the type")
        return entries


class Detected(BaseModel):
    """How a file was read, under the names of the options. Null where one does not apply."""

    model_config = ConfigDict(defer_build=True)

    format: Format
    compression: Compression | None = None
    encoding: str | None = None
    delimiter: str | None = None
    decimal: DecimalMark | None = None
    percent: Percent | None = None
    date_order: DateOrder | None = None
    sheet: str | None = None
    sheets: list[str] | None = None
    skip_rows: int | None = None
    skip_footer: int | None = None
    header: bool | None = None
    units_row: bool | None = None
    row_labels: bool = False


@dataclass(frozen=True)
class Limits:
    max_bytes: int = 2 * 1024**3
    max_rows: int = 10_000_000
    max_columns: int = 20_000
    max_json_depth: int = 32
    file_bytes: int = 0
    """The size of the file that is being decoded."""

    def check_bytes(self, size: int, what: str = "The file, once decompressed,") -> None:
        if size > self.max_bytes:
            raise TooLarge(
                "upload_too_large",
                f"{what} is over the limit of {self.max_bytes:,} bytes. Split it, or raise "
                "TRANSL2E_MAX_UPLOAD_BYTES.",
            )

    def check_decoded(self, size: int) -> None:
        """A file may hold a cell in a byte. Only one that leaves cells out can be a bomb."""
        if size > _BYTES_A_CELL * self.file_bytes:
            self.check_bytes(size, "The table, once its cells are decoded,")

    def check_lines(self, lines: int) -> None:
        """Before the rows are counted. Titles, blank lines and breaks in cells are no rows."""
        self.check_shape((lines - 2 * _MOST_SKIPPED) // 2, 1)

    def check_shape(self, n_rows: int, n_columns: int) -> None:
        if n_rows > self.max_rows:
            raise TooLarge(
                "too_many_rows",
                f"The table has more than the limit of {self.max_rows:,} rows. Split it, or raise "
                "TRANSL2E_MAX_ROWS.",
            )
        if n_columns > self.max_columns:
            raise TooLarge(
                "too_many_columns",
                f"The table has more than the limit of {self.max_columns:,} columns. Remove some, "
                "or raise TRANSL2E_MAX_COLUMNS.",
            )
        # A cell costs a byte even in the sparsest CSV; formats that leave cells out get no more.
        self.check_bytes(n_rows * n_columns, f"A table of {n_rows:,} by {n_columns:,} cells")


NO_LIMITS = Limits(max_bytes=sys.maxsize, max_rows=sys.maxsize, max_columns=sys.maxsize)
"""Limits guard a service against its callers. In-process, the caller is on their own."""
