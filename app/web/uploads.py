"""Receives a file, sent as the raw body or as the multipart field `file`, without holding it."""

import asyncio
import hashlib
import tempfile
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from dataclasses import dataclass, field
from functools import partial
from io import BytesIO
from typing import Any, BinaryIO

from fastapi import Request
from python_multipart.multipart import parse_options_header
from starlette.types import ASGIApp, Receive, Scope, Send

from app.errors import StorageFull
from app.settings import MIB
from app.web.bodies import stream_body, too_large
from app.web.context import context_of
from app.web.multipart import FORM_BYTES, FormReader
from transl2e.tables.registry import KINDS

_LIMIT = "max_upload_bytes"
_BATCH_BYTES = 4 * MIB
_TURN = "transl2e.turn"
_LARGE_TEXT, _LARGE_PACKED = 8 * MIB, MIB


class Turns:
    """Lets one request at a time hold a large file in memory. The others' files wait on disk."""

    def __init__(self, app: ASGIApp) -> None:
        self._app, self._lock = app, asyncio.Lock()

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async with AsyncExitStack() as request:
            scope[_TURN] = partial(request.enter_async_context, self._lock)
            await self._app(scope, receive, send)


@dataclass(frozen=True)
class Upload:
    file: BinaryIO
    """Seekable and at its start: in memory if small, else a temporary file with no name."""
    size: int
    sha256: str
    """Of the file's bytes alone. Empty if no digest was asked for."""
    media_type: str
    """The request's, in lower case and without parameters; empty if it gave none."""
    filename: str | None = None
    fields: dict[str, str] = field(default_factory=dict)
    """A multipart form's other fields."""

    def read(self) -> bytes:
        self.file.seek(0)
        return self.file.read()


class _Spool:
    """Hashes and writes one batch on a thread while the next arrives."""

    def __init__(self, *, digest: bool) -> None:
        self.file: BinaryIO = BytesIO()
        self.size = 0
        self.hash = hashlib.sha256() if digest else None
        self._batch: list[bytes] = []
        self._batched = 0
        self._writing: asyncio.Future[None] | None = None

    async def add(self, piece: bytes) -> None:
        self._batch.append(piece)
        self.size += len(piece)
        if self.size - self._batched >= _BATCH_BYTES:
            await self._hand_over()

    async def finish(self) -> None:
        if self._writing is None:
            self._write(self._batch)
        else:
            await self._hand_over()
            await self._writing
        self.file.seek(0)

    async def close(self) -> None:
        # On a full disk both fail again with the error that is already on its way out.
        with suppress(OSError):
            if self._writing is not None:
                await self._writing
        with suppress(OSError):
            self.file.close()

    async def _hand_over(self) -> None:
        if self._writing is None:
            self.file = _temporary_file()
        else:
            await self._writing
        batch, self._batch, self._batched = self._batch, [], self.size
        self._writing = asyncio.get_running_loop().run_in_executor(None, self._write, batch)

    def _write(self, batch: list[bytes]) -> None:
        # Joined first, since the thread must win back the GIL after every call.
        data = b"".join(batch)
        if self.hash:
            self.hash.update(data)
        self.file.write(data)
        self.file.flush()


def _temporary_file() -> BinaryIO:
    try:
        # Having no name, it leaves nothing behind even if the process is killed.
        return tempfile.TemporaryFile()
    except OSError as error:
        raise StorageFull(
            "storage_full",
            "The service cannot make a temporary file for a table of this size, and nothing was "
            "stored. Give it a TMPDIR that is writable and has room.",
            headers={"Retry-After": "30"},
        ) from error


def _is_large(spool: _Spool) -> bool:
    """A file that is not text may be many times its size once it is decoded."""
    if not _LARGE_PACKED <= spool.size < _LARGE_TEXT:
        return spool.size >= _LARGE_TEXT
    head = spool.file.read(_LARGE_PACKED)
    spool.file.seek(0)
    return any(kind.starts(head) for kind in KINDS.values())


def file_body(title: str) -> dict[str, Any]:
    """How the OpenAPI document describes such a body."""
    file = {"type": "string", "format": "binary"}
    form = {"title": title, "type": "object", "properties": {"file": file}, "required": ["file"]}
    content = {
        "multipart/form-data": {"schema": form},
        "application/octet-stream": {"schema": file},
    }
    return {"required": True, "content": content}


@asynccontextmanager
async def receive_upload(request: Request, *, digest: bool = True) -> AsyncIterator[Upload]:
    kind, options = parse_options_header(request.headers.get("content-type"))
    media_type = kind.decode("latin-1").lower()
    form = FormReader(options.get(b"boundary")) if media_type == "multipart/form-data" else None
    most = context_of(request).settings.max_upload_bytes
    spool = _Spool(digest=digest)
    try:
        async for received in stream_body(request, limit=_LIMIT, slack=FORM_BYTES if form else 0):
            for piece in form.feed(received) if form else (received,):
                await spool.add(piece)
            if spool.size > most:
                raise too_large(_LIMIT, most)
        filename, fields = form.finish() if form else (None, {})
        await spool.finish()
        # Only now, so that a slow sender keeps nobody waiting.
        if _is_large(spool):
            await request.scope[_TURN]()
        sha256 = spool.hash.hexdigest() if spool.hash else ""
        yield Upload(spool.file, spool.size, sha256, media_type, filename, fields)
    finally:
        await spool.close()
