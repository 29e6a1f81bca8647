"""Writes a model's file."""

import re
from typing import Any, get_args

import polars as pl

from transl2e.core.json import dump_json
from transl2e.models.packing import Section, Sections
from transl2e.models.weights import Chunk, WeightFilter, read_chunk
from transl2e.portable.document import FORMAT, NUL, VERSION, EstimatorInputs, Provenance, checksum
from transl2e.portable.privacy import without_rows

PLAIN_SECTIONS: tuple[Section, ...] = tuple(name for name in get_args(Section) if name != "weights")
"""The weights' section is an index into the blob, so a file has the weights themselves."""
_MINUS_ZERO = re.compile(rb'("(?:[^"\\]++|\\.)*+")|-0\.0(?=[,\]}])')
"""Outside a string. A tool that rewrites the file may drop the sign, and so break the checksum."""


def write_model(
    provenance: Provenance,
    sections: Sections,
    *,
    rows: bool,
    estimator: EstimatorInputs | None = None,
) -> bytes:
    """With `rows`, it has the target's responses, every row's weight, and the warnings in full."""
    plain: dict[str, Any] = {name: sections[name] for name in PLAIN_SECTIONS if name in sections}
    content: dict[str, Any] = {
        "model": provenance,
        "sections": plain if rows else without_rows(plain, provenance.response),
    }
    if rows and "weights" in sections:
        index: dict[str, list[Chunk]] = sections["weights"]
        content["weights"] = [_weights(sections, *each) for each in index.items()]
    if estimator is not None:
        content["estimator"] = estimator
    head = {"format": FORMAT, "version": VERSION}
    digest = checksum(_text(head | content))
    return _text(head | {"sha256": digest} | content) + b"\n"


def _text(content: dict[str, Any]) -> bytes:
    text = dump_json(content)
    if b"-0.0" in text:
        text = _MINUS_ZERO.sub(lambda found: found[1] or b"0.0", text)
    # A request may give a group any name, and a file with a NUL would not be imported.
    return NUL.sub(rb"\1\\ufffd", text) if rb"\u0000" in text else text


def _weights(sections: Sections, cohort: str, chunks: list[Chunk]) -> dict[str, Any]:
    if not chunks:
        return {"cohort": cohort, "row": [], "selected": []}
    frame = pl.concat(read_chunk(sections, chunk, WeightFilter(), "") for chunk in chunks)
    return {"cohort": cohort, **frame.select(chunks[0]["columns"]).to_dict(as_series=False)}
