"""Decompresses gzip, bzip2, xz and zstd, within the limit on a file's size."""

import gzip
import io
import re
import sys
import zlib
from collections.abc import Callable, Iterator
from typing import IO

from transl2e.core.problems import Invalid
from transl2e.tables.formats.decoded import Decoded
from transl2e.tables.options import Limits, ReadOptions
from transl2e.tables.registry import KINDS

_PIECE = 1 << 20
_UNCOUNTED_BYTES = 128 << 20
_MAY_BE_JSON = re.compile(rb"[\s\0\x1e\xbb\xbf\xef\xfe\xff]*+[\[{`/]")

Opener = Callable[[], IO[bytes] | io.BufferedIOBase]


def _pieces(open_stream: Opener) -> Iterator[bytes]:
    with open_stream() as stream:
        while piece := stream.read(_PIECE):
            yield piece


def _lines_are_rows(head: bytes, options: ReadOptions) -> bool:
    if options.format:
        return options.format in ("csv", "tsv")
    # JSON may give a line to each cell, in any character set and under a comment.
    return not _MAY_BE_JSON.match(head) and not any(kind.starts(head) for kind in KINDS.values())


def expand(open_stream: Opener, options: ReadOptions, limits: Limits) -> bytes:
    kept, size, lines, counted = io.BytesIO(), 0, 0, False
    for piece in _pieces(open_stream):
        if counted := counted if size else _lines_are_rows(piece, options):
            limits.check_lines(lines := lines + (piece.count(b"\n") or piece.count(b"\r")))
        size += len(piece)
        limits.check_bytes(size)
        if size <= _UNCOUNTED_BYTES:
            kept.write(piece)
    if size > _UNCOUNTED_BYTES:
        # Only now is it known to be within the limit: a bomb is counted, and never held.
        kept.seek(0)
        kept.writelines(_pieces(open_stream))
    return kept.getvalue()


def _file(open_stream: Opener, options: ReadOptions, limits: Limits) -> Decoded:
    return Decoded("file", [expand(open_stream, options, limits)], inner_sheet=options.sheet)


def read_gzip(data: bytes, options: ReadOptions, limits: Limits) -> Decoded:
    try:
        return _file(lambda: gzip.GzipFile(fileobj=io.BytesIO(data)), options, limits)
    except (OSError, EOFError, zlib.error) as error:
        raise Invalid(
            "malformed_file", f"The gzip file is damaged or cut short ({error}). Send it again."
        ) from error


def read_bzip2(data: bytes, options: ReadOptions, limits: Limits) -> Decoded:
    import bz2  # Python can be built without this or lzma, and must still serve the other formats.

    return _file(lambda: bz2.BZ2File(io.BytesIO(data)), options, limits)


def read_xz(data: bytes, options: ReadOptions, limits: Limits) -> Decoded:
    import lzma

    return _file(lambda: lzma.LZMAFile(io.BytesIO(data)), options, limits)


def read_zstd(data: bytes, options: ReadOptions, limits: Limits) -> Decoded:
    if sys.version_info >= (3, 14):
        from compression import zstd
    else:
        from backports import zstd

    return _file(lambda: zstd.ZstdFile(io.BytesIO(data)), options, limits)
