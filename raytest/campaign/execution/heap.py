"""Keeping one chunk's memory for the next.

glibc hands freed memory back to the system, which then clears it page by page for the next chunk.
"""

import ctypes
import os
import platform
from collections.abc import Iterator
from contextlib import contextmanager

# Parameters of mallopt(3).
_TRIM_THRESHOLD, _TOP_PAD, _MMAP_THRESHOLD = -1, -2, -3
_MB = 1 << 20
_KEEPING = {_MMAP_THRESHOLD: 32 * _MB, _TRIM_THRESHOLD: 1024 * _MB, _TOP_PAD: 64 * _MB}
_USUAL = {_TRIM_THRESHOLD: 64 * _MB, _TOP_PAD: _MB // 8}
"""glibc itself comes to these, and to that threshold for mapping, in a process that frees large arrays."""


@contextmanager
def keeping_freed_memory() -> Iterator[None]:
    """Does nothing with another C library, or where the user has tuned this one."""
    tuned = any(name.startswith("MALLOC_") or name == "GLIBC_TUNABLES" for name in os.environ)
    if tuned or platform.libc_ver()[0] != "glibc":
        yield
        return
    libc = ctypes.CDLL(None)
    for setting in _KEEPING.items():
        libc.mallopt(*setting)
    try:
        yield
    finally:
        for setting in _USUAL.items():
            libc.mallopt(*setting)
        libc.malloc_trim(0)
