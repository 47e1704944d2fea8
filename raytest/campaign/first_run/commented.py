"""A campaign as TOML with comments, which no TOML writer offers."""

import itertools
import textwrap
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import tomli_w

from raytest._core.atomic import replacing

_WIDTH = 100


def commented_toml(heading: str, settings: Mapping[str, Any], comments: Mapping[str, str]) -> str:
    """`comments` stand above their keys: a top-level one, or "table.key"."""

    def entries(table: Mapping[str, Any], prefix: str) -> list[str]:
        return [
            _comment(comments.get(prefix + key, "")) + f"{_key(key)} = {_value(value)}\n"
            for key, value in table.items()
        ]

    tables = {key: value for key, value in settings.items() if isinstance(value, Mapping)}
    top = entries({key: value for key, value in settings.items() if key not in tables}, "")
    blocks = [f"[{_key(key)}]\n" + "".join(entries(table, f"{key}.")) for key, table in tables.items()]
    return "\n".join([_comment(heading), *top, *blocks])


def save_beside_edits(text: str, folder: Path) -> Path:
    """As campaign.toml. A file that differs may hold edits, so the next free name is taken then."""
    for number in itertools.count(1):
        path = folder / ("campaign.toml" if number == 1 else f"campaign-{number}.toml")
        if not path.exists():
            with replacing(path) as scratch:
                scratch.write_bytes(text.encode())
        if path.is_file() and path.read_bytes() == text.encode():
            break
    return path


def _comment(words: str) -> str:
    return "".join(f"# {line}\n" for line in textwrap.wrap(words, _WIDTH))


def _key(key: str) -> str:
    return tomli_w.dumps({key: 0}).removesuffix(" = 0\n")


def _value(value: Any) -> str:
    if isinstance(value, Mapping):
        return "{ " + ", ".join(f"{_key(key)} = {_value(each)}" for key, each in value.items()) + " }"
    if not isinstance(value, list | tuple):
        return tomli_w.dumps({"v": value}).removeprefix("v = ").removesuffix("\n")
    if len(value) > 1 and isinstance(value[0], list | tuple):
        return "[\n" + "".join(f"    {_value(each)},\n" for each in value) + "]"
    return "[" + ", ".join(map(_value, value)) + "]"
