"""Settings addressed by dotted keys, and the grid of points that a sweep spans."""

import itertools
import math
from collections.abc import Mapping
from typing import Any

from raytest._core.errors import InputError

MAX_POINTS = 10_000
_FIXED = (
    "format",
    "name",
    "description",
    "plan",
    "placements",
    "sweep",
    "report",
    "pairs.layout",
    "pairs.file",
)
_TABLES_BY_NAME = ("nodes", "mpcs", "links", "observers")


def flatten(table: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """The leaves of nested tables, by dotted key."""
    leaves: dict[str, Any] = {}
    for key, value in table.items():
        if isinstance(value, Mapping) and value:
            leaves |= flatten(value, f"{prefix}{key}.")
        else:
            leaves[f"{prefix}{key}"] = value
    return leaves


def with_changes(table: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """A copy of `table` with the values at the dotted keys replaced."""
    changed = dict(table)
    for key, value in changes.items():
        head, _, rest = key.partition(".")
        inner = changed.get(head)
        if not rest:
            changed[head] = value
        elif head == "sweep":
            changed[head] = {**flatten(inner if isinstance(inner, Mapping) else {}), rest: value}
        elif head == "methods" and isinstance(inner, list | tuple):
            changed[head] = _with_method_change(inner, rest, value)
        elif head in _TABLES_BY_NAME and isinstance(inner, str):
            changed[head] = with_changes({"file": inner}, {rest: value})
        else:
            changed[head] = with_changes(inner if isinstance(inner, Mapping) else {}, {rest: value})
    return changed


def _with_method_change(methods: Any, key: str, value: Any) -> list[Any]:
    """Methods are addressed by name, as in `methods.ddn.association_options.gate_deg`."""
    name, _, rest = key.partition(".")
    tables = [{"name": method} if isinstance(method, str) else method for method in methods]
    named = [isinstance(table, Mapping) and table.get("name") == name for table in tables]
    if not rest or rest == "name" or not any(named):
        raise InputError(f"methods.{key}: should be methods.NAME.KEY, with the name of a listed method")
    return [
        with_changes(table, {rest: value}) if hit else table for table, hit in zip(tables, named, strict=True)
    ]


def sweep_points(sweep: Mapping[str, list[Any]]) -> list[dict[str, Any]]:
    """Every combination of the swept values. The last key changes fastest."""
    for key, values in sweep.items():
        if key == "methods" or any(key == fixed or key.startswith(f"{fixed}.") for fixed in _FIXED):
            hint = "; give a list there instead" if key in ("plan", "methods") else ""
            raise InputError(f"sweep.{key}: cannot be swept{hint}")
        if len({repr(value) for value in values}) < len(values):
            raise InputError(f"sweep.{key}: lists a value twice")
    count = math.prod(len(values) for values in sweep.values())
    if count > MAX_POINTS:
        raise InputError(f"sweep: has {count:,} points; the limit is {MAX_POINTS:,}")
    return [dict(zip(sweep, values, strict=True)) for values in itertools.product(*sweep.values())]
