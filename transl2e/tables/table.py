"""A typed table, whose cells are fetched a column at a time."""

import difflib
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from transl2e.core.arrays import Bools, Floats, Ints
from transl2e.core.names import ColumnType, Names, quote, quote_all
from transl2e.core.problems import Invalid
from transl2e.tables.numbering import Numbering


@dataclass(frozen=True)
class Column:
    name: str
    type: ColumnType
    missing: int
    invalid: int = 0
    """How many cells are infinite, or cannot be read as the column's type."""
    ambiguous: bool = False
    """The invalid cells are dates whose day and month could be either way round."""
    declared: bool = False
    """The type was given, and not guessed."""
    row_labels: bool = False
    label: str | None = None
    """What a statistical package's file says that it is."""
    codes: tuple[float, ...] = ()
    """The numbers that its upload said mean no value in this column."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "codes", tuple(self.codes))


@dataclass(frozen=True)
class Cells:
    """One column's cells. A text column has only `text`, and one of plain numbers only `numbers`.

    Other columns keep both, because another upload may show that they are text after all.
    """

    numbers: Floats | None = None
    """NaN if missing and infinite if invalid. A boolean is 0 or 1; a date is days since 1970."""
    text: pl.Series | None = None
    """As written but without padding, and null if empty."""


class Table:
    def __init__(
        self,
        name: str,
        n_rows: int,
        columns: Sequence[Column],
        load: Callable[[str], Cells],
        top: "Table | None" = None,
        numbering: Numbering | None = None,
        forget: Callable[[], None] = lambda: None,
    ) -> None:
        self.name = name
        self.forget = forget
        """Frees any cells that were kept, and can be fetched again."""
        self.n_rows, self.numbering = n_rows, numbering
        self.columns = tuple(columns)
        self._load, self._top = load, top
        self._names = Names(column.name for column in columns)

    @property
    def top(self) -> "Table":
        """Its first rows, if those are quicker to fetch than all of them."""
        return self._top or self

    @property
    def label(self) -> str:
        """What messages call this table."""
        return f"dataset {quote(self.name)}" if self.name else "the table"

    def cells(self, column: Column) -> Cells:
        return self._load(column.name)

    def find(self, name: str, *, besides: Collection[str] = ()) -> Column | None:
        """The one column that `name` means. Those in `besides` answer only to their exact name."""
        found = [self.columns[position] for position in self._names.candidates(name)]
        found = [column for column in found if column.name == name or column.name not in besides]
        return found[0] if len(found) == 1 else None

    def require(self, name: str) -> Column:
        found = [self.columns[position] for position in self._names.candidates(name)]
        if len(found) == 1:
            return found[0]
        if found:
            raise Invalid(
                "ambiguous_column",
                f"Column {quote(name)} could be any of {quote_all([c.name for c in found])} in "
                f"{self.label}. Spell it exactly.",
            )
        names = [column.name for column in self.columns]
        close = difflib.get_close_matches(name[:100], names, n=1)
        hint = f"Did you mean {quote(close[0])}?" if close else f"It has {quote_all(names)}."
        raise Invalid("unknown_column", f"There is no column {quote(name)} in {self.label}. {hint}")


@dataclass(frozen=True)
class Part:
    """The rows of a table that make up one cohort, by their rising 0-based positions."""

    table: Table
    rows: Ints

    @classmethod
    def whole(cls, table: Table) -> "Part":
        return cls(table, np.arange(table.n_rows, dtype=np.int64))

    def keep(self, mask: Bools) -> "Part":
        return Part(self.table, self.rows[mask])

    def __len__(self) -> int:
        return len(self.rows)


@dataclass(frozen=True)
class TableRows:
    """The rows of every part that lies in one table, so that each column is fetched once."""

    table: Table
    rows: Ints
    spans: tuple[tuple[int, slice], ...]
    """Each part's position among all the parts, and its stretch of `rows`."""
    whole: bool


def by_table(parts: Sequence[Part]) -> Iterator[TableRows]:
    """The parts that have rows, grouped by their table."""
    members: dict[Table, list[int]] = {}
    for position, part in enumerate(parts):
        if len(part):
            members.setdefault(part.table, []).append(position)
    for table, positions in members.items():
        ends = np.cumsum([len(parts[i]) for i in positions]).tolist()
        spans = tuple(zip(positions, map(slice, [0, *ends], ends), strict=True))
        if len(positions) == 1:
            rows = parts[positions[0]].rows
            yield TableRows(table, rows, spans, whole=len(rows) == table.n_rows)
        else:
            yield TableRows(table, np.concatenate([parts[i].rows for i in positions]), spans, False)
