"""Each row's case weight, stored in columnar chunks and read a chunk at a time."""

from dataclasses import dataclass
from typing import Any, TypedDict

import numpy as np
import polars as pl

from transl2e.core.arrays import Bools, Ints
from transl2e.core.names import match_value, quote, quote_all
from transl2e.core.problems import Invalid
from transl2e.engine.results import CohortResult
from transl2e.models.packing import Packer, Sections, Span

CHUNK_ROWS = 65_536
NO_ROWS = (
    "The model was exported without its rows, so it has no case weights. Ask the original for "
    "them, or export that again with the option `rows`."
)

COLUMNS = {"row": "<i8", "weight": "<f8", "probability": "<f8", "selected": "?", "outlier": "?"}


class Chunk(TypedDict):
    """An entry of the index: consecutive rows of one cohort, column after column."""

    span: Span
    columns: list[str]
    counts: list[int]
    """Rows by 2·selected + outlier, so that a filtered page is found without reading them."""


@dataclass(frozen=True)
class WeightFilter:
    cohort: str | None = None
    selected: bool | None = None
    outlier: bool | None = None

    def accepts(self, chunk: Chunk) -> Bools:
        """Which of the chunk's four kinds of row pass."""
        selected, outlier = np.divmod(np.arange(4), 2)
        accepted = np.ones(4, np.bool_)
        if self.selected is not None:
            accepted &= selected == self.selected
        if self.outlier is not None:
            accepted &= (outlier == self.outlier) & ("outlier" in chunk["columns"])
        return accepted

    def count(self, chunk: Chunk) -> int:
        return int(np.dot(chunk["counts"], self.accepts(chunk)))


def pack_weights(packer: Packer, rows: Ints, result: CohortResult) -> list[Chunk]:
    """Adds one cohort's chunks to the blob, and returns their index."""
    every = {name: rows if name == "row" else getattr(result, name) for name in COLUMNS}
    chunks = []
    for start in range(0, len(rows), CHUNK_ROWS):
        columns = {
            name: np.asarray(values[start : start + CHUNK_ROWS], COLUMNS[name])
            for name, values in every.items()
            if values is not None
        }
        span = packer.add((values.tobytes() for values in columns.values()), numbers=True)
        counts = np.bincount(_kinds(columns), minlength=4).tolist()
        chunks.append(Chunk(span=span, columns=list(columns), counts=counts))
    return chunks


def _kinds(columns: dict[str, Any]) -> Ints:
    kinds: Ints = 2 * columns["selected"] + columns.get("outlier", 0)
    return kinds


def chunks_of(sections: Sections, only: WeightFilter) -> list[tuple[str, Chunk]]:
    """Each with its cohort's name, the target's first."""
    index: dict[str, list[Chunk]] = sections["weights"]
    if only.cohort is not None:
        name = only.cohort if only.cohort in index else match_value(index, only.cohort)
        if name is None:
            raise Invalid(
                "unknown_cohort",
                f"The model has no cohort {quote(only.cohort)}. It has {quote_all([*index])}.",
            )
        index = {name: index[name]}
    return [(cohort, chunk) for cohort, chunks in index.items() for chunk in chunks]


def read_chunk(sections: Sections, chunk: Chunk, only: WeightFilter, label: str) -> pl.DataFrame:
    data, columns, offset = sections.piece(chunk["span"]), {}, 0
    for name in chunk["columns"]:
        columns[name] = np.frombuffer(data, COLUMNS[name], sum(chunk["counts"]), offset)
        offset += columns[name].nbytes
    keep = only.accepts(chunk)[_kinds(columns)]
    frame = pl.DataFrame({name: values[keep] for name, values in columns.items()})
    return frame.select(
        pl.lit(label).alias("cohort"),
        *(name if name in columns else pl.lit(None, pl.Float64).alias(name) for name in COLUMNS),
    )
