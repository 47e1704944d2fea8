"""What happens around the compiling of a kernel. Loading one from the cache sends no event."""

import functools
import logging
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from numba.core import event

from raytest._core.garbage import collecting_rarely

_log = logging.getLogger("raytest")
_callbacks: list[Callable[[], None]] = []


class _Listener(event.Listener):
    """numba holds its lock during these calls, so they come from one thread at a time."""

    def __init__(self) -> None:
        self._stages: set[str] = set()
        self._outermost: Any = None
        self._undo = ExitStack()

    def on_start(self, started: Any) -> None:
        package, _, within = started.data["dispatcher"].__module__.partition(".")
        if package != "raytest" or self._outermost is not None:
            return
        self._announce(within.partition(".")[0])
        for callback in tuple(_callbacks):
            callback()
        self._outermost = started.data
        self._undo.enter_context(collecting_rarely())

    def on_end(self, ended: Any) -> None:
        if ended.data is self._outermost:
            self._outermost = None
            self._undo.close()

    def _announce(self, stage: str) -> None:
        if not self._stages:
            _log.warning(
                "Compiling raytest's kernels for this machine. This happens once, and can take a minute."
            )
        if stage not in self._stages and not stage.startswith("_"):
            _log.info("Compiling: %s", stage)
        self._stages.add(stage)


@functools.cache
def listen_to_numba() -> None:
    event.register("numba:compile", _Listener())


@contextmanager
def when_compiling(callback: Callable[[], None]) -> Iterator[None]:
    """Within the block, calls back before each kernel that Python calls and the cache lacks."""
    _callbacks.append(callback)
    try:
        yield
    finally:
        _callbacks.remove(callback)
