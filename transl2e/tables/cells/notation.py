"""Settles what a column's own cells leave open, such as 1,234 or 01/02/2024, from the others'."""

from dataclasses import dataclass, field
from typing import cast

from transl2e.core.names import quote
from transl2e.core.notices import Notice
from transl2e.core.problems import Invalid
from transl2e.tables.options import DateOrder, DecimalMark


@dataclass
class Evidence:
    """What a file shows about how it writes numbers and dates."""

    marks: set[str] = field(default_factory=set)
    delimiter: str | None = None
    """None where the format has numbers of its own, which may be among the text."""
    orders: set[str] = field(default_factory=set)
    categories: set[str] = field(default_factory=set)
    """The columns that it declares to be factors, or whose values it labels."""
    serial_dates: bool = True
    """Whether its numbers may be a spreadsheet's days."""

    @property
    def mark(self) -> DecimalMark | None:
        return cast(DecimalMark, min(self.marks)) if len(self.marks) == 1 else None

    @property
    def order(self) -> DateOrder | None:
        return cast(DateOrder, min(self.orders)) if len(self.orders) == 1 else None

    def settle_mark(self, column: str, word: str) -> tuple[DecimalMark, list[Notice]]:
        """The decimal mark of a column whose every separator could also part thousands."""
        found = f"Column {quote(column)} has numbers such as {quote(word)}"

        def guess(mark: DecimalMark) -> tuple[DecimalMark, list[Notice]]:
            role = "a decimal mark" if mark in word else "a separator of thousands"
            fix = f"If that is wrong, set the option `decimal` to {',' if mark == '.' else '.'!r}."
            return mark, [Notice("guessed_decimal", f"{found}, read with {role}. {fix}")]

        if "," in word:
            if self.mark == "," or (self.mark == "." and self.delimiter):
                return self.mark, []
            if self.delimiter in (",", None):
                return guess(".")
            if self.delimiter == ";" and not self.marks:
                return guess(",")
        elif self.mark == "," and self.delimiter:
            return guess(",") if self.delimiter == "," else (",", [])
        elif self.mark == "." or self.delimiter == "," or not (self.delimiter == ";" or self.marks):
            return ".", []
        raise Invalid(
            "ambiguous_number",
            f"{found}, in which the separator could mark either decimals or thousands. Set the "
            "option `decimal` to the file's decimal mark, '.' or ','.",
        )
