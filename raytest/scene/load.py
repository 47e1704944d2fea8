"""Any supported file, or a shipped name, as a scene."""

import os
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from raytest._core.checks import checked
from raytest._core.errors import InputError, InputWarning
from raytest._core.shipped import shipped_files
from raytest._core.words import did_you_mean
from raytest._io.text import checked_file
from raytest.scene.imports.formats import format_of, run_reader
from raytest.scene.imports.plausibility import check_scene
from raytest.scene.imports.reading import Options, Reading
from raytest.scene.model.limits import MAX_MESH_BYTES
from raytest.scene.model.scene import Scene


@checked
def load_scene(
    plan: str | Path,
    *,
    units: str | None = None,
    up: str | None = None,
    height: float | None = None,
    layers: str | Sequence[str] | None = None,
    level: str | int | float | None = None,
    materials: Mapping[str, str] | None = None,
    inside: ArrayLike | None = None,
) -> Scene:
    """The scene in a file, or a shipped environment by its name.

    Whatever had to be assumed is issued as an `InputWarning`, and kept in `Scene.warnings`.

    Args:
        plan: The path of a TOML plan, a drawing or a mesh, or a shipped name such as "hall".
        units: The file's unit of length: m, cm, mm, in or ft.
        up: The axis that points up in a mesh: y or z.
        height: The ceiling height [m] of a 2D plan.
        layers: Globs that choose the layers, feature types or objects to read.
        level: The storey, where the file has several.
        materials: The material for each glob of names, such as {"*wall*": "brick"}.
        inside: (n, 2) points [m] that are indoors, such as [(4, 2.5)], to settle what is in doubt.

    Returns:
        The scene, in metres with z up.

    Example:
        >>> from raytest.scene import load_scene
        >>> load_scene("l_room", height=4.0).size_m.tolist()
        [12.0, 9.0, 4.0]
    """
    options = {"units": units, "up": up, "height": height, "layers": layers, "level": level}
    scene, _ = read_scene(plan, **options, materials=materials, inside=inside)
    for warning in scene.warnings:
        # The caller is two frames up, beyond `checked`.
        warnings.warn(f"{plan}: {warning}", InputWarning, stacklevel=3)
    return scene


def read_scene(plan: str | Path, **options: Any) -> tuple[Scene, Reading]:
    """As `load_scene`, but quietly and with the reader's account."""
    path = plan_path(plan)
    given = {name: value for name, value in options.items() if value is not None}
    reading = Reading(path, Options(**given), format_of(path))
    try:
        with np.errstate(all="ignore"):
            scene = run_reader(reading)
            if path.suffix.lower() != ".toml":
                check_scene(scene, reading)
    except InputError as error:
        raise InputError(f"{plan}: {str(error).removeprefix(f'{path}: ')}") from None
    except Exception as error:
        # The parsers underneath raise all kinds of errors on a damaged file.
        cause = " ".join(f"{type(error).__name__}: {error}".split())[:200]
        raise InputError(f"{plan}: not a readable {reading.format} file ({cause}).") from error
    return replace(scene, warnings=(*reading.warnings, *scene.warnings)), reading


def plan_path(plan: str | Path) -> Path:
    shipped = shipped_files("environments")
    if str(plan) in shipped:
        return shipped[str(plan)]
    # Unlike pathlib's, these two do not raise on an unknown ~user or a name that is too long.
    path = Path(os.path.expanduser(plan))  # noqa: PTH111
    if not path.suffix and not os.path.lexists(path):
        raise InputError(f"{plan}: no such file or shipped environment; {did_you_mean(str(plan), shipped)}")
    return checked_file(path, MAX_MESH_BYTES)
