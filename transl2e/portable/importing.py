"""Reads a model's file, or says why it cannot be trusted. Nothing in a file is ever run."""

import re
from datetime import UTC
from itertools import islice
from typing import Any

import numpy as np
import orjson

from transl2e import __version__
from transl2e.core.problems import Invalid, TooLarge
from transl2e.design.columns import encoding
from transl2e.engine.results import CohortResult
from transl2e.models.packed import Header, PackedModel
from transl2e.models.packing import FORMAT_VERSION, Packer
from transl2e.models.weights import pack_weights
from transl2e.portable.document import (
    FORMAT,
    NUL,
    VERSION,
    CohortWeights,
    Document,
    EstimatorInputs,
    Portable,
    checksum,
)
from transl2e.portable.exporting import PLAIN_SECTIONS
from transl2e.portable.faults import damaged, examining
from transl2e.portable.soundness import check_document, try_out
from transl2e.tables.formats.json.nesting import NestingCheck, check_nesting
from transl2e.tables.options import Limits

_DEEPEST, _LARGE, _MOST_MENTIONS = 16, 1 << 20, 100
_FORMAT_FIELD = re.compile(rb'"format"\s*+:\s*+"%s"' % FORMAT.encode())


def read_model(data: bytes, limits: Limits) -> Portable:
    """Raises a `Problem` for any file whose model would not answer as the exported one did."""
    document = _parse(data.removeprefix(b"\xef\xbb\xbf"))
    with examining("sections.details"):
        n_columns = len(document.sections["details"]["features"])
    if n_columns > limits.max_columns:
        raise TooLarge(
            "too_many_columns",
            f"The model reads {n_columns:,} columns, and a table may have {limits.max_columns:,}. "
            "Raise TRANSL2E_MAX_COLUMNS.",
        )
    check_document(document)
    with examining("its sections"):
        packed = _pack(document)
    created_at = document.model.created_at.astimezone(UTC)
    portable = Portable(packed, created_at, document.estimator or EstimatorInputs())
    try_out(portable)
    return portable


def _parse(data: bytes) -> Document:
    _check_format(data)
    if rb"\u0000" in data and NUL.search(data):
        raise damaged("its text holds a NUL character")
    with examining("its layout"):
        document = Document.model_validate_json(data, strict=True)
    if document.sha256 is not None and document.sha256 != checksum(data):
        raise damaged("its values do not match its `sha256`, so they changed after the export")
    return document


def _names_the_format(data: bytes) -> bool:
    """In its outermost object. This is asked first, since parsing takes many times the memory."""
    nesting, start = NestingCheck(len(data)), 0
    for found in islice(_FORMAT_FIELD.finditer(data), _MOST_MENTIONS):
        nesting.feed_all(data, start, start := found.start())
        if nesting.depth == 1:
            return True
    return False


def _check_format(data: bytes) -> None:
    content = _json(data) if len(data) < _LARGE or _names_the_format(data) else None
    if not isinstance(content, dict) or content.get("format") != FORMAT:
        raise _foreign()
    for version, known in (
        (_at(content, "version"), VERSION),
        (_at(content, "model", "format_version"), FORMAT_VERSION),
        (_at(content, "sections", "predictor", "encoding", "version"), encoding.VERSION),
    ):
        if type(version) in (int, float) and version > known:
            raise Invalid(
                "newer_format",
                f"The model's file is in a format that is newer than TransL2E {__version__} "
                "reads. Upgrade to the release that exported it.",
            )


def _json(data: bytes) -> Any:
    try:
        check_nesting(data, _DEEPEST)
        return orjson.loads(data)
    except Invalid:
        fault = f"it nests more than {_DEEPEST} levels deep"
    except orjson.JSONDecodeError as error:
        fault = f"it is cut short or is not valid JSON ({error.msg}, at character {error.pos:,})"
    raise damaged(fault) if FORMAT.encode() in data else _foreign()


def _foreign() -> Invalid:
    return Invalid(
        "not_a_model",
        "The file is not an exported TransL2E model. Make one with `transl2e export`, "
        "GET /v1/models/{id}/export or an estimator's `save`, and send it uncompressed.",
    )


def _at(content: Any, *path: str) -> Any:
    for key in path:
        content = content.get(key) if isinstance(content, dict) else None
    return content


def _pack(document: Document) -> PackedModel:
    packer = Packer()
    if document.weights is not None:
        index = {
            each.cohort: pack_weights(packer, np.array(each.row, np.int64), _result(each))
            for each in document.weights
        }
        packer.add_section("weights", index)
    for name in PLAIN_SECTIONS:
        if name in document.sections:
            packer.add_section(name, document.sections[name])
    return PackedModel.of(Header(**document.model.model_dump(exclude={"created_at"})), packer)


def _result(weights: CohortWeights) -> CohortResult:
    columns = weights.model_dump(exclude={"cohort", "row"}, exclude_none=True)
    arrays: dict[str, Any] = {name: np.array(values) for name, values in columns.items()}
    return CohortResult(weights.cohort, **arrays)
