"""From the lines of a 2D drawing to a plan, and so to a scene."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import compress
from typing import Any

import numpy as np
import shapely
from shapely import Geometry, Polygon

from raytest._core.arrays import BoolArray
from raytest._core.errors import InputError
from raytest._core.words import counted
from raytest.scene.geometry.masonry import is_cavity
from raytest.scene.geometry.polygons import areas_only, cells_of, grown, polygons_of, without_holes
from raytest.scene.imports.centre_lines import centre_lines
from raytest.scene.imports.names import mapped_material
from raytest.scene.imports.plausibility import indoors_of
from raytest.scene.imports.reading import DEFAULT_HEIGHT_M, Reading
from raytest.scene.imports.strokes import GAP_M, Stroke, bridges, joined, lines_of, merged, refitted
from raytest.scene.imports.wall_heights import WallHeights, with_heights
from raytest.scene.model.itu import DEFAULT_MATERIAL
from raytest.scene.model.limits import MAX_COORDINATE_M, MAX_SEGMENTS, check_limit
from raytest.scene.model.scene import Scene
from raytest.scene.plans.build import scene_from_plan

ADDED_SURFACES = ("floor", "ceiling", "gaps")
"""The names by which --material knows what a drawing does not show."""

_WIDEST_PILLAR_M = 1.5
_SHORT_CUT_M = 1.5
_SLIM_COLUMN_M = 0.3
_STRAY_M = 10.0


@dataclass
class Sketch:
    """A drawing in metres."""

    walls: list[Stroke] = field(default_factory=list)
    openings: list[Stroke] = field(default_factory=list)
    """Lines of windows and doors, which take the place of the walls that they run along."""
    solids: Geometry | None = None
    """The masonry, if the walls were drawn as areas."""
    outline: Geometry | None = None
    keep_out: list[Geometry] = field(default_factory=list)
    heights: WallHeights | None = None
    fronts: Geometry | None = None
    """Lines that are no walls but show where the indoors ends, such as open doors."""
    paved: Geometry | None = None


def scene_from_sketch(sketch: Sketch, reading: Reading) -> Scene:
    strokes = sketch.walls + sketch.openings
    check_limit(len(strokes), MAX_SEGMENTS, "lines", "Pick fewer with --layers.")
    if not all(abs(stroke.start) + abs(stroke.end) < MAX_COORDINATE_M for stroke in strokes):
        raise InputError(f"some coordinates are not numbers within ±{MAX_COORDINATE_M:g} m. Check --units.")
    faces, pillars = _split_off_pillars([wall for wall in sketch.walls if wall.material != "none"])
    if not faces:
        raise InputError("there are no walls among the lines read. Check --layers and --units.")
    posts = [shape.exterior for shape, _ in pillars]
    lines = _linework(faces, [*lines_of(sketch.openings), *posts])
    inside, masonry, doubts = indoors_of(lines, reading, sketch.fronts, sketch.paved, sketch.solids)
    thick = [cell for cell in masonry if not is_cavity(cell)]
    sheets = _with_openings(centre_lines(faces, sketch.solids, masonry), sketch.openings)
    doorways = [opening for opening in sketch.openings if opening.material == "none"]
    # A court in doubt belongs to the building, whether it is indoors or not.
    site = shapely.union_all([inside, *(grown(doubt.space, GAP_M) for doubt in doubts)])
    site, is_near = _one_building(site, [*lines_of(sheets), *posts], reading)
    inside = areas_only(shapely.MultiPolygon([part for part in _main_parts(inside) if part.intersects(site)]))
    sheets, pillars = list(compress(sheets, is_near)), list(compress(pillars, is_near[len(sheets) :]))
    reading.indoor_area_m2 = inside.area
    sheets = refitted(_with_closed_facade(sheets, inside, reading), doorways)
    _warn_of_single_lines(sheets, reading)
    doubled = sum(sheet.thickness > 0 for sheet in sheets)
    reading.notes.append(
        f"{counted(len(sketch.walls), 'line')} became {counted(len(sheets), 'wall segment')} "
        f"({doubled:,} from double lines) and {counted(len(pillars), 'pillar')}. "
        f"Gaps of up to {GAP_M:g} m were closed."
    )
    floor = inside if sketch.outline is None else shapely.union_all([sketch.outline, inside])
    keys = outline_keys(
        floor, [floor.difference(inside), *sketch.keep_out, *thick, *_cavities(lines_of(sheets))]
    )
    keys["outline"]["material"] = "none"
    for surface in ("floor", "ceiling"):
        keys[surface] = {"material": mapped_material([surface], reading) or DEFAULT_MATERIAL}
    keys["walls"] = [_wall_keys(sheet) for sheet in sheets if sheet.length > 1e-8]
    keys["pillars"] = []
    for shape, material in pillars:
        # A plan's pillars stand on its floor. Those outside it still reflect, as rings of wall.
        kind, ring = (
            ("pillars", shape.exterior.coords[:-1])
            if shape.intersects(floor)
            else ("walls", shape.exterior.coords)
        )
        keys[kind].append({"points": _rounded(ring), "material": material})
    return scene_from_keys(
        {"thick_walls": doubled > 0, **with_heights(keys, sketch.heights, reading)}, reading
    )


def scene_from_keys(keys: dict[str, Any], reading: Reading) -> Scene:
    height = reading.options.height or keys.get("height")
    if not height:
        height = DEFAULT_HEIGHT_M
        reading.warn(f"The file gives no height, so {height:g} m is used. Set it with --height.")
    reading.plan = {"format": 1, **{key: value for key, value in keys.items() if value}, "height": height}
    return scene_from_plan(reading.plan, reading.path.stem, where="the plan made from it")


def outline_keys(floor: Geometry, keep_out: Sequence[Geometry] = ()) -> dict[str, Any]:
    """A plan's `outline` and `keep_out`. Several buildings share one floor, on their convex hull."""
    parts = polygons_of(without_holes(floor).simplify(1e-4))
    if not parts:
        raise InputError("the lines enclose no area. Check --layers and --units.")
    outline = parts[0] if len(parts) == 1 else shapely.MultiPolygon(parts).convex_hull
    barred = shapely.union_all([outline.difference(floor), *keep_out])
    return {"outline": {"points": _points(outline.exterior)}, "keep_out": keep_out_keys(barred)}


def keep_out_keys(barred: Geometry) -> list[dict[str, Any]]:
    areas = [part for part in polygons_of(barred.simplify(1e-3)) if not grown(part, -0.01).is_empty]
    return [*map(_area_keys, polygons_of(shapely.set_precision(shapely.MultiPolygon(areas), 1e-4)))]


def _cavities(lines: np.ndarray) -> list[Polygon]:
    """Closed cells too small to be rooms, such as shafts."""
    cells = cells_of(shapely.multilinestrings(lines), 1e-4)
    largest = max((cell.area for cell in cells), default=0.0)
    return [cell for cell in cells if is_cavity(cell) and cell.area < largest]


def _split_off_pillars(strokes: list[Stroke]) -> tuple[list[Stroke], list[tuple[Polygon, str]]]:
    """Small closed shapes that stand alone keep their outline."""
    lines = lines_of(strokes)
    tree = shapely.STRtree(lines)
    is_wall = np.ones(len(strokes), bool)
    pillars = []
    for group in polygons_of(shapely.union_all(shapely.buffer(lines, 0.005, quad_segs=1))):
        size = np.ptp(np.reshape(group.bounds, (2, 2)), axis=0).max()
        if size > _WIDEST_PILLAR_M:
            continue
        members = np.sort(tree.query(group, "contains"))
        cells = shapely.polygonize(shapely.get_parts(shapely.union_all(lines[members], grid_size=1e-6)))
        shape = without_holes(shapely.union_all(shapely.get_parts(cells)))
        if size < _SLIM_COLUMN_M and shape.area:
            # A steel profile, such as an H or a cross.
            shape = shape.convex_hull
        compact = isinstance(shape, Polygon) and shape.length**2 < 19 * shape.area
        if compact and shape.area > 0.8 * without_holes(group).area:
            pillars.append((shape.simplify(0.02), strokes[members[0]].material))
            is_wall[members] = False
    return list(compress(strokes, is_wall)), pillars


def _linework(faces: list[Stroke], others: list[Geometry]) -> Geometry:
    """The lines with drawing errors mended, and with both faces of those that have a width."""
    bodies = _bodies([face for face in faces if face.thickness])
    thin = joined(merged([face for face in faces if not face.thickness], 0.002))
    lines = [
        *lines_of(thin),
        *others,
        *(ring for body in polygons_of(bodies) for ring in shapely.get_rings(body)),
    ]
    return shapely.multilinestrings(shapely.get_parts(shapely.union_all(lines, grid_size=1e-6)))


def _bodies(strokes: list[Stroke]) -> Geometry:
    """The area of lines that have a width. A corner is where two of them would overlap if they ran on."""
    widths = np.array([stroke.thickness for stroke in strokes])
    reach = widths.max(initial=0.0)
    longer = [stroke.part(-reach, stroke.length + reach) for stroke in strokes]
    strips, longer_strips = (
        shapely.buffer(lines_of(s), widths / 2, cap_style="flat") for s in (strokes, longer)
    )
    a, b = shapely.STRtree(strips).query(strips, "dwithin", GAP_M)
    corners = shapely.intersection(longer_strips[a[a < b]], longer_strips[b[a < b]])
    return grown(shapely.union_all(grown(np.concatenate([strips, corners]), 1e-6)), -1e-6)


def _gaps(sheets: list[Stroke]) -> list[Stroke]:
    """Where a wall would carry on. An opening is at most half as wide as the drawing."""
    ends = np.array([sheet[:2] for sheet in sheets])
    return (
        bridges(sheets, float(np.abs(ends - np.median(ends.real) - 1j * np.median(ends.imag)).max()))
        if sheets
        else []
    )


def _with_openings(sheets: list[Stroke], openings: list[Stroke]) -> list[Stroke]:
    """Openings are cut into walls that run through them, and fill the gaps that walls leave for them."""
    if not openings:
        return sheets
    gaps = merged([gap._replace(material="none") for gap in _gaps(sheets)])
    panes = [pane for pane in refitted(gaps, openings) if pane.material != "none"]
    panes = [pane for pane in merged(panes) if pane.length > 2 * GAP_M]
    # Glass that stands by itself is a wall.
    reach = [sheet.thickness / 2 + GAP_M for sheet in sheets + gaps]
    used = shapely.union_all(shapely.buffer(lines_of(sheets + gaps), np.array(reach), cap_style="square"))
    alone = ~shapely.intersects(shapely.centroid(lines_of(openings)), used)
    screens = [o for o, free in zip(openings, alone, strict=True) if free and o.material == "glass"]
    screens = [screen._replace(thickness=0.0) for screen in centre_lines(screens)] if screens else []
    return merged(refitted(joined(sheets + panes + screens), openings), 1e-6)


def _with_closed_facade(sheets: list[Stroke], inside: Geometry, reading: Reading) -> list[Stroke]:
    """Gaps in the outer walls are windows and doors whose lines are on some other layer."""
    material = mapped_material(["gaps"], reading)
    gaps = _gaps(sheets)
    edge = shapely.boundary(shapely.MultiPolygon(polygons_of(inside)))
    panes = []
    for gap, line in zip(gaps, lines_of(gaps), strict=True):
        points = line.interpolate([0.1, 0.5, 0.9], normalized=True)
        # Near a corner, the edge of the indoors takes a short cut behind the gap.
        slack = np.where(shapely.contains(inside, points), 0.0, gap.length / 2 * (gap.length < _SHORT_CUT_M))
        if (shapely.distance(points, edge) < gap.thickness / 2 + GAP_M + slack).all():
            panes.append(gap._replace(material=material or "glass", thickness=0.0))
    panes = merged(panes)
    if not panes or material == "none":
        return sheets
    if not material:
        advice = "--material gaps=none leaves them open."
        reading.warn(f"Gaps in the outer walls were filled with glass ({len(panes)} of them). {advice}")
    return merged(joined(sheets + panes), 1e-6)


def _warn_of_single_lines(sheets: list[Stroke], reading: Reading) -> None:
    singles = [s.length for s in sheets if not s.thickness and s.length > 1.5 and s.material != "glass"]
    doubled = sum(sheet.length for sheet in sheets if sheet.thickness)
    if reading.format == "DXF" and singles and doubled > sum(singles) / 4:
        reading.warn(
            f"The walls are double lines, but {sum(singles):.0f} m of single lines became walls too. "
            "If they are a frame, a porch or furniture, choose --layers, or --export and edit the plan."
        )


def _main_parts(area: Geometry) -> list[Polygon]:
    """From the left, without pillars and the like."""
    parts = sorted(polygons_of(area), key=lambda part: part.bounds)
    largest = max((part.area for part in parts), default=0.0)
    return [part for part in parts if part.area > 0.02 * largest]


def _one_building(inside: Geometry, lines: list[Geometry], reading: Reading) -> tuple[Geometry, BoolArray]:
    """With the lines that belong to it. Drawings hold legends, stray lines, and storeys side by side."""
    parts = _main_parts(inside)
    level = reading.options.level if reading.format == "DXF" else None
    others = None
    if level is not None:
        if level not in map(str, range(len(parts))):
            plans = counted(len(parts), "separate plan")
            raise InputError(f"--level {level}: the drawing has {plans}, numbered from 0.")
        others = shapely.MultiPolygon(parts[: int(level)] + parts[int(level) + 1 :])
        parts = [parts[int(level)]]
    elif marked := [part for part in parts if part.intersects(shapely.MultiPoint(reading.options.inside))]:
        others = shapely.MultiPolygon([part for part in parts if part not in marked])
        parts = marked
    elif len(parts) > 1 and reading.format == "DXF":
        reading.warn(
            f"The drawing has {len(parts)} separate plans, all read as one floor. "
            f"Pick one with --level 0 to {len(parts) - 1}, counted from the left, or with --inside X,Y."
        )
    inside = areas_only(shapely.MultiPolygon(parts))
    distance = shapely.distance(lines, inside)
    near = distance < _STRAY_M
    if others:
        near &= ~(shapely.distance(lines, others) < distance)
    elif parts and not near.all():
        strays = counted((~near).sum(), "line")
        reading.warn(
            f"The import left out {strays} more than {_STRAY_M:g} m from the building. Check --layers."
        )
    return inside, near


def _wall_keys(sheet: Stroke) -> dict[str, Any]:
    points = _rounded((end.real, end.imag) for end in (sheet.start, sheet.end))
    thickness = {"thickness": sheet.thickness} if sheet.thickness else {}
    return {"points": points, "material": sheet.material, **thickness}


def _area_keys(area: Polygon) -> dict[str, Any]:
    holes = {"holes": [*map(_points, area.interiors)]} if area.interiors else {}
    return {"points": _points(area.exterior), **holes}


def _points(ring: shapely.LinearRing) -> list[list[float]]:
    return _rounded(ring.coords[:-1])


def _rounded(points: Iterable[tuple[float, float]]) -> list[list[float]]:
    return [[round(x, 10) + 0.0, round(y, 10) + 0.0] for x, y in points]
