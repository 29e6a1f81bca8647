"""A summary as its source has it: the file to send, and what stays behind."""

import os
from dataclasses import dataclass, field
from pathlib import Path

import polars as pl

from transl2e.core.json import dump_json
from transl2e.core.notices import Notice
from transl2e.schemas.summaries import PlanFile
from transl2e.summaries.files import write_file
from transl2e.summaries.telling import described
from transl2e.tables.reader import Reading


@dataclass(frozen=True)
class SourceSummary:
    """Only `content` is for the lead."""

    name: str
    content: bytes = field(repr=False)
    description: str = field(repr=False)
    """What the file holds and what was withheld, for whoever must approve it."""
    weights: pl.DataFrame = field(repr=False)
    """Each usable `row` with its case `weight`, and whether it is an `outlier` or `summarised`."""
    warnings: list[Notice] = field(repr=False)

    @classmethod
    def of(cls, plan: PlanFile, reading: Reading, *, name: str, fewest: int) -> "SourceSummary":
        # Imported here, so that a loaded model predicts without the solver.
        from transl2e.summaries.source import summarise

        made = summarise(plan, reading.table, name=name, fewest=fewest, notices=reading.warnings)
        return cls(name, write_file(made.file), described(made), made.weights, made.warnings)

    def __str__(self) -> str:
        return self.description

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes the file for the lead."""
        Path(path).expanduser().write_bytes(self.content)

    def save_local(self, path: str | os.PathLike[str]) -> None:
        """Writes what stays with the source, as JSON. The warnings may quote cells."""
        kept = {
            "format": "transl2e-private",
            "description": self.description,
            "warnings": self.warnings,
            "weights": {column.name: column.to_numpy() for column in self.weights.rechunk()},
        }
        Path(path).expanduser().write_bytes(dump_json(kept) + b"\n")
