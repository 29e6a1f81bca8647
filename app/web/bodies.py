"""Reads request bodies, and refuses one that is too large as soon as that is known."""

from collections.abc import AsyncIterator
from typing import Any

import orjson
from fastapi import Request

from app.errors import Invalid, TooLarge
from app.settings import PREFIX
from app.web.context import context_of
from transl2e.tables.formats.json.nesting import check_nesting


async def stream_body(request: Request, *, limit: str, slack: int = 0) -> AsyncIterator[bytes]:
    """The body's pieces, up to the size in the setting named `limit`, plus `slack`."""
    most = getattr(context_of(request).settings, limit)
    declared = request.headers.get("content-length", "")
    if declared.isdecimal() and int(declared) > most + slack:
        raise too_large(limit, most)
    size = 0
    async for piece in request.stream():
        size += len(piece)
        if size > most + slack:
            raise too_large(limit, most)
        if piece:
            yield piece


async def read_body(request: Request, *, limit: str = "max_upload_bytes") -> bytes:
    """The whole body in memory. `app.web.uploads` keeps a large one on disk instead."""
    return b"".join([piece async for piece in stream_body(request, limit=limit)])


def parse_json(body: bytes, *, max_depth: int) -> Any:
    check_nesting(body, max_depth)
    try:
        return orjson.loads(body.removeprefix(b"\xef\xbb\xbf"))
    except orjson.JSONDecodeError as error:
        where = f"{error.msg}, at line {error.lineno}, column {error.colno}"
        raise Invalid(
            "malformed_json", f"The body is not valid JSON: {where if body else 'it is empty'}."
        ) from None


def too_large(limit: str, most: int) -> TooLarge:
    return TooLarge(
        "body_too_large",
        f"The request body is larger than {most:,} bytes. "
        f"Send less, or raise {PREFIX}{limit.upper()}.",
    )
