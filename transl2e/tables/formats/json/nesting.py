"""Bounds the nesting of JSON text without parsing it, piece by piece as it arrives."""

import numpy as np

from transl2e.core.problems import Invalid

_UNSTRUCTURED = bytes(set(range(256)) - set(b'"[]{}'))
_ONE_BRACKET = bytes.maketrans(b"{}", b"[]")
_PIECE = 2**20


class NestingCheck:
    """Fed consecutive pieces of UTF-8 JSON or JSON Lines, raises once they nest too deeply."""

    def __init__(self, limit: int) -> None:
        self._limit = limit
        self.depth = 0
        self._in_string = False
        self._escaped = False

    def feed_all(self, text: bytes, start: int, stop: int) -> None:
        for first in range(start, stop, _PIECE):
            self.feed(text[first : min(first + _PIECE, stop)])

    def feed(self, piece: bytes) -> None:
        if self._escaped:
            piece = b"\\" + piece
        if b"\\" in piece:
            piece = piece.replace(b"\\\\", b"").replace(b'\\"', b"")
        self._escaped = piece.endswith(b"\\")
        # Adjacent quotes enclose or separate nothing, and they are nearly all the marks there are.
        kept = piece.translate(_ONE_BRACKET, _UNSTRUCTURED).replace(b'""', b"")
        if not kept:
            return
        marks = np.frombuffer(kept, np.uint8)
        in_string = np.logical_xor.accumulate(marks == ord('"')) ^ self._in_string
        steps = (marks == ord("[")).astype(np.int8) - (marks == ord("]"))
        depths = self.depth + np.cumsum(steps * ~in_string)
        if depths.max() > self._limit:
            raise Invalid(
                "json_too_deep",
                f"The JSON nests more than {self._limit} levels deep "
                "(TRANSL2E_MAX_JSON_DEPTH). Send a flatter document.",
            )
        self.depth, self._in_string = int(depths[-1]), bool(in_string[-1])


def check_nesting(text: bytes, limit: int) -> None:
    if len(text) <= _PIECE and text.count(b"[") + text.count(b"{") <= limit:
        return
    NestingCheck(limit).feed_all(text, 0, len(text))
