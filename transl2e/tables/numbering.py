"""A row's number in its file, as a spreadsheet or a statistical package shows it."""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass

MOST_BLANKS = 20_000
"""A file with more blank rows among its data gets no numbering, which would be too large to
keep."""


@dataclass(frozen=True)
class Numbering:
    first: int
    """That of the first data row."""
    blanks: Sequence[int] = ()
    """For each blank row that was skipped, how many data rows lie above it."""
    shown: bool = False
    """Whether messages give these numbers, and not the rows' positions."""

    def of(self, row: int) -> int:
        return self.first + row + bisect_right(self.blanks, row)
