"""The one writer of JSON for stored models and answers, and Python's values as JSON's."""

import math
from collections.abc import Iterator, Mapping, Sequence
from datetime import date, timedelta
from decimal import Decimal
from typing import Any

import orjson
from pydantic import BaseModel

_PIECE = 50_000


def dump_json(content: Any) -> bytes:
    """Takes pydantic models and contiguous NumPy arrays too. NaN and Infinity become null."""
    return orjson.dumps(
        content, default=_fragment, option=orjson.OPT_SERIALIZE_NUMPY | orjson.OPT_UTC_Z
    )


def json_pieces(content: Any) -> Iterator[bytes]:
    """`dump_json`, a little at a time where `content` is a dict that holds long arrays."""
    if isinstance(content, dict) and any(map(_is_long, content.values())):
        for place, (name, value) in enumerate(content.items()):
            yield (b"," if place else b"{") + dump_json(name) + b":"
            yield from json_pieces(value)
        yield b"}"
    elif _is_long(content):
        for start in range(0, len(content), _PIECE):
            yield (b"," if start else b"[") + dump_json(content[start : start + _PIECE])[1:-1]
        yield b"]"
    else:
        yield dump_json(content)


def _is_long(value: Any) -> bool:
    return bool(getattr(value, "ndim", 0)) and len(value) > _PIECE


def _fragment(value: object) -> Any:
    if isinstance(value, BaseModel):
        return orjson.Fragment(value.model_dump_json(by_alias=True))
    raise TypeError(f"{type(value).__name__} cannot be written as JSON")


def plain(value: Any) -> Any:
    """JSON's own types. NaN is a missing cell; an infinity is spelt out, to be refused by row."""
    if isinstance(value, float):
        return value if math.isfinite(value) else None if math.isnan(value) else str(value)
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, Mapping):
        return {str(name): plain(each) for name, each in value.items()}
    if isinstance(value, Sequence | set | frozenset):
        return [plain(each) for each in value]
    if type(value).__name__ in ("NAType", "NaTType"):
        return None
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, timedelta):
        return value.total_seconds()
    if isinstance(value, Decimal):
        return plain(float(value))
    if type(value).__name__ in ("datetime64", "timedelta64"):
        # At NumPy's finest unit, `tolist` would give a count of nanoseconds.
        return plain(value.astype(f"{value.dtype.kind}8[us]").item())
    for method in ("tolist", "to_list"):
        if hasattr(value, method):
            return plain(getattr(value, method)())
    return str(value)
