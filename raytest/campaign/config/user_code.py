"""Users' own selection, association and estimator functions, named as `module:function`."""

import importlib
import inspect
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from importlib.machinery import PathFinder
from pathlib import Path
from typing import Any

from raytest._core.errors import InputError
from raytest._core.words import did_you_mean
from raytest.campaign.config.fingerprint import Fingerprint
from raytest.campaign.config.settings import Campaign
from raytest.estimators import is_users

Functions = dict[str, Callable[..., Any]]


_imported: dict[str, tuple[Path, bytes]] = {}
"""The modules that campaigns have imported from their folders, each with its file and what that held."""
_began_as: dict[str, Fingerprint] = {}
"""A function may keep a cache or a count. Its digest after a run then stands for the one before."""


@dataclass(frozen=True, eq=False)
class UserCode:
    functions: Functions
    folders: tuple[Path, ...]
    """Where its modules are sought first"""

    def importable(self) -> AbstractContextManager[None]:
        """A function may import more when it is called."""
        return on_the_path(self.folders if self.functions else ())

    def fingerprints(self) -> dict[str, Fingerprint]:
        with self.importable():
            return {name: Fingerprint(function) for name, function in self.functions.items()}

    def digests(self) -> dict[str, str]:
        digests: dict[str, str] = {}
        for name, found in self.fingerprints().items():
            began = _began_as.get(found.digest, found)
            digests |= {name: began.digest} | {
                f"{name} (the value {key})": part for key, part in began.parts.items()
            }
        return digests

    @contextmanager
    def running(self) -> Iterator[None]:
        before = self.fingerprints()
        try:
            yield
        finally:
            for name, after in self.fingerprints().items():
                if after.digest != before[name].digest and after.sources == before[name].sources:
                    _began_as[after.digest] = _began_as.get(before[name].digest, before[name])


def name_functions(given: Any) -> tuple[Any, Functions]:
    """A campaign from Python with its functions replaced by names, and its NumPy values by plain ones."""
    functions: Functions = {}

    def plain(value: Any) -> Any:
        if isinstance(value, Mapping):
            return {key: plain(each) for key, each in value.items()}
        if isinstance(value, list | tuple | range):
            return [plain(each) for each in value]
        if callable(value):
            owner = value if hasattr(value, "__qualname__") else type(value)
            name = f"{getattr(owner, '__module__', None)}:{owner.__qualname__}"
            while functions.setdefault(name, value) is not value:
                name += "'"
            return name
        if isinstance(value, Path):
            return str(value)
        return value.tolist() if hasattr(value, "tolist") else value

    return plain(given), functions


def find_user_code(points: Sequence[Campaign], folders: Sequence[Path], known: Functions) -> UserCode:
    """Every user function that the campaign names, from `folders` or from the installed packages."""
    functions, folders = dict(known), tuple(folder.resolve() for folder in folders)
    if known:
        forget_stale_modules(folders)
    for point in points:
        named = {"selection.rule": point.selection.rule}
        for index, method in enumerate(point.methods):
            named[f"methods[{index}].association"] = method.association or ""
            named[f"methods[{index}].estimator"] = method.estimator or ""
            named[f"methods[{index}].selection.rule"] = method.selection.rule if method.selection else ""
        for key, name in named.items():
            if is_users(name) and name not in functions:
                if not functions:
                    forget_stale_modules(folders)
                functions[name] = _import(key, name, folders)
    return UserCode(functions, folders)


def forget_stale_modules(folders: Sequence[Path]) -> None:
    """Python would keep a module that has been edited, or another campaign's module of the same name."""
    importlib.invalidate_caches()
    for name, (file, content) in list(_imported.items()):
        found = "." not in name and PathFinder.find_spec(name, list(map(str, folders)))
        if (found and found.origin != str(file)) or not file.is_file() or file.read_bytes() != content:
            # The others may hold on to it.
            while _imported:
                sys.modules.pop(_imported.popitem()[0], None)
            return


@contextmanager
def on_the_path(folders: Sequence[Path]) -> Iterator[None]:
    before = set(sys.modules)
    sys.path[:0] = map(str, folders)
    try:
        yield
    finally:
        for folder in folders:
            sys.path.remove(str(folder))
        for name in set(sys.modules) - before if folders else ():
            file = Path(getattr(sys.modules.get(name), "__file__", None) or "")
            top = name.partition(".")[0]
            if top != "raytest" and any(
                file.is_relative_to(each / top) or file == each / f"{top}.py" for each in folders
            ):
                _imported.setdefault(name, (file, file.read_bytes()))


def _import(key: str, name: str, folders: Sequence[Path]) -> Callable[..., Any]:
    module_name, _, function_name = name.partition(":")
    try:
        with on_the_path(folders):
            module = importlib.import_module(module_name.removesuffix(".py"))
    except (Exception, SystemExit) as error:
        raise InputError(f"{key}: cannot import '{module_name}': {type(error).__name__}: {error}") from None
    function = getattr(module, function_name, None)
    if not callable(function):
        defined = [each for each, _ in inspect.getmembers(module, inspect.isfunction)]
        hint = did_you_mean(function_name, defined)
        raise InputError(f"{key}: '{module_name}' has no function '{function_name}'; {hint}")
    return function
