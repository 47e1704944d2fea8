"""A building from above and in 3D, or the nodes of a measurement."""

import itertools
from typing import Any

import numpy as np
import shapely

from raytest._core.arrays import FloatArray
from raytest._core.errors import InputError
from raytest.scene import Scene, segments_of, walls_by_material
from raytest.view.target import Target

_MOST_TRIANGLES, _MOST_NODES = 100_000, 5000
_OVERHEAD_M, _ON_THE_FLOOR_M = 1.9, 0.05
_STEEPEST_ROOF = 0.3
"""The least vertical part of a roof's normal"""
_DECIMALS = 3
# Muted, so that no wall looks like a ray.
_COLOURS = {
    "concrete": "#3a3f47",
    "glass": "#9fd3d6",
    "brick": "#8a5a52",
    "wood": "#b9a678",
    "metal": "#7a6fa3",
}
_OTHER_COLOURS = ("#8b939f", "#7f9a78", "#b08aa5", "#5d6f85", "#a5a56a", "#c4b5a8")


def building_of(target: Target, name: str) -> dict[str, Any] | None:
    """None for the statistical channel, which has no places."""
    if name in target.scenes:
        return _of_scene(target.scenes[name])
    if target.scenes:
        raise InputError(f"plan: there is no plan '{name}'")
    if (data := target.measurements) is None:
        return None
    observers = np.empty((0, 3)) if data.observers_m is None else data.observers_m
    observers = observers[np.isfinite(observers[:, :2]).all(axis=1)]
    places = np.vstack([data.nodes_m, observers])[:, :2]
    nodes = data.nodes_m[:: -(-len(data.nodes_m) // _MOST_NODES)]
    return {"bounds": [*places.min(axis=0), *places.max(axis=0)], "nodes": nodes, "observers": observers}


def _of_scene(scene: Scene) -> dict[str, Any]:
    plan, walls = scene.floor_plan, walls_by_material(scene)
    names = dict.fromkeys([*walls, *(material.name for material in scene.materials)])
    others = itertools.cycle(_OTHER_COLOURS)
    colours = {name: _COLOURS.get(name) or next(others) for name in names}
    surfaces, left_out = _surfaces(scene, colours)
    warnings = [f"The 3D view leaves out the {left_out:,} smallest triangles."] if left_out else []
    return {
        "bounds": plan.footprint.bounds,
        "heights_m": [plan.floor_z_m, plan.ceiling_z_m],
        **{part: _rings(getattr(plan, part)) for part in ("footprint", "free_space", "obstacles")},
        "outline": segments_of(plan.walls).round(_DECIMALS),
        "walls": [
            {"material": name, "colour": colours[name], "segments": np.round(segments, _DECIMALS)}
            for name, segments in walls.items()
        ],
        "surfaces": surfaces,
        "warnings": [*scene.warnings, *warnings],
    }


def _rings(geometry: shapely.Geometry) -> list[FloatArray]:
    """Holes turn the other way."""
    rings = shapely.get_rings(shapely.get_parts(shapely.orient_polygons(geometry)))
    return [shapely.get_coordinates(ring).round(_DECIMALS) for ring in rings]


def _surfaces(scene: Scene, colours: dict[str, str]) -> tuple[list[dict[str, Any]], int]:
    """A mesh for the floor and one for each material, without the ceiling; and how many were too many."""
    triangles, floor_m = scene.triangles, scene.floor_plan.floor_z_m
    normals = np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0])
    areas, z = np.linalg.norm(normals, axis=1), triangles[..., 2]
    overhead_m = min(floor_m + _OVERHEAD_M, scene.floor_plan.ceiling_z_m - _ON_THE_FLOOR_M)
    is_roof = (np.abs(normals[:, 2]) > _STEEPEST_ROOF * areas) & (z.max(axis=1) > overhead_m)
    below = np.flatnonzero(~is_roof)
    kept = np.sort(below[np.argsort(-areas[below])[:_MOST_TRIANGLES]])
    group = np.where(z.max(axis=1) < floor_m + _ON_THE_FLOOR_M, -1, scene.triangle_material)[kept]
    surfaces = []
    for index in np.unique(group):
        corners = triangles[kept[group == index]].reshape(-1, 3).round(_DECIMALS)
        vertices, faces = np.unique(corners, axis=0, return_inverse=True)
        colour = None if index < 0 else colours[scene.materials[index].name]
        surfaces.append({"colour": colour, "vertices": vertices.T, "faces": faces.reshape(-1, 3).T})
    return surfaces, len(below) - len(kept)
