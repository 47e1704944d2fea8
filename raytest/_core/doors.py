"""A stage's `__init__` is its door: later stages import from it, and from nothing behind it.

A door lists its imports under `if TYPE_CHECKING`, and each is made on first use, so that a command loads only
what it needs. The names in its `__all__` are public. The others are for later stages alone.
"""

import functools
import importlib
import re
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

from raytest._core.garbage import collecting_rarely

PACKAGE = Path(__file__).parents[1]
_IMPORT = re.compile(
    r"^ *(?:from (raytest[\w.]*) import (\([^)]*\)|.*)|import (raytest[\w.]*))", re.MULTILINE
)


def door(package: str) -> tuple[Callable[[str], Any], Callable[[], list[str]]]:
    """The package's `__getattr__` and `__dir__`."""

    def find(name: str) -> Any:
        for module, names in imports_of(package):
            if name in names:
                # A door that imports from itself lists its subpackages.
                with collecting_rarely():
                    found = importlib.import_module(f"{module}.{name}" if module == package else module)
                return found if module == package else getattr(found, name)
        raise AttributeError(f"module '{package}' has no attribute '{name}'")

    return find, lambda: list(sys.modules[package].__all__)


@functools.cache
def imports_of(module: str) -> list[tuple[str, list[str]]]:
    """Each module of raytest that this one's source imports from, with the names that it takes."""
    found = _IMPORT.findall(source_of(module))
    return [(origin or whole, re.findall(r"\w+", names)) for origin, names, whole in found]


@functools.cache
def source_of(module: str) -> str:
    """Empty for a name that is no module."""
    path = PACKAGE.parent.joinpath(*module.split("."))
    path = path / "__init__.py" if path.is_dir() else path.with_suffix(".py")
    return path.read_text(encoding="utf-8") if path.is_file() else ""
