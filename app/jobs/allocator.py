"""Tells glibc's allocator when to keep freed memory. With another C library it does nothing."""

import ctypes
import platform

_LARGE_BLOCK = 30 * 2**20
_GLIBC = ctypes.CDLL(None) if platform.libc_ver()[0] == "glibc" else None


def reuse_blocks() -> None:
    """Once it has freed a block this large, it reuses smaller ones and does not map each anew."""
    bytes(_LARGE_BLOCK)


def give_back() -> None:
    """Returns the holes that this leaves to the system."""
    if _GLIBC:
        _GLIBC.malloc_trim(0)
