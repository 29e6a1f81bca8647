"""Settles what a column's own cells leave open, such as 1,234 or 01/02/2024, from the others'."""

from dataclasses import dataclass, field
from typing import cast

from app.engine.results import Notice
from app.errors import Invalid
from app.tables.names import quote
from app.tables.options import DateOrder, DecimalMark


@dataclass
class Evidence:
    """What a file shows about how it writes numbers and dates."""

    marks: set[str] = field(default_factory=set)
    delimiter: str | None = None
    """None where the format has numbers of its own, which may be among the text."""
    orders: set[str] = field(default_factory=set)

    @property
    def mark(self) -> DecimalMark | None:
        return cast(DecimalMark, min(self.marks)) if len(self.marks) == 1 else None

    @property
    def order(self) -> DateOrder | None:
        return cast(DateOrder, min(self.orders)) if len(self.orders) == 1 else None

    def settle_mark(self, column: str, word: str) -> tuple[DecimalMark, list[Notice]]:
        """The decimal mark of a column whose every separator could also part thousands."""
        dotted = "," not in word
        if self.mark is not None and (self.delimiter or self.mark == "." or not dotted):
            return self.mark, []
        if dotted and (self.delimiter == "," or (self.delimiter != ";" and "," not in self.marks)):
            return ".", []
        found = f"Column {quote(column)} has numbers such as {quote(word)}"
        if not dotted and self.delimiter in (",", None):
            message = f"{found}, and the comma was taken to separate thousands."
            return ".", [Notice("guessed_decimal", f"{message} If not, set the option decimal=,")]
        if not dotted and self.delimiter == ";" and not self.marks:
            message = f"{found}, and the comma was taken for the decimal mark."
            return ",", [Notice("guessed_decimal", f"{message} If not, set the option decimal=.")]
        raise Invalid(
            "ambiguous_number",
            f"{found}, in which the separator could mark either decimals or thousands. Set the "
            "option `decimal` to the file's decimal mark, '.' or ','.",
        )
