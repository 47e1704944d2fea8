"""Compilation of kernels, with a cache that avoids numba's known traps.

The cache lives in the user's cache folder, so a read-only install can use it. It is keyed by the source
of a kernel's module and of every module that this imports, so an edited callee is noticed. Processes
take turns to fill it.
"""

import functools
import hashlib
import logging
import os
import re
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, Protocol, TypeVar, overload

import numba
import numpy as np
import platformdirs
from filelock import FileLock
from numba.core import event
from numba.core.compiler_lock import global_compiler_lock

Function = TypeVar("Function", bound=Callable[..., Any])

_ROOT = Path(__file__).parent.parent
_IMPORT = re.compile(r"^from (raytest[\w.]*) import", re.MULTILINE)


class _Compiler(Protocol):
    """A decorator, which can also be given further options."""

    @overload
    def __call__(self, function: Function, /) -> Function: ...
    @overload
    def __call__(self, **options: Any) -> "_Compiler": ...


@overload
def kernel(function: Function, /) -> Function: ...
@overload
def kernel(**options: Any) -> _Compiler: ...
def kernel(function: Any = None, /, **options: Any) -> Any:
    """`numba.njit` that releases the GIL, caches, and divides by zero as NumPy does."""
    if function is None:
        return functools.partial(kernel, **options)
    options = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, **options}
    dispatcher = numba.njit(**options)(function)
    if dispatcher is not function and (folder := _cache_folder(function.__module__)):
        _cache_in(folder, dispatcher)
    return dispatcher


routine = kernel(_nrt=False)
"""For a kernel that allocates nothing. It does without reference counts, which are atomic: they can take
half of the time on one thread, and make two threads fight over shared arrays."""
helper = routine(no_cpython_wrapper=True)
"""For a routine that only kernels call. It compiles faster, and crashes if Python calls it."""
inlined = helper(forceinline=True)
"""For a helper in an inner loop."""

as_int: Callable[[Any], int] = np.int64  # type: ignore[assignment]
"""A literal or a narrow integer as an argument would compile its callee once more."""


class _Announcer(event.Listener):
    """Explains the wait, once. Loading a kernel from the cache sends no event."""

    compiled = 0

    def on_start(self, started: Any) -> None:
        if started.data["dispatcher"].__module__.startswith("raytest."):
            self.compiled += 1
            if self.compiled == 1:
                logging.getLogger("raytest").warning(
                    "Compiling raytest's kernels for this machine. This happens once, and can take a minute."
                )

    def on_end(self, ended: Any) -> None:
        """Nothing to say."""


_announcer = _Announcer()
event.register("numba:compile", _announcer)


def kernels_compiled() -> int:
    """How many kernels this process has not found in the cache."""
    return _announcer.compiled


def _cache_in(folder: Path, dispatcher: Any) -> None:
    config: Any = numba.config
    users_own, config.CACHE_DIR = config.CACHE_DIR, str(folder)
    try:
        dispatcher.enable_caching()
    finally:
        config.CACHE_DIR = users_own
    compile_unguarded = dispatcher.compile

    def compile_in_turn(signature: Any) -> Any:
        # numba's lock comes first, or two threads could each wait for the other's.
        with global_compiler_lock, _lock(folder):
            return compile_unguarded(signature)

    dispatcher.compile = compile_in_turn


@functools.cache
def _lock(folder: Path) -> FileLock:
    return FileLock(folder / "lock")


@functools.cache
def _cache_folder(module: str) -> Path | None:
    """A writable folder for this version of the module, or None where there is none."""
    sources = sorted(_read(name) for name in _imported_by(module, {module, __name__}))
    digest = hashlib.sha256("".join(sources).encode()).hexdigest()[:16]
    chosen = os.environ.get("RAYTEST_CACHE_DIR") or platformdirs.user_cache_dir("raytest")
    for base in (Path(chosen), _ROOT / "raytest" / "__pycache__"):
        folder = base / f"{module}-{digest}"
        try:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        return folder
    return None


def _imported_by(module: str, found: set[str]) -> set[str]:
    for name in _IMPORT.findall(_read(module)):
        if name not in found:
            found.add(name)
            _imported_by(name, found)
    return found


@functools.cache
def _read(module: str) -> str:
    path = _ROOT.joinpath(*module.split(".")).with_suffix(".py")
    return path.read_text(encoding="utf-8") if path.is_file() else ""
