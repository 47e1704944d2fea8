"""From a plan to triangles."""

import re
from collections.abc import Iterator, Mapping, Sequence
from itertools import chain
from typing import Any

import numpy as np
import shapely
from shapely import Polygon, affinity

from raytest._core.arrays import FloatArray
from raytest._core.checks import checked
from raytest._core.errors import InputError
from raytest._io.toml import validate
from raytest.scene.geometry.polygons import areas_only, flat_triangles, grown, lines_from, polygons_of
from raytest.scene.model.limits import MAX_SEGMENTS, check_limit
from raytest.scene.model.materials import Material
from raytest.scene.model.scene import HEADROOM_M, STEP_M, FloorPlan, Scene
from raytest.scene.plans.palette import Palette
from raytest.scene.plans.panels import XY, Hole, Panel, cut_holes, panel_triangles, panels_along
from raytest.scene.plans.schema import Furniture, Pillar, PlanFile, Shape
from raytest.scene.plans.straighten import straightened_plan

Sheet = tuple[FloatArray, Material | None]


@checked
def scene_from_plan(plan: Mapping[str, Any], name: str = "plan", *, where: str | None = None) -> Scene:
    """A scene from the keys of a TOML plan.

    Args:
        plan: The keys, as docs/plans.md lists them. Lengths are in metres. Only `outline` is required.
        name: The scene's name.
        where: What error messages call the plan, such as its file. By default `name`.

    Returns:
        The scene, with the plan's observers.

    Example:
        >>> from raytest.scene import scene_from_plan
        >>> scene = scene_from_plan({"height": 2.5, "outline": {"points": [[0, 0], [6, 0], [6, 4], [0, 4]]}})
        >>> scene.size_m.tolist()
        [6.0, 4.0, 2.5]
    """
    parsed = validate(PlanFile, plan, where or name)
    try:
        return _build(parsed, name)
    except InputError as error:
        raise InputError(f"{where or name}: {error}") from None


def _build(plan: PlanFile, name: str) -> Scene:
    segments = len(plan.outline.points) + sum(len(wall.points) - 1 for wall in plan.walls)
    check_limit(segments, MAX_SEGMENTS, "segments of walls")
    plan, palette = straightened_plan(plan), Palette(plan.materials)
    footprint = _polygon(plan.outline.points, "outline.points")
    outer, inner = _wall_panels(plan, footprint, palette)
    floor = palette.find(plan.floor.material, plan.floor.thickness, "floor")
    ceiling = palette.find(plan.ceiling.material, plan.ceiling.thickness, "ceiling")
    shell = [
        (flat_triangles(footprint, 0.0, facing_up=True), floor),
        (flat_triangles(footprint, plan.height, facing_up=False), ceiling),
        *_sheets(outer),
    ]
    objects, in_the_way = _objects(plan, footprint, palette)
    triangles, triangle_material, materials = _assemble([shell, _sheets(inner), objects])
    centred = range(len(materials) - len({material for _, material in objects} - {None}))
    triangles[..., 2] += plan.floor_z

    obstacles = areas_only(shapely.union_all(in_the_way))
    barred = [_shape(area, f"keep_out[{i}]", area.holes) for i, area in enumerate(plan.keep_out)]
    free_space = footprint.difference(shapely.union_all([obstacles, *barred]))
    barriers = dict.fromkeys(p[:2] for p in outer + inner if p.bottom < HEADROOM_M and p.top > STEP_M)
    outdoors = [shape for shape, area in zip(barred, plan.keep_out, strict=True) if area.outdoors]
    floor_plan = FloorPlan(
        footprint=areas_only(footprint.difference(shapely.union_all(outdoors))) if outdoors else footprint,
        free_space=areas_only(_clear_of(outer + inner, free_space) if plan.thick_walls else free_space),
        walls=lines_from(np.array(list(barriers))),
        obstacles=obstacles,
        floor_z_m=plan.floor_z,
        ceiling_z_m=plan.floor_z + plan.height,
    )
    observers = np.array(plan.observers, np.float64).reshape(-1, 3)
    _check_observers(observers, floor_plan)
    return Scene(name, triangles, triangle_material, materials, floor_plan, observers, (), tuple(centred))


def _clear_of(panels: list[Panel], free_space: shapely.Geometry) -> shapely.Geometry:
    """Without the walls' thickness, and without the slivers that this leaves."""
    by_width: dict[float, list[tuple[XY, XY]]] = {}
    for panel in panels:
        if panel.bottom < HEADROOM_M:
            width = sum(layer.thickness_m for layer in panel.material.layers)
            by_width.setdefault(max(width, 0.02), []).append((panel.start, panel.end))
    bodies = [
        shapely.line_merge(lines_from(np.array(ends))).buffer(width / 2, cap_style="flat", join_style="mitre")
        for width, ends in by_width.items()
    ]
    clear = free_space.difference(shapely.union_all(bodies))
    cores = [core for core in polygons_of(grown(clear, -0.2)) if core.area > 0.1]
    return clear.intersection(grown(shapely.MultiPolygon(cores), 0.2 + 1e-6))


def _wall_panels(plan: PlanFile, footprint: Polygon, palette: Palette) -> tuple[list[Panel], list[Panel]]:
    """The outline's panels and the walls', with the openings cut."""
    facade = palette.find(plan.outline.material, plan.outline.thickness, "outline")
    outer = panels_along(list(shapely.orient_polygons(footprint).exterior.coords), 0.0, plan.height, facade)
    inner = []
    for index, wall in enumerate(plan.walls):
        key = f"walls[{index}]"
        top = wall.height or plan.height
        _check_levels(wall.bottom, top, plan.height, key)
        if wall.bottom == top:
            raise InputError(f"{key}.bottom: the wall begins and ends at {top:g} m.")
        if len(set(wall.points)) < 2:
            raise InputError(f"{key}.points: the wall has no length.")
        inner += panels_along(wall.points, wall.bottom, top, palette.find(wall.material, wall.thickness, key))
    pieces = cut_holes(outer + inner, list(_holes(plan, palette)))
    return list(chain(*pieces[: len(outer)])), list(chain(*pieces[len(outer) :]))


def _holes(plan: PlanFile, palette: Palette) -> Iterator[Hole]:
    for index, door in enumerate(plan.doors):
        key = f"doors[{index}]"
        leaf = palette.find(door.material, door.thickness, key)
        yield Hole(key, door.at, door.width, 0.0, door.height, leaf)
    for index, window in enumerate(plan.windows):
        key = f"windows[{index}]"
        if window.sill >= plan.height:
            raise InputError(f"{key}.sill: {window.sill:g} m is not below the ceiling at {plan.height:g} m.")
        pane = palette.find(window.material, window.thickness, key)
        yield Hole(key, window.at, window.width, window.sill, window.sill + window.height, pane)


def _objects(plan: PlanFile, footprint: Polygon, palette: Palette) -> tuple[list[Sheet], list[Polygon]]:
    """The surfaces of pillars and furniture, and the ground that they take."""
    entries: list[tuple[str, Pillar | Furniture, float, float]] = []
    entries += [(f"pillars[{i}]", pillar, 0.0, plan.height) for i, pillar in enumerate(plan.pillars)]
    entries += [(f"furniture[{i}]", item, item.bottom, item.height) for i, item in enumerate(plan.furniture)]
    sheets, in_the_way = [], []
    for key, entry, bottom, top in entries:
        _check_levels(bottom, top, plan.height, key)
        shape = _shape(entry, key)
        if not shape.intersects(footprint):
            raise InputError(f"{key}: it stands outside the outline.")
        material = palette.find(entry.material, entry.thickness, key)
        clockwise = list(shapely.orient_polygons(shape, exterior_cw=True).exterior.coords)
        sheets += _sheets(panels_along(clockwise, bottom, top, material))
        if top < plan.height or top == bottom:
            sheets.append((flat_triangles(shape, top, facing_up=True), material))
        if 0 < bottom < top:
            sheets.append((flat_triangles(shape, bottom, facing_up=False), material))
        if bottom < HEADROOM_M and top > STEP_M:
            in_the_way.append(shape)
    return sheets, in_the_way


def _sheets(panels: list[Panel]) -> list[Sheet]:
    return [(panel_triangles(panel), panel.material) for panel in panels]


def _assemble(ranks: list[list[Sheet]]) -> tuple[FloatArray, np.ndarray, tuple[Material, ...]]:
    """Later ranks get higher material indices, which win where two surfaces coincide."""
    index: dict[tuple[int, Material], int] = {}
    triangles, triangle_material = [], []
    for rank, sheets in enumerate(ranks):
        for corners, material in sheets:
            if material is not None:
                triangles.append(corners)
                triangle_material += [index.setdefault((rank, material), len(index))] * len(corners)
    if not triangles:
        raise InputError("every surface has the material 'none', so there is nothing to trace.")
    return np.concatenate(triangles), np.array(triangle_material, np.int64), tuple(m for _, m in index)


def _shape(shape: Shape, key: str, holes: Sequence[Sequence[XY]] = ()) -> Polygon:
    if shape.points is not None and not shape.model_fields_set & {"at", "size", "angle_deg"}:
        return _polygon(shape.points, f"{key}.points", holes)
    if shape.points is not None or shape.at is None or shape.size is None:
        raise InputError(f"{key}: give either points, or at and size.")
    (x, y), (width, depth) = shape.at, shape.size
    box = shapely.box(x - width / 2, y - depth / 2, x + width / 2, y + depth / 2)
    box = affinity.rotate(box, shape.angle_deg, origin=shape.at) if shape.angle_deg else box
    return _polygon(list(box.exterior.coords), f"{key}.size", holes)


def _polygon(points: Sequence[XY], key: str, holes: Sequence[Sequence[XY]] = ()) -> Polygon:
    if shapely.MultiPoint(points).convex_hull.area < 1e-9:
        raise InputError(f"{key}: the points lie on one line and enclose nothing.")
    polygon = Polygon(points, holes)
    if not polygon.is_valid:
        reason, *place = re.split(r"[\[ ](?=[-\d])", shapely.is_valid_reason(polygon).rstrip("]"))
        near = ", ".join(f"{float(value):g}" for value in place)
        cause = "the ring crosses or touches itself" if "intersection" in reason else reason.lower()
        raise InputError(f"{key}: {cause} at ({near}). List the corners in order around it.")
    return shapely.remove_repeated_points(polygon)


def _check_levels(bottom: float, top: float, ceiling: float, key: str) -> None:
    if top > ceiling:
        raise InputError(f"{key}.height: {top:g} m is above the ceiling at {ceiling:g} m.")
    if bottom > top:
        raise InputError(f"{key}.bottom: {bottom:g} m is above the top at {top:g} m.")


def _check_observers(observers: FloatArray, floor_plan: FloorPlan) -> None:
    low, high = floor_plan.floor_z_m, floor_plan.ceiling_z_m
    for index, (x, y, z) in enumerate(observers):
        what = f"observers[{index}]: ({x:g}, {y:g}, {z:g}) is outside the building"
        if floor_plan.footprint.distance(shapely.Point(x, y)) > 1e-9:
            raise InputError(f"{what}: it is not within the outline.")
        if not low <= z <= high:
            raise InputError(f"{what}: z must be from {low:g} to {high:g} m.")
