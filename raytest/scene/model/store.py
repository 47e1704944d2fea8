"""A scene as one .npz file, bit for bit, so that a run folder needs none of the files it came from."""

import hashlib
import json
import zipfile
import zlib
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from raytest._core.atomic import replacing
from raytest._core.errors import InputError
from raytest.scene.model.materials import Layer, Material, Medium
from raytest.scene.model.scene import FloorPlan, Scene

_FORMAT = 1
_SHAPES = ("footprint", "free_space", "walls", "obstacles")
_SLOPES = ("sloping_floor", "headroom_m")


def save_scene(scene: Scene, path: str | Path) -> None:
    header = {"format": _FORMAT, "name": scene.name, "warnings": scene.warnings}
    header["centred_materials"] = scene.centred_materials
    with replacing(Path(path)) as temporary, temporary.open("wb") as file:
        np.savez_compressed(file, header=_packed(header), **_arrays(scene))


def open_scene(path: str | Path) -> Scene:
    try:
        with Path(path).open("rb") as file, np.load(file, allow_pickle=False) as stored:
            header = json.loads(stored["header"].tobytes())
            if header["format"] == _FORMAT:
                return _scene(header, stored)
    except (OSError, ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(f"{path}: not a readable stored scene ({error}).") from None
    raise InputError(f"{path}: scene format {header['format']} needs a newer raytest.")


def scene_digest(scene: Scene) -> str:
    """A hash of all that results depend on, which leaves out the name and the warnings."""
    digest = hashlib.sha256()
    for name, array in _arrays(scene).items():
        digest.update(f"{name} {array.shape}".encode() + array.tobytes())
    return digest.hexdigest()


def _arrays(scene: Scene) -> dict[str, Any]:
    plan = scene.floor_plan
    shapes = {name: shapely.to_wkb(getattr(plan, name), byte_order=1) for name in _SHAPES}
    return {
        "triangles": scene.triangles.astype("<f8"),
        "triangle_material": scene.triangle_material.astype("<i8"),
        "materials": _packed([asdict(material) for material in scene.materials]),
        "observers": scene.observers.astype("<f8"),
        "levels": np.array([plan.floor_z_m, plan.ceiling_z_m], "<f8"),
        **{name: np.frombuffer(wkb, np.uint8) for name, wkb in shapes.items()},
        # A level building has neither, and so keeps the digest that earlier releases gave it.
        **{name: np.asarray(value, "<f8") for name in _SLOPES if (value := getattr(plan, name)) is not None},
    }


def _scene(header: dict[str, Any], stored: Any) -> Scene:
    materials = tuple(
        Material(m["name"], tuple(Layer(Medium(**x["medium"]), x["thickness_m"]) for x in m["layers"]))
        for m in json.loads(stored["materials"].tobytes())
    )
    shapes = {name: shapely.from_wkb(stored[name].tobytes()) for name in _SHAPES}
    floor_z_m, ceiling_z_m = stored["levels"].tolist()
    slopes = {name: stored[name][()] for name in _SLOPES if name in stored}
    plan = FloorPlan(**shapes, **slopes, floor_z_m=floor_z_m, ceiling_z_m=ceiling_z_m)
    surfaces = stored["triangles"], stored["triangle_material"], materials
    notes = tuple(header["warnings"]), tuple(header.get("centred_materials", ()))
    return Scene(header["name"], *surfaces, plan, stored["observers"], *notes)


def _packed(value: object) -> np.ndarray:
    return np.frombuffer(json.dumps(value).encode(), np.uint8)
