"""Memory for results. Fresh pages cost more than the tracing itself, so they are asked for with care."""

import os
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from raytest._core.errors import InputError

_HUGE_PAGE = 2 << 20
_CACHE_LINE = 64
_BYTES_PER_PATH = 50
"""At the peak: the result, and the routes or hits from which it is written."""


class TreeTooLargeError(InputError):
    """One source's tree would not fit. A caller with several sources may know better advice."""

    def __init__(self, cause: str, advice: str) -> None:
        super().__init__(cause, advice)
        self.cause, self.advice = cause, advice

    def __str__(self) -> str:
        return f"{self.cause}. {self.advice}"


def allocate_together(types: Sequence[type], lengths: Sequence[int]) -> list[NDArray[Any]]:
    """Empty arrays of the given types and lengths in one block.

    One block is handed back whole by the allocator on the next call, and can be made of huge pages.
    """
    sizes = [np.dtype(kind).itemsize * length for kind, length in zip(types, lengths, strict=True)]
    total = sum(sizes) + _CACHE_LINE * len(sizes)
    alignment = _HUGE_PAGE if total > _HUGE_PAGE else _CACHE_LINE
    block = np.empty(total + 2 * alignment, np.uint8)
    start = -block.__array_interface__["data"][0] % alignment
    views: list[NDArray[Any]] = []
    for kind, size in zip(types, sizes, strict=True):
        views.append(block[start : start + size].view(kind))
        start += size + -size % _CACHE_LINE
    return views


def paths_fit(count: float) -> bool:
    return count * _BYTES_PER_PATH <= physical_bytes()


def refuse_if_too_many(paths_per_receiver: float, receivers: int, copies: int = 1) -> None:
    if not paths_fit(count := paths_per_receiver * receivers * copies):
        raise InputError(
            f"{receivers:,} receivers with about {paths_per_receiver:,.0f} paths each need "
            f"{count * _BYTES_PER_PATH / 1e9:,.0f} GB, more than this machine has: lower max_order, or "
            "stream fewer receivers at a time with trace_chunks"
        )


def physical_bytes() -> int:
    """The machine's memory, or a generous guess where the system does not tell."""
    try:
        return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    except (AttributeError, OSError, ValueError):
        return 64 << 30
