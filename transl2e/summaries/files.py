"""Writes and reads plans and summaries. They are plain JSON, and nothing in one is ever run."""

import math
from typing import Any, TypeVar

import numpy as np
import orjson
from pydantic import ValidationError

from transl2e import __version__
from transl2e.core.json import dump_json
from transl2e.core.names import quote
from transl2e.core.problems import Invalid, TooLarge
from transl2e.design.planned import with_levels
from transl2e.design.summarised import covariance_of
from transl2e.models.packing import Sections
from transl2e.models.plans import plan_of
from transl2e.portable.document import NUL, checksum
from transl2e.portable.faults import first_fault
from transl2e.schemas.summaries import ROWS_A_TERM, PlanFile, SummaryFile
from transl2e.tables.formats.json.nesting import check_nesting

File = TypeVar("File", PlanFile, SummaryFile)
MOST_BYTES = 16 * 2**20
"""Four times what the most terms take."""
_DEEPEST, _ROUNDING = 8, 1e-7
_KINDS = {
    "transl2e-plan": "a plan",
    "transl2e-summary": "a summary",
    "transl2e-model": "a model",
    "transl2e-private": "the one that stays with its source",
}
_ORIGINS = {
    "plan": "Get one with `transl2e plan` or GET /v1/models/{id}/plan",
    "summary": "A source makes one with `transl2e summarise`",
}


def signed(file: File) -> File:
    return file.model_copy(update={"sha256": checksum(dump_json(file))})


def plan_file(model_id: str, method: str, sections: Sections) -> bytes:
    try:
        return write_file(signed(plan_of(model_id, method, sections)))
    except ValidationError as error:
        raise Invalid(
            "no_plan", f"The model is beyond what a plan holds: {first_fault(error)}."
        ) from None


def write_file(file: PlanFile | SummaryFile) -> bytes:
    return dump_json(file) + b"\n"


def read_plan(data: bytes, name: str = "") -> PlanFile:
    return _read(data, PlanFile, "plan", name)


def read_summary(data: bytes, name: str = "") -> SummaryFile:
    file = _read(data, SummaryFile, "summary", name)
    covariance = covariance_of(file)
    sizes = np.sqrt(np.abs(covariance.diagonal())) + 1e-150
    with np.errstate(all="ignore"):
        scaled = (covariance / sizes / sizes[:, None]).clip(-2, 2)
    if np.linalg.eigvalsh(scaled)[0] < -_ROUNDING * math.sqrt(len(scaled)):
        fault = "its covariance is not positive semi-definite, so no rows could have given it"
        raise _damaged("summary", name or file.name, fault)
    return file


def check_follows(file: SummaryFile, plan: PlanFile) -> None:
    if (file.plan, file.model_id, file.round) != (plan.sha256, plan.model_id, plan.round):
        raise Invalid(
            "plan_mismatch",
            f"The summary {quote(file.name)} follows another plan than that of model "
            f"{quote(plan.model_id)}. Send its source that model's plan again.",
        )
    if not all(c < len(plan.columns) and plan.columns[c].category for c in file.levels):
        raise _damaged("summary", file.name, "it has levels of a column that is no category")
    own = with_levels(plan, file.levels)
    paired = (a[0] < b[0] and all(own.has(t, paired=True) for t in (a, b)) for a, b in file.pairs)
    if (
        max(file.terms) >= len(own.terms)
        or not all(paired)
        or ROWS_A_TERM * file.n_terms > file.n_rows
    ):
        raise _damaged("summary", file.name, "its terms are not the plan's, or are too many")
    if (file.precision is None) != (plan.family == "gaussian"):
        raise _damaged("summary", file.name, "its precision does not suit the plan's family")


def _damaged(noun: str, name: str, fault: str) -> Invalid:
    which = f"The {noun} {quote(name)}" if name else f"The {noun}"
    return Invalid(f"damaged_{noun}", f"{which} is damaged: {fault}. Have it made again.")


def _read(data: bytes, shape: type[File], noun: str, name: str) -> File:
    which, data = (
        f"The file {quote(name)}" if name else "The file",
        data.removeprefix(b"\xef\xbb\xbf"),
    )
    if len(data) > MOST_BYTES:
        fault = f"{which} has over {MOST_BYTES // 2**20} MiB, which no {noun} has."
        raise TooLarge(f"not_a_{noun}", fault)
    content: Any = None
    try:
        check_nesting(data, _DEEPEST)
        content = orjson.loads(data)
    except (Invalid, orjson.JSONDecodeError):
        if f'"transl2e-{noun}"'.encode() in data:
            raise _damaged(noun, name, "it is cut short, or is not the JSON that it was") from None
    if not isinstance(content, dict) or content.get("format") != f"transl2e-{noun}":
        kind = _KINDS.get(str(content.get("format"))) if isinstance(content, dict) else None
        fault = f"is {kind}, and not a {noun}" if kind else f"is not a TransL2E {noun}"
        raise Invalid(f"not_a_{noun}", f"{which} {fault}. {_ORIGINS[noun]}.")
    if isinstance(version := content.get("version"), int | float) and version > 1:
        raise Invalid(
            "newer_format",
            f"{which} is a {noun} in a format that is newer than TransL2E {__version__} reads. "
            "Upgrade to the release that wrote it.",
        )
    name = name or (own if isinstance(own := content.get("name"), str) else "")
    try:
        file = shape.model_validate(content)
    except ValidationError as error:
        raise _damaged(noun, name, first_fault(error)) from None
    if file.sha256 != checksum(data) or NUL.search(data):
        raise _damaged(noun, name, "its values do not match its `sha256`, so they have changed")
    return file
