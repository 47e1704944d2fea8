"""Indoor GeoJSON: typed walls, doors and windows as in WRLD maps, or rooms as in OpenStreetMap and IMDF."""

from itertools import compress
from statistics import median_high
from typing import Any

import numpy as np
import shapely
from shapely import Geometry

from raytest._core.errors import InputError
from raytest._core.words import counted
from raytest._io.text import read_text
from raytest.scene.geometry.enclosure import enclosed_by
from raytest.scene.geometry.polygons import grown, lines_from, polygons_of, segments_of, without_holes
from raytest.scene.imports.documents import parsed_json
from raytest.scene.imports.drawing import ADDED_SURFACES, Sketch, scene_from_sketch
from raytest.scene.imports.geojson_features import Feature, features_of
from raytest.scene.imports.map_grids import Grid, grid_of
from raytest.scene.imports.map_projection import east_north
from raytest.scene.imports.names import (
    Names,
    assign_materials,
    mapped_material,
    role_in,
    warn_of_unused_rules,
)
from raytest.scene.imports.reading import Reading, listed
from raytest.scene.imports.strokes import Stroke, strokes_from
from raytest.scene.imports.units_and_axes import choose_scale, warn_of_size
from raytest.scene.imports.wall_heights import WallHeights, wall_heights
from raytest.scene.model.limits import MAX_SEGMENTS, MAX_TEXT_BYTES, check_limit
from raytest.scene.model.scene import Scene

_WIDEST_DEGREES = 0.1
_WIDEST_WALL_M = 0.75
_POINT_OPENING_M = 0.9
_POINT_COLUMN_M = 0.4
_LOWEST_STOREY_M = 2.0


def read_geojson(reading: Reading) -> Scene:
    reading.ignores("up")
    document = parsed_json(read_text(reading.path, MAX_TEXT_BYTES))
    everything = features_of(document, reading.options)
    features = _on_level(everything, reading)
    fabric = [feature for feature in features if not feature.aside]
    fabric = fabric if any(feature.geometry.length for feature in fabric) else features
    chosen = reading.choose_layers((f.type for f in features), (f.type for f in fabric))
    if not reading.options.layers and (aside := [kind for kind, read in reading.layers.items() if not read]):
        reading.notes.append(f"Left out {listed(aside)}, as having no walls. --layers can choose them.")
    crs = document.get("crs") or document.get("coordRefSys")
    features = _in_metres([f for f in features if f.type in chosen], everything, crs, reading)
    scene = scene_from_sketch(_sketch(_without_markers(features, reading), reading), reading)
    warn_of_size(scene.size_m[:2], reading)
    return scene


def _in_metres(
    features: list[Feature], everything: list[Feature], crs: Any, reading: Reading
) -> list[Feature]:
    """All levels share one origin, so that positions carry over between them."""
    shapes, whole = (
        np.array([f.geometry for f in features]),
        _drawn(np.array([f.geometry for f in everything])),
    )
    points = shapely.get_coordinates(whole)
    in_degrees = np.abs(points).max() <= 360 and np.median(_widths(whole)) < _WIDEST_DEGREES / 10
    in_degrees |= np.abs(points).max() <= 180 and np.ptp(points, axis=0).max() < _WIDEST_DEGREES
    in_degrees |= np.abs(np.abs(points[:, 0]) - 180).max() < _WIDEST_DEGREES
    grid = Grid(to_degrees=np.asarray) if in_degrees else grid_of(crs, points, reading)
    if grid.to_degrees is None:
        reading.notes.append("The coordinates are not longitude and latitude, and were read as a flat grid.")
        scale = choose_scale(np.ptp(points, axis=0), grid.unit, reading)
        shapes = shapely.transform(shapes, lambda xy: xy * scale)
    else:
        reading.ignores("units")
        reading.units = "degrees"
        shapes, points = shapely.transform(shapes, grid.to_degrees), grid.to_degrees(points)
        features, shapes = _one_site(features, shapes, reading)
        place = shapely.get_coordinates(_drawn(shapes))[0]
        offsets = _offsets(points, place)
        near = np.abs(offsets).max(axis=1) < _WIDEST_DEGREES
        origin = place + offsets[near].min(axis=0, initial=0.0)
        shapes = shapely.transform(shapes, lambda degrees: east_north(degrees, origin))
        reading.notes.append(f"x is east and y north of longitude {origin[0]:.8f}, latitude {origin[1]:.8f}.")
    return [f._replace(geometry=g) for f, g in zip(features, shapely.make_valid(shapes), strict=True)]


def _drawn(shapes: np.ndarray) -> np.ndarray:
    """A marker may lie anywhere, often at (0, 0), and says nothing of the building."""
    drawn = shapes[shapely.length(shapes) > 0]
    return drawn if len(drawn) else shapes


def _widths(shapes: np.ndarray) -> np.ndarray:
    return np.ptp(shapely.bounds(shapes).reshape(-1, 2, 2), axis=1).max(axis=1)


def _offsets(degrees: np.ndarray, place: np.ndarray) -> np.ndarray:
    """The short way round, which may cross the 180th meridian."""
    offsets = degrees - place
    return offsets - 360 * np.round(offsets / 360)


def _one_site(
    features: list[Feature], shapes: np.ndarray, reading: Reading
) -> tuple[list[Feature], np.ndarray]:
    """What lies near the feature in the middle, if others are kilometres away."""
    places = shapely.get_coordinates(shapely.point_on_surface(shapely.extract_unique_points(shapes)))
    drawn = shapely.length(shapes) > 0
    candidates = places[drawn] if drawn.any() else places
    middle = candidates[np.abs(candidates - np.median(candidates, axis=0)).sum(axis=1).argmin()]
    near = np.abs(_offsets(places, middle)).max(axis=1) < _WIDEST_DEGREES / 2
    if far := (drawn & ~near).sum():
        reading.warn(
            f"The file has several sites. The one at longitude {middle[0]:.5f}, latitude {middle[1]:.5f} was "
            f"read, without {counted(far, 'feature')} kilometres away. Save each site as its own file."
        )
    return list(compress(features, near)), shapes[near]


def _without_markers(features: list[Feature], reading: Reading) -> list[Feature]:
    """A point is an opening or a column, or else only marks a place."""
    kept, markers, guessed = [], [], 0
    for feature in features:
        if feature.geometry.length or feature.role in ("door", "window"):
            kept.append(feature)
        elif role_in(feature.type) == "pillar":
            guessed += not feature.width_m
            kept.append(
                feature._replace(geometry=grown(feature.geometry, (feature.width_m or _POINT_COLUMN_M) / 2))
            )
        else:
            markers.append(feature.type)
    if markers:
        reading.notes.append(
            f"Left out {counted(len(markers), 'point')} of {listed(dict.fromkeys(markers))}."
        )
    if guessed:
        reading.notes.append(
            f"Columns that are points without a width were made {_POINT_COLUMN_M:g} m square."
        )
    return kept


def _on_level(features: list[Feature], reading: Reading) -> list[Feature]:
    levels = sorted({level for f in features for level in f.levels}, key=lambda name: (len(name), name))
    level = reading.options.level
    if not levels:
        features = _stacked(features)
        levels = sorted({level for f in features for level in f.levels}, key=int)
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


def _stacked(features: list[Feature]) -> list[Feature]:
    """Levels from the third coordinate, where rooms lie above one another."""
    rooms = [f for f in features if f.z is not None and f.geometry.area and f.role in ("room", "outline")]
    zs = np.unique([room.z or 0.0 for room in rooms])
    floors = zs[np.diff(zs, prepend=-np.inf) > _LOWEST_STOREY_M]
    if len(floors) < 2:
        return features
    lower, upper = (
        shapely.union_all(
            shapely.make_valid([r.geometry for r in rooms if ((r.z or 0) >= floors[1]) == above])
        )
        for above in (False, True)
    )
    if lower.intersection(upper).area < 0.1 * min(lower.area, upper.area):
        return features
    return [
        f if f.z is None else f._replace(levels=(str(np.searchsorted(floors[1:], f.z + 0.1)),))
        for f in features
    ]


def _sketch(features: list[Feature], reading: Reading) -> Sketch:
    by_role: dict[str, list[Feature]] = {}
    for feature in features:
        by_role.setdefault(feature.role, []).append(feature)
    warn_of_unused_rules([*(n for f in features for n in (f.type, f.material)), *ADDED_SURFACES], reading)
    walls, rooms, outlines = (by_role.get(role, []) for role in ("wall", "room", "outline"))
    openings = by_role.get("door", []) + by_role.get("window", [])
    sketch = Sketch(keep_out=_areas(by_role.get("no entry", [])))

    _check_lines([feature for feature in walls + openings if not feature.geometry.area])
    # Rooms and the outline are walls too, unless the walls that are drawn already enclose them.
    drawn = lines_from(np.concatenate([np.empty((0, 2, 2)), *(_edges(f.geometry) for f in walls + openings)]))
    area = shapely.union_all(_areas(rooms + outlines))
    complete = walls and enclosed_by(drawn).intersection(area).area >= 0.8 * area.area
    edged = [room for room in rooms if room.walled] if complete else rooms + outlines
    _check_lines(edged)
    if not complete and not outlines and (spaces := rooms + by_role.get("open", [])):
        storey = _one_body([space.geometry for space in spaces], _WIDEST_WALL_M)
        # Where a room reaches the edge, its own wall is the outer wall.
        sides = shapely.linestrings(
            np.concatenate([np.empty((0, 2, 2)), *(_edges(f.geometry) for f in edged)])
        )
        rest = lines_from(_edges(storey)).difference(
            shapely.union_all(shapely.buffer(sides, 0.011, cap_style="flat"))
        )
        if len(pieces := [piece for piece in shapely.get_parts(rest) if piece.length > 0.02]):
            edged.append(Feature(shapely.MultiLineString(pieces), "storey", walled=True))
    if edged:
        reading.notes.append(f"The edges of {listed(dict.fromkeys(f.type for f in edged))} became walls.")
    if outlines:
        sketch.outline = shapely.union_all(_areas(outlines))
        sketch.keep_out.append(without_holes(sketch.outline).difference(sketch.outline))

    names = [(f.material, f.type) for f in walls + edged]
    materials = assign_materials(names, reading)
    sketch.heights, walls = _heights(walls, edged, rooms, materials, reading)
    for name, material in materials.items():
        group = [f for f in walls if (f.material, f.type) == name]
        body = _one_body([*_areas(group), *_areas(openings if name == names[0] and walls else [])])
        lines = [
            (body, 0.0),
            *((f.geometry, f.width_m * (f.width_m < 2)) for f in group if not f.geometry.area),
        ]
        lines += [(f.geometry, 0.0) for f in edged if (f.material, f.type) == name]
        sketch.walls += [s for line, width in lines for s in strokes_from(_edges(line), material, width)]
    if walls and not edged and all(wall.geometry.area for wall in walls):
        sketch.solids = _one_body([feature.geometry for feature in walls + openings])
        shapely.prepare(sketch.solids)
    for opening in openings:
        usual = "glass" if opening.role == "window" else "none"
        material = mapped_material([opening.material, opening.type], reading) or usual
        sketch.openings += _opening(opening, material, sketch.walls)
    return sketch


def _check_lines(features: list[Feature]) -> None:
    count = len(_edges(shapely.GeometryCollection([feature.geometry for feature in features])))
    check_limit(count, MAX_SEGMENTS, "lines", "Pick fewer with --layers.")


def _heights(
    walls: list[Feature],
    edged: list[Feature],
    rooms: list[Feature],
    materials: dict[Names, str],
    reading: Reading,
) -> tuple[WallHeights, list[Feature]]:
    """With the walls that stand on the storey. The height of a room is that of its ceiling."""
    drawn = [*walls, *(f._replace(span_m=(f.span_m[0], np.inf)) for f in edged)]
    strokes = [strokes_from(_edges(f.geometry), materials[f.material, f.type]) for f in drawn]
    owner = np.repeat(np.arange(len(drawn)), np.array([*map(len, strokes)], int))
    spans = np.reshape([f.span_m for f in drawn], (-1, 2))[owner]
    heights = wall_heights([stroke for group in strokes for stroke in group], spans, reading)
    ceilings = [top - bottom for bottom, top in (room.span_m for room in rooms) if 2 <= top - bottom < np.inf]
    if ceilings and not heights.ceiling:
        heights = heights._replace(ceiling=median_high(ceilings))
    elsewhere = set(owner[~heights.kept].tolist())
    return heights, [wall for index, wall in enumerate(walls) if index not in elsewhere]


def _areas(features: list[Feature]) -> list[shapely.Polygon]:
    return [part for feature in features for part in polygons_of(feature.geometry)]


def _one_body(shapes: list[Geometry], gap_m: float = 0.04) -> Geometry:
    """One body from areas that nearly touch."""
    parts = [grown(part, gap_m / 2) for geometry in shapes for part in polygons_of(geometry)]
    return grown(shapely.union_all(parts), -gap_m / 2).simplify(0.01)


def _edges(geometry: Geometry) -> np.ndarray:
    parts = shapely.get_parts(shapely.get_parts(geometry))
    segments = segments_of(np.where(shapely.area(parts) > 0, shapely.boundary(parts), parts))
    return segments[np.ptp(segments, axis=1).max(axis=1) > 1e-6]


def _opening(opening: Feature, material: str, walls: list[Stroke]) -> list[Stroke]:
    """A point becomes a stroke along the nearest wall."""
    geometry = opening.geometry
    if geometry.geom_type == "Point" and walls and not geometry.is_empty:
        centre = complex(geometry.x, geometry.y)
        wall = min(walls, key=lambda w: abs(w.nearest(centre) - centre))
        half = wall.direction * (opening.width_m if 0.3 < opening.width_m < 10 else _POINT_OPENING_M) / 2
        return [Stroke(centre - half, centre + half, material)]
    return strokes_from(_edges(geometry), material)
