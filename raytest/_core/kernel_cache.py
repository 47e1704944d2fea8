"""Compiled kernels on disk, in a form that avoids the known traps of numba's own cache.

It lives in the user's cache folder, so a read-only install can use it. It is keyed by the source of a
kernel's module and of all that this imports, so an edited callee is noticed. Each entry is one file with a
checksum, written whole or not at all: processes share it without locks, and a damaged one is compiled again.
"""

import contextlib
import functools
import hashlib
import itertools
import os
import pickle
import sys
import tempfile
from pathlib import Path
from typing import Any

import numba
import platformdirs
from numba.core.bytecode import FunctionIdentity
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.runtime import rtsys
from numba.core.serialize import dumps

from raytest._core.atomic import replacing
from raytest._core.doors import PACKAGE, imports_of, source_of
from raytest._core.errors import InputError

_CHECKSUM_BYTES = hashlib.sha256().digest_size


def _number_functions_apart() -> None:
    """numba tells the symbols of like-named functions apart by a count, which starts at 1 in each process.

    Code from two processes could then share a symbol, and one function would run in place of the other.
    """
    FunctionIdentity._unique_ids = itertools.count(int.from_bytes(os.urandom(6)))  # type: ignore[attr-defined]


_number_functions_apart()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_number_functions_apart)


class KernelCache(NullCache):
    """One kernel's machine code for each signature. It does nothing where no folder can be written to."""

    def __init__(self, function: Any) -> None:
        self._function = function
        self._folder = cache_folder()
        self._module = f"{function.__module__}-{_digest(function.__module__)}"

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            stored = self._path(sig, target_context.codegen()).read_bytes()
            if hashlib.sha256(stored[_CHECKSUM_BYTES:]).digest() != stored[:_CHECKSUM_BYTES]:
                return None
            stored_sig, code = pickle.loads(stored[_CHECKSUM_BYTES:])
        except Exception:
            return None
        # Compiled code needs numba's runtime, but not all that numba imports in order to compile.
        rtsys.initialize(target_context)
        return CompileResult._rebuild(target_context, *code) if stored_sig == sig else None

    def save_overload(self, sig: Any, cres: Any) -> None:
        # Dynamic globals are addresses in this process.
        if self._folder is None or cres.library.has_dynamic_globals:
            return
        *code, environments = cres._reduce()
        # Those of numba's own functions hold nothing, and restoring them would import much of the compiler.
        needed = [
            each for each in environments if each.consts or not each.globals["__name__"].startswith("numba.")
        ]
        entry = dumps((sig, (*code, needed)))
        # A full disk costs the next run some time, and this one nothing.
        with contextlib.suppress(InputError), replacing(self._path(sig, cres.codegen), sync=False) as scratch:
            scratch.write_bytes(hashlib.sha256(entry).digest() + entry)

    def _path(self, sig: Any, codegen: Any) -> Path:
        if self._folder is None:
            raise FileNotFoundError
        function = self._function
        closure = dumps([cell.cell_contents for cell in function.__closure__ or ()])
        key = sig, codegen.magic_tuple(), function.__code__.co_firstlineno, function.__code__.co_code, closure
        digest = hashlib.sha256(repr(key).encode()).hexdigest()[:16]
        return self._folder / self._module / f"{function.__name__.strip('<>')}.{digest}.nbc"


@functools.cache
def cache_folder() -> Path | None:
    chosen = os.environ.get("RAYTEST_CACHE_DIR") or platformdirs.user_cache_dir("raytest")
    for folder in (Path(chosen).absolute(), PACKAGE / "__pycache__"):
        with contextlib.suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            return folder
    return None


@functools.cache
def _digest(module: str) -> str:
    found: set[str] = set()
    _follow(module, [], found)
    # Code without bounds checks must not stand in for code with them.
    checks = numba.config.BOUNDSCHECK  # type: ignore[attr-defined]
    compiler = f"{sys.implementation.cache_tag}{getattr(sys, 'abiflags', '')} {numba.__version__} {checks}"
    return hashlib.sha256("".join([compiler, *sorted(map(source_of, found))]).encode()).hexdigest()[:16]


def _follow(module: str, wanted: list[str], found: set[str]) -> None:
    """Adds the modules behind the `wanted` names. A door leads only to the homes of those."""
    if "door(__name__)" in source_of(module) and wanted:
        for home, names in imports_of(module):
            if home != module and (taken := [name for name in wanted if name in names]):
                _follow(home, taken, found)
    elif module not in found:
        found.add(module)
        for home, names in imports_of(module):
            _follow(home, names, found)
    for name in wanted:
        if source_of(f"{module}.{name}"):
            _follow(f"{module}.{name}", [], found)
