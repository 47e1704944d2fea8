"""Two different jobs at once."""

from collections.abc import Callable
from typing import Any, TypeVar

from raytest._core.threads import map_ranges

First = TypeVar("First")
Second = TypeVar("Second")


def side_by_side(
    first: Callable[[], First], second: Callable[[], Second], threads: int
) -> tuple[First, Second]:
    jobs: tuple[Callable[[], Any], ...] = first, second
    parts = map_ranges(lambda start, stop: [job() for job in jobs[start:stop]], len(jobs), threads, 1)
    return parts[0][0], parts[-1][-1]
