"""Indoor GeoJSON: typed walls, doors and windows as in WRLD maps, or rooms as in OpenStreetMap and IMDF."""

import json
import re
from typing import Any, NamedTuple

import numpy as np
import shapely
from shapely import Geometry
from shapely.geometry import shape

from raytest._core.errors import InputError
from raytest._io.text import read_text
from raytest.scene.geometry.enclosure import enclosed_by
from raytest.scene.geometry.polygons import grown, lines_from, polygons_of, segments_of, without_holes
from raytest.scene.imports.drawing import ADDED_SURFACES, Sketch, scene_from_sketch
from raytest.scene.imports.map_projection import degrees_from_web_mercator, east_north
from raytest.scene.imports.names import assign_materials, mapped_material, role_in, warn_of_unused_rules
from raytest.scene.imports.reading import Reading, listed
from raytest.scene.imports.strokes import Stroke, strokes_from
from raytest.scene.imports.units_and_axes import choose_scale, warn_of_size
from raytest.scene.model.limits import MAX_ENTITIES, MAX_TEXT_BYTES
from raytest.scene.model.scene import Scene

_TYPE_KEYS = ("indoor", "type", "feature_type", "category", "class", "kind", "layer", "barrier")
_LEVEL_KEYS = ("level", "floor", "ordinal", "level_id", "storey", "z_order")
_OUTLINES = r"building(_outline)?|outline|footprint|level|floor(_outline)?"
_NO_ENTRY = r"inaccessible.*|elevator|lift|shaft|opentobelow|floor_opening|void|structure"
_UNWALLED = r"area|corridor|walkway|hallway|unenclosedarea|highlight|zone|furniture|fixture|desk|route|path"
_ROLE_OF_LAYER = {"pillar": "wall", "wall": "wall", "window": "window", "door": "door"}
_WIDEST_DEGREES = 0.1
_MAP_GRID = 1e6
"""Nearer to the origin than this, Web Mercator is true to about 1 %."""
_WIDEST_WALL_M = 0.75
_POINT_OPENING_M = 0.9


class _Feature(NamedTuple):
    geometry: Geometry
    type: str
    levels: tuple[str, ...]
    material: str
    walled: bool
    """An OpenStreetMap room, whose edge is a wall whatever else is drawn."""

    @property
    def role(self) -> str:
        kind = self.type.lower()
        for role, pattern in (("outline", _OUTLINES), ("no entry", _NO_ENTRY), ("open", _UNWALLED)):
            if re.fullmatch(pattern, kind):
                return role
        return _ROLE_OF_LAYER.get(role_in(self.type) or "", "room")


def read_geojson(reading: Reading) -> Scene:
    reading.ignores("up")
    try:
        document = json.loads(read_text(reading.path, MAX_TEXT_BYTES))
    except json.JSONDecodeError as error:
        raise InputError(f"not valid JSON: {error}.") from None
    features = _in_metres(_features(document), json.dumps(document.get("crs", "")), reading)
    features = _on_level(features, reading)
    chosen = reading.choose_layers(feature.type for feature in features)
    scene = scene_from_sketch(_sketch([f for f in features if f.type in chosen], reading), reading)
    warn_of_size(scene.size_m[:2], reading)
    return scene


def _features(document: Any) -> list[_Feature]:
    if not isinstance(document, dict) or not {"features", "geometry", "coordinates"} & set(document):
        raise InputError("not GeoJSON: it has no features.")
    features = []
    for index, entry in enumerate(document.get("features", [document])):
        try:
            if geometry := entry if "coordinates" in entry else entry.get("geometry"):
                features.append(_feature(shapely.force_2d(shape(geometry)), entry))
        except (ValueError, TypeError, LookupError, AttributeError, shapely.errors.ShapelyError) as error:
            raise InputError(f"features[{index}]: not a valid feature ({error}).") from None
    points = shapely.get_coordinates([feature.geometry for feature in features] or [None])
    if not 0 < len(points) <= MAX_ENTITIES:
        raise InputError(f"it has {len(points):,} points, and must have from 1 to {MAX_ENTITIES:,}.")
    if not (np.abs(points) < 1e12).all():
        raise InputError("some coordinates are not numbers, or are far too large.")
    return features


def _feature(geometry: Geometry, entry: dict[str, Any]) -> _Feature:
    tags = {k.lower(): str(v).strip() for k, v in (entry.get("properties") or {}).items() if v is not None}
    kinds = [key for key in ("door", "window", "entrance") if key in tags and geometry.geom_type == "Point"]
    kinds += ["opening"] * (entry.get("feature_type") == "opening")
    kinds += [tags[key] for key in _TYPE_KEYS if tags.get(key, "yes") != "yes"]
    kinds += [key for key in ("building", "wall") if key in tags]
    level = next((tags[key] for key in _LEVEL_KEYS if tags.get(key)), "")
    kind = kinds[0] if kinds else str(entry.get("feature_type", "untyped"))
    return _Feature(geometry, kind, _levels(level), tags.get("material", ""), tags.get("indoor") == "room")


def _levels(text: str) -> tuple[str, ...]:
    """From one name, a JSON list, or OpenStreetMap's `0;1` and `-1-2`."""
    parts = text[1:-1].split(",") if text.startswith("[") else text.split(";")
    levels: list[str] = []
    for part in filter(None, (part.strip(" '").removesuffix(".0") for part in parts)):
        ends = re.fullmatch(r"(-?\d{1,2})-(-?[1-9]?\d)", part)
        spanned = range(int(ends[1]), int(ends[2]) + 1) if ends else ()
        levels += [str(level) for level in spanned] or [part]
    return tuple(levels)


def _in_metres(features: list[_Feature], crs: str, reading: Reading) -> list[_Feature]:
    """All levels share one origin, so that positions carry over between them."""
    shapes = np.array([feature.geometry for feature in features])
    mercator = bool(re.search(r"\b(3857|3785|900913|102100|102113)\b", crs))
    if mercator:
        shapes = shapely.transform(shapes, degrees_from_web_mercator)
    # A marker may lie anywhere, often at (0, 0), and says nothing of the building.
    drawn = shapes[shapely.length(shapes) > 0]
    points = shapely.get_coordinates(drawn if len(drawn) else shapes)
    size = np.ptp(points, axis=0)
    if np.abs(points).max() <= 180 and size.max() < _WIDEST_DEGREES:
        reading.ignores("units")
        origin = points.min(axis=0)
        shapes = shapely.transform(shapes, lambda degrees: east_north(degrees, origin))
        reading.units = "degrees"
        reading.notes.append(f"x is east and y north of longitude {origin[0]:.8f}, latitude {origin[1]:.8f}.")
    else:
        reading.notes.append("The coordinates are not longitude and latitude, and were read as a flat grid.")
        if not re.search(r"\d", crs) and np.abs(points).max(axis=1).min() > _MAP_GRID:
            reading.warn(
                "The coordinates are on a map grid that the file does not name. If it is Web Mercator, every "
                'length is too long: add "crs": {"type": "name", "properties": {"name": "EPSG:3857"}}.'
            )
        scale = choose_scale(size, None, reading)
        shapes = shapely.transform(shapes, lambda points: points * scale)
    return [f._replace(geometry=g) for f, g in zip(features, shapely.make_valid(shapes), strict=True)]


def _on_level(features: list[_Feature], reading: Reading) -> list[_Feature]:
    levels = sorted({level for f in features for level in f.levels}, key=lambda name: (len(name), name))
    level = reading.options.level
    if not levels:
        reading.ignores("level")
        return features
    if level is None:
        level = levels[0]
        if len(levels) > 1:
            reading.warn(f"Level {level} was read. Choose with --level among {listed(levels, 30)}.")
    if level not in levels:
        raise InputError(f"--level {level}: the levels are {listed(levels, 30)}.")
    return [feature for feature in features if level in feature.levels or not feature.levels]


def _sketch(features: list[_Feature], reading: Reading) -> Sketch:
    by_role: dict[str, list[_Feature]] = {}
    for feature in features:
        by_role.setdefault(feature.role, []).append(feature)
    warn_of_unused_rules([*(n for f in features for n in (f.type, f.material)), *ADDED_SURFACES], reading)
    walls, rooms, outlines = (by_role.get(role, []) for role in ("wall", "room", "outline"))
    openings = by_role.get("door", []) + by_role.get("window", [])
    sketch = Sketch(keep_out=_areas(by_role.get("no entry", [])))

    # Rooms and the outline are walls too, unless the walls that are drawn already enclose them.
    drawn = lines_from(np.concatenate([np.empty((0, 2, 2)), *(_edges(f.geometry) for f in walls + openings)]))
    area = shapely.union_all(_areas(rooms + outlines))
    complete = walls and enclosed_by(drawn).intersection(area).area >= 0.8 * area.area
    edged = [room for room in rooms if room.walled] if complete else rooms + outlines
    if not complete and not outlines and (spaces := rooms + by_role.get("open", [])):
        storey = _one_body([space.geometry for space in spaces], _WIDEST_WALL_M)
        edged.append(_Feature(storey, "storey", (), "", walled=True))
    if edged:
        reading.notes.append(f"The edges of {listed(dict.fromkeys(f.type for f in edged))} became walls.")
    if outlines:
        sketch.outline = shapely.union_all(_areas(outlines))
        sketch.keep_out.append(without_holes(sketch.outline).difference(sketch.outline))

    names = [(f.material, f.type) for f in walls + edged]
    for name, material in assign_materials(names, reading).items():
        group = [f.geometry for f in walls if (f.material, f.type) == name]
        if name == names[0] and walls:
            group += _areas(openings)
        lines = [_one_body(group), *(g for g in group if not g.area)]
        lines += [f.geometry for f in edged if (f.material, f.type) == name]
        sketch.walls += [stroke for line in lines for stroke in strokes_from(_edges(line), material)]
    if walls and not edged and all(wall.geometry.area for wall in walls):
        sketch.solids = _one_body([feature.geometry for feature in walls + openings])
        shapely.prepare(sketch.solids)
    for opening in openings:
        usual = "glass" if opening.role == "window" else "none"
        material = mapped_material([opening.material, opening.type], reading) or usual
        sketch.openings += _opening(opening.geometry, material, sketch.walls)
    return sketch


def _areas(features: list[_Feature]) -> list[shapely.Polygon]:
    return [part for feature in features for part in polygons_of(feature.geometry)]


def _one_body(shapes: list[Geometry], gap_m: float = 0.04) -> Geometry:
    """One body from areas that nearly touch."""
    parts = [grown(part, gap_m / 2) for geometry in shapes for part in polygons_of(geometry)]
    return grown(shapely.union_all(parts), -gap_m / 2).simplify(0.01)


def _edges(geometry: Geometry) -> np.ndarray:
    parts = shapely.get_parts(shapely.get_parts(geometry))
    lines = [line for part in parts for line in (shapely.get_rings(part) if part.area else [part])]
    return segments_of(shapely.GeometryCollection(lines))


def _opening(geometry: Geometry, material: str, walls: list[Stroke]) -> list[Stroke]:
    """A point becomes a stroke along the nearest wall."""
    if geometry.geom_type == "Point" and walls and not geometry.is_empty:
        centre = complex(geometry.x, geometry.y)
        wall = min(walls, key=lambda w: abs(w.nearest(centre) - centre))
        half = wall.direction * _POINT_OPENING_M / 2
        return [Stroke(centre - half, centre + half, material)]
    return strokes_from(_edges(geometry), material)
