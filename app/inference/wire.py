"""An inference's body: JSON, perhaps followed by binary tensors, and perhaps compressed."""

import zlib
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from pydantic import ValidationError

from app.errors import Invalid
from app.inference.schemas import InferenceRequest
from app.inference.tensors import Array
from app.web.problems import invalid_request
from app.web.responses import dump_json
from transl2e.core.names import quote
from transl2e.tables.formats.json.nesting import check_nesting
from transl2e.tables.options import Limits

JSON_LENGTH = "Inference-Header-Content-Length"


@dataclass(frozen=True)
class Message:
    request: InferenceRequest
    binary: memoryview


@dataclass(frozen=True)
class Reply:
    body: bytes
    headers: dict[str, str]


def read_message(body: bytes, headers: Mapping[str, str], limits: Limits) -> Message:
    body = _decompressed(body, headers.get("Content-Encoding", "identity").lower(), limits)
    length = headers.get(JSON_LENGTH, str(len(body)))
    if not length.isdecimal() or len(length) > 18 or int(length) > len(body):
        raise Invalid("invalid_request", f"{JSON_LENGTH} must be the length of the body's JSON.")
    text = body[: int(length)]
    check_nesting(text, limits.max_json_depth)
    try:
        # Unlike orjson, this takes the NaN that Triton's client writes for a missing value.
        request = InferenceRequest.model_validate_json(text)
    except ValidationError as error:
        raise invalid_request(error.errors(include_input=False)) from None
    return Message(request, memoryview(body)[len(text) :])


def write_reply(header: dict[str, Any], outputs: list[tuple[str, Array, bool]]) -> Reply:
    """Each output is a name, its values, and whether they are to follow the JSON as bytes."""
    tensors, raw = [], []
    for name, values, binary in outputs:
        words = values.dtype.kind == "U"
        tensor: dict[str, Any] = {
            "name": name,
            "datatype": "BYTES" if words else "FP64",
            "shape": values.shape,
        }
        if binary:
            raw.append(b"".join(map(_prefixed, values.tolist())) if words else values.tobytes())
            tensor["parameters"] = {"binary_data_size": len(raw[-1])}
        else:
            tensor["data"] = values.tolist() if words else values.ravel()
        tensors.append(tensor)
    text = dump_json(header | {"outputs": tensors})
    if raw:
        headers = {"Content-Type": "application/octet-stream", JSON_LENGTH: str(len(text))}
        return Reply(b"".join([text, *raw]), headers)
    return Reply(text, {"Content-Type": "application/json"})


def _prefixed(text: str) -> bytes:
    return len(encoded := text.encode()).to_bytes(4, "little") + encoded


def _decompressed(body: bytes, encoding: str, limits: Limits) -> bytes:
    if encoding == "identity":
        return body
    if encoding not in ("gzip", "deflate"):
        raise Invalid(
            "invalid_request", f"Content-Encoding: use gzip or deflate, not {quote(encoding)}."
        )
    stream = zlib.decompressobj(zlib.MAX_WBITS | 32)
    try:
        plain = stream.decompress(body, limits.max_bytes + 1)
    except zlib.error:
        plain = b""
    limits.check_bytes(len(plain), "The body, once decompressed,")
    if not stream.eof:
        raise Invalid("invalid_request", f"The body is not complete {encoding} data.")
    return plain
