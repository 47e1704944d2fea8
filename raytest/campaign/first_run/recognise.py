"""Telling a building from a campaign."""

from pathlib import Path

from raytest._core.errors import InputError
from raytest._core.shipped import shipped_files
from raytest._core.words import did_you_mean
from raytest._io.toml import read_toml

SOURCE_KEYS = ("plan", "statistical", "measured")
"""Every campaign has one of these, and no plan has."""

_PLAN_KEYS = ("outline", "walls")
_LARGEST_ODD_CAMPAIGN_BYTES = 1 << 20


def is_building(name: str) -> bool:
    """A campaign's file may have any suffix, so the content decides."""
    path = Path(name)
    if not path.is_file():
        campaigns, environments = shipped_files("campaigns"), shipped_files("environments")
        if not path.suffix and name not in campaigns | environments:
            advice = did_you_mean(name, campaigns | environments)
            raise InputError(f"{name}: is neither a file nor a shipped campaign or environment; {advice}")
        # A missing file gets the same error from either.
        return name in environments or bool(path.suffix)
    is_toml = path.suffix.lower() in (".toml", "")
    if not is_toml and path.stat().st_size > _LARGEST_ODD_CAMPAIGN_BYTES:
        return True
    try:
        keys = read_toml(path).keys()
    except InputError:
        return not is_toml
    if not keys.isdisjoint(SOURCE_KEYS):
        return False
    return not is_toml or not keys.isdisjoint(_PLAN_KEYS)
