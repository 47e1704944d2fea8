"""Any supported file, or a shipped name, as a scene."""

from collections.abc import Sequence
from pathlib import Path

from raytest._errors import InputError
from raytest._files._toml import read_toml
from raytest._shipped import shipped_files
from raytest.scene._plan import scene_from_plan
from raytest.scene._scene import Scene


def load_scene(
    plan: str | Path,
    *,
    units: str | None = None,
    up: str | None = None,
    height: float | None = None,
    layers: str | Sequence[str] | None = None,
) -> Scene:
    """The scene in a file, or a shipped environment by its name."""
    path = shipped_files("environments").get(str(plan), Path(plan))
    if not path.is_file():
        raise InputError(f"{plan}: no such file, and no shipped environment of that name.")
    return scene_from_plan(read_toml(path), path.stem, where=str(plan))
