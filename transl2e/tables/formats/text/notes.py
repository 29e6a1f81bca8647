"""Recognises notes that are scattered over the cells just under a table."""

import re
from collections.abc import Sequence

from transl2e.tables.cells.lexicon import MISSING_WORDS
from transl2e.tables.formats.text.layout import Layout, is_number

_FOOTNOTE = re.compile(r"([(\[]\w{1,2}[)\]]|\w\)|[¹²³⁴⁵⁶⁷⁸⁹‡§]) ?\w")
_FEWEST_WORDS = 3


def count_notes(upwards: Sequence[list[str] | None], layout: Layout) -> int:
    """How many of the last rows, given from the bottom up, are remarks and not sparse data."""
    width = len(layout.header)
    data = [r.cells for r in layout.sample if 2 * len(r.filled) > width]
    if not data:
        return 0

    def above(position: int) -> list[str]:
        return [row[position] for row in data if position < len(row) and row[position]]

    def out_of_place(position: int, cell: str) -> bool:
        cells = above(position)
        if 2 * sum(map(is_number, cells)) > len(cells):
            return True
        longest = max((len(each.split()) for each in cells), default=0)
        wordy = len(cell.split()) > longest + _FEWEST_WORDS
        return position == 0 and (wordy or bool(_FOOTNOTE.match(cell)))

    block: list[dict[int, str]] = []
    for row in upwards:
        filled = {position: cell for position, cell in enumerate(row or ()) if cell}
        if not 0 < 2 * len(filled) <= width or any(
            is_number(cell) or cell.lower() in MISSING_WORDS or cell in above(position)
            for position, cell in filled.items()
        ):
            break
        block.append(filled)
    cells = [item for filled in block for item in filled.items()]
    prose = any(len(cell.split()) >= _FEWEST_WORDS or _FOOTNOTE.match(cell) for _, cell in cells)
    keyless = len(block) > 1 and len(above(0)) == len(data) and any(0 not in row for row in block)
    return len(block) if prose and (keyless or any(out_of_place(*item) for item in cells)) else 0
