"""Sparing Python's garbage collector work that finds nothing."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager

_OBJECTS_BETWEEN_COLLECTIONS = 500_000


@contextmanager
def collecting_rarely() -> Iterator[None]:
    """For importing and compiling, which make millions of small objects that last."""
    usual = gc.get_threshold()
    # Of blocks that overlap, in one thread or in two, only the first changes anything.
    changes = 0 < usual[0] < _OBJECTS_BETWEEN_COLLECTIONS
    if changes:
        gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    try:
        yield
    finally:
        if changes:
            gc.set_threshold(*usual)
