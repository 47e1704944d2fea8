"""IFC models: one storey becomes a plan, and what a plan cannot hold is added as a mesh."""

from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np
import shapely
from shapely import Geometry

from raytest._core.arrays import FloatArray
from raytest._core.errors import InputError
from raytest.scene.geometry.free_space import cut_segments
from raytest.scene.geometry.polygons import areas_only, flat_triangles, grown, polygons_of, without_holes
from raytest.scene.imports.drawing import keep_out_keys, outline_keys, scene_from_keys
from raytest.scene.imports.ifc_indoors import indoors_at
from raytest.scene.imports.ifc_materials import MaterialFinder, PlanMaterial
from raytest.scene.imports.ifc_process import Element, read_model
from raytest.scene.imports.ifc_shapes import (
    CUT_M,
    UPRIGHT,
    between,
    body_of,
    having,
    heights,
    leans,
    section,
    shadow,
)
from raytest.scene.imports.ifc_slabs import Cover, cover_of, faces_met
from raytest.scene.imports.ifc_storeys import Storey, choose_storey
from raytest.scene.imports.ifc_walls import Span, wall_keys
from raytest.scene.imports.mesh_scene import scene_from_parts
from raytest.scene.imports.names import mapped_material, warn_of_unused_rules
from raytest.scene.imports.parts import Part
from raytest.scene.imports.reading import METRES_PER_UNIT, Reading, listed
from raytest.scene.imports.strokes import GAP_M
from raytest.scene.imports.units_and_axes import warn_of_size
from raytest.scene.model.itu import DEFAULT_MATERIAL
from raytest.scene.model.limits import MAX_OBJECTS, MAX_SEGMENTS, check_limit
from raytest.scene.model.scene import HEADROOM_M, STEP_M, Scene

Mesh = tuple[FloatArray, PlanMaterial]

_FLOOR_REACH_M = 0.6
"""How far the walking surface may be from the storey's stated height."""
_HIGHEST_M = 100.0
_MOSTLY = 0.9
_SMALLEST_YARD_M2 = 10.0


def read_ifc(reading: Reading) -> Scene:
    elements, level, chosen = read_model(reading)
    upright = [each for each in elements if each.role in UPRIGHT]
    if not any(each.role in ("wall", "pane") for each in upright):
        return _as_mesh(elements, reading)
    reading.ignores("up")
    names = ((each.kind, each.name, *(name for name, _ in each.layers)) for each in elements)
    warn_of_unused_rules(["floor", "ceiling", *(name for group in names for name in group)], reading)
    if level is None or not (reading.options.level or between(upright, level + CUT_M, level + CUT_M)):
        level = choose_storey(_storeys_from_walls(upright), reading).z
    # Shapely loses digits at map coordinates.
    origin = np.append(upright[0].triangles[0, 0, :2].round(-3), 0.0)
    elements = [each._replace(triangles=each.triangles - origin) for each in elements]
    indoors = indoors_at(level, elements, origin, reading)
    reading.indoor_area_m2 = indoors.area
    storey = _Storey(elements, level, indoors, chosen, reading)
    scene = scene_from_keys(_shifted(storey.keys, origin), reading)
    warn_of_size(scene.size_m[:2], reading)
    return storey.completed(scene, origin) if storey.meshes else scene


def _as_mesh(elements: list[Element], reading: Reading) -> Scene:
    """Some programs export every object as a proxy, without saying what it is."""
    if reading.options.layers or not any(each.kind == "IfcBuildingElementProxy" for each in elements):
        raise InputError(
            f"no walls were read. The file has {listed(reading.layers, 12)}. "
            "Check --layers, or export it as glTF or OBJ."
        )
    reading.warn("The file has no IfcWall, so its objects were read as a plain mesh.")
    solids = [each for each in elements if each.role != "space"]
    reading.layers = {kind: any(each.kind == kind for each in solids) for kind in reading.layers}
    unit, scale = reading.units, METRES_PER_UNIT[reading.options.units or "m"]
    parts = [
        Part(each.triangles / scale, each.name or each.kind, "".join(n for n, _ in each.layers[:1]))
        for each in solids
    ]
    scene = scene_from_parts(parts, reading, binding=True)
    reading.units = unit
    return scene


def _storeys_from_walls(upright: list[Element]) -> list[Storey]:
    """The heights on which walls stand, the one with the most wall first."""
    widths: Counter[float] = Counter()
    for each in upright:
        size = np.ptp(each.triangles, axis=(0, 1))
        if each.role in ("wall", "pane"):
            widths[round(heights(each)[0], 2) + 0.0] += np.hypot(*size[:2]) * (
                1 if size[2] > HEADROOM_M else 1e-6
            )
    doors = np.array([heights(each)[0] for each in upright if each.role == "door"])
    levels: list[float] = []
    for z, width in widths.most_common():
        if width >= 0.1 * max(widths.values()) and all(abs(z - other) > HEADROOM_M for other in levels):
            levels.append(z)
    return [Storey("", z, z, bool((np.abs(doors - z) < _FLOOR_REACH_M).any())) for z in levels]


def _shifted(keys: Any, origin: FloatArray, name: str = "") -> Any:
    """A plan's keys with all points moved by `origin`."""
    if name == "points":
        return (np.array(keys) + origin[:2]).tolist()
    if isinstance(keys, dict):
        return {name: _shifted(value, origin, name) for name, value in keys.items()}
    if isinstance(keys, list):
        return [_shifted(value, origin, "points" if name == "holes" else "") for value in keys]
    return keys


class _Storey:
    """The keys of its plan, and the meshes that a plan cannot hold."""

    def __init__(
        self, elements: list[Element], level: float, indoors: Geometry, chosen: set[str], reading: Reading
    ) -> None:
        self._elements, self._reading, self._surfaces = elements, reading, MaterialFinder(reading)
        self.meshes: list[Mesh] = []
        self._barred: list[Geometry] = []
        self._indoors = indoors
        floor_z, floor = self._floor(level)
        standing = between(having(elements, "wall"), floor_z + STEP_M, floor_z + HEADROOM_M)
        bodies = [body_of(each) for each in standing if not leans(each)]
        self._masonry = shapely.union_all(bodies)
        self._thicknesses = [2 * body.area / body.length for body in bodies if body.length] or [0.0]
        self._span, ceiling = self._ceiling(floor_z)
        upright = between(having(self._elements, *UPRIGHT), floor_z + STEP_M, self._span.reach - GAP_M)
        check_limit(len(upright), MAX_SEGMENTS, "walls, doors and windows on one storey")
        self._leaning = [each for each in upright if each.role != "door" and leans(each)]
        self.meshes += [(each.triangles, self._surfaces.of(each)) for each in self._leaning]
        leaning = set(map(id, self._leaning))
        upright = [each for each in upright if id(each) not in leaning]

        walls = [each for each in upright if each.role == "wall"]
        # The floor reaches under the walls around the rooms.
        under_walls = grown(self._indoors, max(self._thicknesses) + GAP_M)
        footprint = without_holes(under_walls)
        outline = shapely.Polygon(outline_keys(footprint)["outline"]["points"])
        pillars, posts = self._columns(having(upright, "column"), outline)
        fillings = [each for each in upright if each.role in ("door", "window", "pane")]
        sheets = wall_keys(walls + posts, fillings, self._span, self._surfaces)
        self._place_things(chosen, footprint)
        free = self._indoors.difference(shapely.union_all([*self._barred, self._masonry]))
        self.keys = outline_keys(footprint, [footprint.difference(free)])
        self.keys["outline"]["material"] = "none"
        # The floor also spans the ground between buildings, and their courtyards.
        outdoors = grown(outline, 0.005).difference(without_holes(under_walls, _SMALLEST_YARD_M2))
        self.keys["keep_out"] += [area | {"outdoors": True} for area in keep_out_keys(outdoors)]
        self.keys |= {
            "floor_z": floor_z,
            "height": self._span.top - floor_z,
            "walls": sheets,
            "pillars": pillars,
        }
        self.keys |= {"floor": floor.keys, "ceiling": ceiling.keys, "materials": self._surfaces.own}
        self._surfaces.report()
        if any(each.role == "door" for each in fillings) and not mapped_material(["IfcDoor"], reading):
            reading.notes.append("Doors are shut. --material IfcDoor=none opens them.")

    def _surface(self, name: str, element: Element | None) -> PlanMaterial:
        """Of the floor or the ceiling, with its first layer towards the room."""
        if (rule := mapped_material([name], self._reading)) or element is None:
            return PlanMaterial(rule or DEFAULT_MATERIAL)
        low, high = heights(element)
        return self._surfaces.of(element, 0.0 if leans(element) else high - low, reverse=name == "floor")

    def _floor(self, level: float) -> tuple[float, PlanMaterial]:
        slabs = between(having(self._elements, "slab"), level - _FLOOR_REACH_M, level + _FLOOR_REACH_M)
        cover = cover_of(self._indoors, slabs, level + _FLOOR_REACH_M, level - _FLOOR_REACH_M)
        if cover.share < 0.25:
            self._reading.notes.append("No slab lies under most of the storey, so a floor was added.")
            return level, self._surface("floor", None)
        z, index, share = cover.commonest()
        if share < _MOSTLY and np.ptp(cover.z) > GAP_M:
            self._reading.warn(
                f"The floor lies between z = {cover.z.min():.2f} and {cover.z.max():.2f} m, "
                f"but was read as flat at {z:.2f} m."
            )
        return z, self._surface("floor", self._with_backing(slabs[index], slabs, z, -1))

    def _with_backing(self, element: Element, slabs: list[Element], z: float, way: int) -> Element:
        """A thin finish, such as a carpet, together with the slab that it touches."""
        low, high = heights(element)
        behind = [
            each for each in slabs if not between([each], low + 0.01, high - 0.01) and each is not element
        ]
        cover = cover_of(self._indoors, behind, z + way * (high - low - 0.01), z + way * (high - low + 0.01))
        if cover.share < 0.25:
            return element
        pair = [element, behind[cover.commonest()[1]]][::way]
        layers = [
            layer
            for each in pair
            for layer in (
                each.layers
                if any(thickness for _, thickness in each.layers)
                else [(each.layers[0][0] if each.layers else each.name, float(np.ptp(heights(each))))]
            )
        ]
        return element._replace(layers=layers)

    def _ceiling(self, floor_z: float) -> tuple[Span, PlanMaterial]:
        glazing = [each for each in having(self._elements, "pane", "window") if leans(each)]
        slabs = between(
            having(self._elements, "slab") + glazing, floor_z + _FLOOR_REACH_M, floor_z + _HIGHEST_M
        )
        cover = cover_of(self._indoors, slabs, floor_z + _FLOOR_REACH_M, floor_z + _HIGHEST_M)
        height = self._reading.options.height
        if cover.share < 0.25 or cover.z.max() < floor_z + HEADROOM_M:
            tops = [
                heights(each)[1]
                for each in between(having(self._elements, "wall", "pane"), floor_z + CUT_M, floor_z + CUT_M)
            ]
            z, surface = float(np.median(tops or [floor_z + 3.0])), self._surface("ceiling", None)
            if not height:
                self._reading.warn(
                    f"The storey has no ceiling, so one was added on its walls, {z - floor_z:.3g} m up. "
                    "Set it with --height, or leave it out with --material ceiling=none."
                )
        else:
            z, index, share = cover.commonest()
            if share < _MOSTLY and not height:
                return self._uneven_ceiling(floor_z, cover, slabs), PlanMaterial("none")
            if share < 0.99 and not height:
                self._reading.notes.append(f"The ceiling is flat, at the height that {share:.0%} of it has.")
            surface = self._surface("ceiling", self._with_backing(slabs[index], slabs, z, 1))
        self._lowest = floor_z + height if height else z
        return Span(floor_z, min(z, self._lowest), self._lowest), surface

    def _uneven_ceiling(self, floor_z: float, cover: Cover, slabs: list[Element]) -> Span:
        faces = {index: faces_met(cover, index, slabs[index]) for index in np.unique(cover.element).tolist()}
        for index, triangles in faces.items():
            if np.ptp(triangles[..., 2]) < 1e-4:
                # A false ceiling ends at the face of a wall, and must reach the sheet in its middle.
                area = shadow(triangles)
                area |= grown(area, float(np.median(self._thicknesses)) / 2) & grown(self._masonry, 1e-3)
                triangles = flat_triangles(
                    areas_only(area).simplify(1e-4), triangles[0, 0, 2], facing_up=False
                )
            self.meshes.append((triangles, self._surface("ceiling", slabs[index])))
        triangles = np.concatenate(list(faces.values()))
        head = floor_z + HEADROOM_M
        for corners in triangles[triangles[..., 2].min(axis=1) < head]:
            low = [*corners[corners[:, 2] <= head, :2], *cut_segments(corners[None], head)[0].reshape(-1, 2)]
            self._barred.append(areas_only(shapely.multipoints(low).convex_hull))
        self._lowest, top = max(float(cover.z.min()), head), float(triangles[..., 2].max())
        self._reading.notes.append(
            f"The ceiling is {cover.z.min() - floor_z:.2f} to {cover.z.max() - floor_z:.2f} m high, which "
            "takes the slower mesh engine. --height METRES makes it flat."
        )
        return Span(floor_z, top, top)

    def _columns(
        self, columns: list[Element], footprint: Geometry
    ) -> tuple[list[dict[str, Any]], list[Element]]:
        """A plan's `pillars`, and the columns that are too short for that or stand outside."""
        pillars, posts = [], []
        for column in columns:
            body, (low, high) = without_holes(body_of(column)), heights(column)
            parts = [part.simplify(0.005) for part in polygons_of(body)]
            whole = low < self._span.floor + STEP_M and high > self._span.reach - _FLOOR_REACH_M
            if whole and all(part.intersects(footprint) for part in parts):
                surface = self._surfaces.of(column)
                pillars += [{"points": part.exterior.coords[:-1]} | surface.keys for part in parts]
            else:
                posts.append(column)
                self._barred += parts if low < self._span.floor + HEADROOM_M else []
        check_limit(len(pillars), MAX_OBJECTS, "columns on one storey")
        return pillars, posts

    def _place_things(self, chosen: set[str], footprint: Geometry) -> None:
        """Furniture and stairs keep nodes out. They are traced only where --layers asks for them."""
        floor_z, untraced = self._span.floor, Counter[str]()
        for each in having(self._elements, "thing", "other"):
            low, high = heights(each)
            hull = shapely.multipoints(each.triangles.reshape(-1, 3)[:, :2]).convex_hull
            inside = footprint.intersects(hull.centroid) and high > floor_z + 1e-3 and low < self._span.top
            if inside and each.kind in chosen:
                self.meshes.append((each.triangles, self._surfaces.of(each._replace(layers=each.layers[:1]))))
            else:
                untraced[each.kind] += 1
            if inside and low < floor_z + HEADROOM_M and high > floor_z + STEP_M:
                # What is as large as a room is not solid.
                small = hull.area < 0.25 * self._indoors.area
                self._barred.append(
                    areas_only(hull) if small else grown(section([each], floor_z + CUT_M), GAP_M)
                )
        if untraced:
            counts = ", ".join(f"{number:,} {kind}" for kind, number in untraced.most_common())
            self._reading.notes.append(
                f"Not traced: {counts}. Those in the rooms keep nodes out, and --layers '*' traces them."
            )

    def completed(self, scene: Scene, origin: FloatArray) -> Scene:
        """The plan's scene with the meshes. It can no longer be exported as a plan."""
        self._reading.plan = None
        numbers = {material: index for index, material in enumerate(scene.materials)}
        materials, triangles, index = list(scene.materials), [scene.triangles], [scene.triangle_material]
        for corners, surface in self.meshes:
            if material := self._surfaces.material(surface):
                if material not in numbers:
                    numbers[material] = len(materials)
                    materials.append(material)
                # A ceiling's first layer faces down.
                upwards = np.cross(*(corners[:, 1:] - corners[:, :1]).swapaxes(0, 1))[:, 2] > 0
                triangles.append(np.where(upwards[:, None, None], corners[:, ::-1], corners) + origin)
                index.append(np.full(len(corners), numbers[material]))
        plan = scene.floor_plan
        leaning = shapely.transform(
            section(self._leaning, plan.floor_z_m + CUT_M), lambda xy: xy + origin[:2]
        )
        walls = shapely.multilinestrings([*shapely.get_parts(plan.walls), *shapely.get_parts(leaning)])
        return replace(
            scene,
            triangles=np.concatenate(triangles),
            triangle_material=np.concatenate(index),
            materials=tuple(materials),
            floor_plan=replace(plan, walls=walls, ceiling_z_m=self._lowest),
        )
