"""From the parts of a mesh file to a scene."""

import re
from dataclasses import replace

import numpy as np
import shapely

from raytest._core.arrays import FloatArray, IntArray
from raytest._core.errors import InputError
from raytest._core.words import counted
from raytest.scene.geometry.free_space import areas_and_normals, shadow_of, storeys_of, survey_storey
from raytest.scene.geometry.from_triangles import checked_corners
from raytest.scene.geometry.polygons import flat_triangles, grown, without_holes
from raytest.scene.imports.drawing import outline_keys, scene_from_keys
from raytest.scene.imports.names import assign_materials, mapped_material, warn_of_unused_rules
from raytest.scene.imports.parts import Part, check_triangle_count
from raytest.scene.imports.plausibility import warn_of_doubts
from raytest.scene.imports.reading import METRES_PER_UNIT, Reading
from raytest.scene.imports.scans import fitted_box, planar_share
from raytest.scene.imports.units_and_axes import StatedUnit, choose_scale, choose_up, warn_of_size
from raytest.scene.model.itu import DEFAULT_MATERIAL, material
from raytest.scene.model.materials import Material
from raytest.scene.model.scene import HEADROOM_M, Scene

_SLIVER = 1e-9
"""The least width of a triangle, as a share of its length."""
_FLAT = 2e-3
"""The least height of a model, as a share of its width."""
_COARSE = 1e-4
"""The rounding of a corner that is worth a warning, as a share of the model's size."""


def scene_from_parts(
    parts: list[Part], reading: Reading, *, units: StatedUnit = None, up: str = "z", binding: bool = False
) -> Scene:
    """`units` and `up` are what the format says. If `binding`, only the user can overrule them."""
    check_triangle_count(sum(len(part.triangles) for part in parts))
    parts = [part._replace(name=part.name or reading.path.stem) for part in parts if len(part.triangles)]
    if not reading.layers:
        chosen = reading.choose_layers(part.name for part in parts)
        parts = [part for part in parts if part.name in chosen]
    triangles, index, materials = _with_materials(parts, reading)
    triangles, index = _cleaned(triangles, index, reading)
    _warn_of_rounding(triangles, reading)
    triangles = _upright_in_metres(triangles, reading, units, up, binding)

    size = np.ptp(triangles, axis=(0, 1))
    flat = size[2] <= _FLAT * size.max()
    # Sionna scenes are often streets, with houses of any height.
    warn_of_size(size[:2] if flat or (binding and not reading.options.units) else size, reading)
    triangles = checked_corners(triangles, reading.path.stem)
    share = planar_share(triangles)
    storey = 0 if flat or share < 0.5 else _storey(triangles, reading)
    plan, doubts = survey_storey(triangles, storey, reading.options.inside)
    scene = Scene(reading.path.stem, triangles, index, tuple(materials), plan, np.empty((0, 3)))
    if flat:
        return _from_flat(scene, reading)
    if share < 0.5:
        return _from_scan(scene, share, reading)
    warn_of_doubts(doubts, reading)
    return _closed(scene, reading)


def _with_materials(parts: list[Part], reading: Reading) -> tuple[FloatArray, IntArray, list[Material]]:
    names = [(part.material_name, part.name) for part in parts]
    warn_of_unused_rules((name for pair in names for name in pair), reading)
    pairs = zip(names, parts, strict=True)
    undefined = [key for key, part in pairs if not part.material or mapped_material(key, reading)]
    assigned = assign_materials(undefined, reading)
    slabs: dict[Material, int] = {}
    triangles, index = [], []
    for key, part in zip(names, parts, strict=True):
        if assigned.get(key) != "none":
            slab = part.material if part.material and key not in assigned else material(assigned[key])
            triangles.append(part.triangles)
            index.append(np.full(len(part.triangles), slabs.setdefault(slab, len(slabs))))
    if not triangles:
        raise InputError("there are no faces to read.")
    return np.concatenate(triangles), np.concatenate(index), list(slabs)


def _cleaned(triangles: FloatArray, index: IntArray, reading: Reading) -> tuple[FloatArray, IntArray]:
    """Without faces that have no area, or that repeat another in any winding."""
    finite = (np.abs(triangles) < 1e30).all(axis=(1, 2))
    if not finite.all():
        reading.warn(f"Dropped {counted((~finite).sum(), 'face')} with corners that are not numbers.")
    triangles, index = triangles[finite] + 0.0, index[finite]
    longest = ((triangles - np.roll(triangles, 1, axis=1)) ** 2).sum(axis=2).max(axis=1)
    solid = 2 * areas_and_normals(triangles)[0] > _SLIVER * longest
    triangles, index = triangles[solid], index[solid]
    if not len(triangles):
        raise InputError("no face has any area.")
    corners = np.sort(triangles.view("V24")[..., 0], axis=1)
    # Of doubled faces the one with the highest material stays, as it would in the tracer.
    order = np.argsort(-index, kind="stable")
    kept = np.sort(order[np.unique(corners.view("V72")[order, 0], return_index=True)[1]])
    if len(kept) < len(solid):
        doubled = counted(len(index) - len(kept), "doubled face")
        reading.notes.append(f"Dropped {(~solid).sum():,} degenerate and {doubled}.")
    return triangles[kept], index[kept]


def _warn_of_rounding(triangles: FloatArray, reading: Reading) -> None:
    """Binary meshes hold 32-bit numbers, which are half a metre apart at map coordinates."""
    stored = triangles.astype(np.float32)
    share = np.spacing(np.abs(stored).max()) / np.ptp(triangles, axis=(0, 1)).max()
    if share > _COARSE and reading.format not in ("OBJ", "DXF", "CSV") and (stored == triangles).all():
        reading.warn(
            f"The model is so far from the origin that the file rounds its corners to {share:.2%} of its "
            "size. Move it to the origin, and export it again."
        )


def _upright_in_metres(
    triangles: FloatArray, reading: Reading, units: StatedUnit, up: str, binding: bool
) -> FloatArray:
    size = np.ptp(triangles, axis=(0, 1))
    if binding:
        reading.units = reading.options.units or "m"
        triangles = triangles * METRES_PER_UNIT[reading.units]
    else:
        triangles = triangles * choose_scale(size[size > _FLAT * size.max()], units, reading)
    reading.up = choose_up(triangles, up, reading, binding=binding)
    return triangles[..., [0, 2, 1]] * (1, -1, 1) + 0.0 if reading.up == "y" else triangles


def _from_flat(scene: Scene, reading: Reading) -> Scene:
    if not reading.options.height:
        reading.warn(
            "The model is flat: a floor without walls, with no room for nodes. "
            "--height METRES raises walls and a ceiling on its outline."
        )
        return replace(scene, floor_plan=replace(scene.floor_plan, free_space=shapely.MultiPolygon()))
    # Rooms are often separate patches, a wall's width apart.
    floor = grown(without_holes(grown(shadow_of(scene.triangles), 0.2)), -0.2).simplify(0.005)
    reading.notes.append("Raised walls and a ceiling on the outline of a flat model.")
    return _prism(floor, scene, reading)


def _from_scan(scene: Scene, share: float, reading: Reading) -> Scene:
    plan = scene.floor_plan
    if reading.options.height:
        reading.warn("The scan was replaced by a box through its main walls, because of --height.")
        return _prism(fitted_box(scene.triangles), scene, reading)
    reading.warn(
        f"This looks like a scan, too rough for specular tracing: only {share:.0%} of its area lies in flat "
        "surfaces, so its echoes will be few and will not last from one node to the next. "
        f"--height {plan.ceiling_z_m - plan.floor_z_m:.2f} replaces it by a box through its main walls."
    )
    return scene


def _prism(floor: shapely.Geometry, scene: Scene, reading: Reading) -> Scene:
    area = np.bincount(scene.triangle_material, areas_and_normals(scene.triangles)[0])
    surface = {"material": scene.materials[area.argmax()].name}
    keys = {"floor_z": scene.floor_plan.floor_z_m, **outline_keys(floor)}
    keys["outline"] |= surface
    return scene_from_keys(keys | {"floor": surface, "ceiling": surface}, reading)


def _storey(triangles: FloatArray, reading: Reading) -> int:
    storeys = storeys_of(triangles)
    level = reading.options.level
    choices = ", ".join(f"{i} (z = {low:.3g} to {high:.3g} m)" for i, (low, high) in enumerate(storeys))
    if level is None:
        if len(storeys) > 1:
            reading.warn(f"Nodes go on the lowest storey. Choose with --level: {choices}.")
        return 0
    if not re.fullmatch(r"[0-9]{1,4}", level) or int(level) >= len(storeys):
        raise InputError(f"--level {level}: the storeys are {choices}.")
    return int(level)


def _closed(scene: Scene, reading: Reading) -> Scene:
    """With the floor and the ceiling that it lacks, if --height asks for them."""
    plan, height = scene.floor_plan, reading.options.height
    areas, normals = areas_and_normals(scene.triangles)
    centres = scene.triangles.mean(axis=1)
    z = centres[:, 2] - plan.rise_at(centres[:, :2])
    covers = areas * np.abs(normals[:, 2])
    overhead = plan.floor_z_m + HEADROOM_M
    sides = {"floor": z < plan.floor_z_m + 0.3, "ceiling": z > min(plan.ceiling_z_m - 0.3, overhead)}
    missing = [name for name, side in sides.items() if covers[side].sum() < 0.25 * plan.footprint.area]
    if not missing:
        reading.ignores("height")
        return scene
    if not height:
        reading.warn(f"The model has no {' and no '.join(missing)}. --height METRES closes it.")
        return scene
    if "ceiling" in missing:
        plan = replace(plan, ceiling_z_m=plan.floor_z_m + height)
    levels = {"floor": plan.floor_z_m, "ceiling": plan.ceiling_z_m}
    cover = without_holes(shapely.union_all([plan.footprint, grown(plan.walls, 1e-3)])).simplify(1e-4)
    cover = cover.intersection(shapely.multipoints(scene.triangles.reshape(-1, 3)[:, :2]).convex_hull)
    added = np.concatenate([flat_triangles(cover, levels[name], facing_up=True) for name in missing])
    reading.notes.append(f"Added a {DEFAULT_MATERIAL} {' and '.join(missing)}.")
    return replace(
        scene,
        triangles=np.concatenate([added, scene.triangles]),
        triangle_material=np.concatenate([np.zeros(len(added), np.int64), scene.triangle_material + 1]),
        materials=(material(DEFAULT_MATERIAL), *scene.materials),
        floor_plan=plan,
    )
