"""ROS occupancy maps: the free cells are the free space, and their edges towards occupied cells are walls."""

import contourpy
import numpy as np
import shapely
from scipy import ndimage
from shapely import Geometry

from raytest._core.arrays import BoolArray
from raytest._core.errors import InputError
from raytest._core.words import counted
from raytest.scene.geometry.polygons import areas_only, grown, without_holes
from raytest.scene.imports.centre_lines import centre_lines
from raytest.scene.imports.drawing import outline_keys, scene_from_keys
from raytest.scene.imports.names import assign_materials, mapped_material, warn_of_unused_rules
from raytest.scene.imports.reading import Reading
from raytest.scene.imports.ros_cells import MapCells, read_cells
from raytest.scene.imports.straight_edges import straightened
from raytest.scene.imports.strokes import TOUCH_M, Stroke, lines_of
from raytest.scene.imports.units_and_axes import warn_of_size
from raytest.scene.model.itu import DEFAULT_MATERIAL
from raytest.scene.model.limits import MAX_OBJECTS, MAX_SEGMENTS, check_limit
from raytest.scene.model.scene import Scene

_SPECK_M = 0.25
"""What is no longer than this is noise, or the leg of a chair."""
_NARROWEST_M = 0.2
_SMALLEST_ROOM_M2 = 1.0
_WIDEST_DROPOUT_M = 0.4
_THICKEST_M = 0.4
"""Up to this, the two faces of a wall become one sheet."""
_RAGGED_CELLS = 1.6
_RAGGED_M = 0.05
_FINEST_M = 0.02
_MAX_EDGE_CELLS = 500_000
_ADVICE = "Crop or clean the map."
_AROUND = np.ones((3, 3), bool)


def read_ros_map(reading: Reading) -> Scene:
    reading.ignores("up", "level", "layers")
    cells = _with_margin(_coarsened(read_cells(reading)))
    size = abs(cells.step)
    specks = _specks(~cells.free, _SPECK_M / size)
    # A row of dots is a wall that was seen from afar, unless it is the fringe of a solid one.
    dots = specks & ~ndimage.maximum_filter(~cells.free & ~specks, 5)
    specks &= ~dots | _specks(ndimage.maximum_filter(dots, 3), _SPECK_M / size + 2)
    rooms = _rooms(cells.free | specks, size, reading)
    if not rooms.any():
        raise InputError("the free cells form no room. Check resolution, negate and the thresholds.")
    tolerance = max(_RAGGED_CELLS, _RAGGED_M / size)
    outlines = _outlines(rooms, tolerance)
    shapes = [[_polygon(ring, cells) for ring in rings] for rings in outlines]
    free = shapely.union_all([outer.difference(shapely.union_all(holes)) for outer, *holes in shapes])

    floor = without_holes(grown(grown(free, _THICKEST_M), size - _THICKEST_M))
    solid = floor.difference(free)
    thin = solid.difference(grown(grown(solid, -_THICKEST_M / 2), _THICKEST_M / 2))
    sheets = _sealed(centre_lines(_faces(outlines, cells, specks, tolerance, reading), thin), solid)
    small = _boxes(specks & cells.occupied & rooms, cells)
    reading.notes.append(
        f"{cells.free.sum() * size**2:,.1f} m² of free cells gave {counted(len(sheets), 'wall segment')}. "
        f"Left out {counted(len(small), 'speck')} of up to {_SPECK_M:g} m, and "
        f"{(cells.free & ~rooms).sum() * size**2:,.1f} m² of free cells in slits, scraps or outdoors."
    )
    reading.indoor_area_m2 = free.area
    keys = outline_keys(floor, [solid, *small[: MAX_OBJECTS // 2]])
    keys["outline"]["material"] = "none"
    keys |= {
        name: {"material": mapped_material([name], reading) or DEFAULT_MATERIAL}
        for name in ("floor", "ceiling")
    }
    keys["walls"] = [
        {"points": [[end.real, end.imag] for end in sheet[:2]], "material": sheet.material}
        | ({"thickness": sheet.thickness} if sheet.thickness else {})
        for sheet in sheets
        if sheet.length > 1e-6
    ]
    scene = scene_from_keys(keys, reading)
    warn_of_size(scene.size_m[:2], reading)
    return scene


def _coarsened(cells: MapCells) -> MapCells:
    """Millimetre cells add time, and nothing that the walls would keep."""
    factor = int(_FINEST_M / abs(cells.step))
    if factor < 2:
        return cells
    starts = [np.arange(0, count, factor) for count in cells.free.shape]
    free, occupied = (
        np.logical_or.reduceat(np.logical_or.reduceat(mask, starts[0]), starts[1], axis=1)
        for mask in cells[:2]
    )
    return MapCells(free & ~occupied, occupied, cells.origin, cells.step * factor)


def _with_margin(cells: MapCells) -> MapCells:
    """Unknown cells all round, so that each outline is closed."""
    return MapCells(
        np.pad(cells.free, 1), np.pad(cells.occupied, 1), cells.origin - cells.step * (1 + 1j), cells.step
    )


def _specks(mask: BoolArray, longest: float) -> BoolArray:
    labels, count = ndimage.label(mask, _AROUND)
    check_limit(count, _MAX_EDGE_CELLS, "separate spots", _ADVICE)
    extents = [max(side.stop - side.start for side in box) for box in ndimage.find_objects(labels)]
    return (np.array([np.inf, *extents]) <= longest + 1e-6)[labels]


def _rooms(free: BoolArray, size: float, reading: Reading) -> BoolArray:
    """Without the rays that a scanner shoots through windows, and the ground around a drawn building."""
    width = max(1, round(_NARROWEST_M / size))
    labels, _ = ndimage.label(ndimage.binary_opening(free, np.ones((width, width), bool)))
    areas = np.bincount(labels.ravel()) * size**2
    kept = areas >= _SMALLEST_ROOM_M2
    kept[0] = False
    rim = np.concatenate([labels[1], labels[-2], labels[:, 1], labels[:, -2]])
    around = np.bincount(rim).argmax()
    if around and np.mean(rim == around) > 0.75:
        # Pillars and shelves may be hollow, but they fill little of the hall in which they stand.
        within = ndimage.binary_fill_holes(labels == around) & (labels != around)
        inner = within & kept[labels]
        if inner.any() and inner.sum() > 0.25 * np.prod(np.ptp(np.argwhere(within), axis=0)):
            kept[around] = False
            reading.warn("The free cells around the building were taken for outdoors, and get no nodes.")
        else:
            reading.warn(
                "Free cells reach the edge of the image all round, so nodes may stand outdoors. "
                "If so, paint the outside grey, or close the outer doors in black."
            )
    return kept[labels]


def _outlines(rooms: BoolArray, tolerance: float) -> list[list[np.ndarray]]:
    """For each region, the corners of its outer ring and then of its holes."""
    check_limit(int((rooms[1:] != rooms[:-1]).sum()), _MAX_EDGE_CELLS, "cells along walls", _ADVICE)
    generator = contourpy.contour_generator(z=rooms, fill_type=contourpy.FillType.OuterOffset)
    regions = [
        np.split(points @ (1, 1j) + (0.5 + 0.5j), offsets[1:-1])
        for points, offsets in zip(*generator.filled(0.5, 2), strict=True)
    ]
    rings = [ring for region in regions for ring in region]
    check_limit(len(rings), MAX_OBJECTS // 2, "rooms and obstacles", _ADVICE)
    corners = iter(straightened(rings, tolerance))
    return [[next(corners) for _ in region] for region in regions]


def _polygon(corners: np.ndarray, cells: MapCells) -> Geometry:
    if len(corners) < 3:
        return shapely.Polygon()
    points = cells.origin + cells.step * corners
    return areas_only(
        shapely.make_valid(shapely.Polygon(np.c_[points.real, points.imag]), method="structure")
    )


def _boxes(mask: BoolArray, cells: MapCells) -> list[Geometry]:
    """One around each spot, the largest first."""
    boxes = [
        np.array([x.start, x.stop, x.stop, x.start]) + 1j * np.array([y.start, y.start, y.stop, y.stop])
        for y, x in ndimage.find_objects(ndimage.label(mask, _AROUND)[0])
    ]
    return sorted((_polygon(box, cells) for box in boxes), key=lambda box: -box.area)


def _faces(
    outlines: list[list[np.ndarray]], cells: MapCells, specks: BoolArray, tolerance: float, reading: Reading
) -> list[Stroke]:
    """The edges that run along occupied cells. Towards unknown cells there is no wall."""
    size = abs(cells.step)
    near_wall = ndimage.maximum_filter(cells.occupied & ~specks, 2 * round(tolerance) + 1)
    warn_of_unused_rules(("walls", "islands", "floor", "ceiling"), reading)
    names = [("walls",), ("islands",)][: 1 + any(len(rings) > 1 for rings in outlines)]
    materials = assign_materials(names, reading)
    faces, open_m = [], 0.0
    for rings in outlines:
        for index, ring in enumerate(rings):
            for start, end in zip(ring, np.roll(ring, -1), strict=True):
                shares = np.linspace(0, 1, int(abs(end - start)) + 2)
                points = start + (end - start) * shares
                seen = ndimage.map_coordinates(near_wall, [points.imag - 0.5, points.real - 0.5], order=0)
                ends = (complex(cells.origin + cells.step * point) for point in (start, end))
                edge = Stroke(next(ends), next(ends), materials[names[index > 0]])
                if edge.length > 1e-4:
                    parts = [edge.part(*span) for span in _spans(shares[seen] * edge.length, edge.length)]
                    open_m += edge.length - sum(part.length for part in parts)
                    faces += parts if edge.material != "none" else []
    check_limit(len(faces), MAX_SEGMENTS // 5, "faces of walls", _ADVICE)
    if not faces:
        raise InputError("no wall borders the free cells. Check negate, the thresholds and --material.")
    if open_m > 2 * _WIDEST_DROPOUT_M + 2 * size:
        reading.warn(f"{open_m:,.1f} m of the free space's edge borders on unknown cells, and has no wall.")
    if len(names) > 1 and not mapped_material(names[1], reading):
        islands = counted(sum(len(rings) - 1 for rings in outlines), "island")
        reading.warn(
            f"A map has no heights, so what stands free in a room ({islands}) "
            "reaches the ceiling. If it is low furniture, --material islands=none leaves it out."
        )
    return faces


def _sealed(sheets: list[Stroke], solid: Geometry) -> list[Stroke]:
    """Where a sheet in the middle of a wall goes on as one face, a link closes the slit between them."""
    tree, links = shapely.STRtree(lines_of(sheets)), []
    solid = grown(solid, 0.01)
    shapely.prepare(solid)
    for sheet, line in zip(sheets, tree.geometries, strict=True):
        touching = set(tree.query(line, "dwithin", TOUCH_M))
        for end in sheet[:2]:
            point = shapely.Point(end.real, end.imag)
            if len(tree.query(point, "dwithin", TOUCH_M)) == 1:
                near = sorted(set(tree.query(point, "dwithin", _THICKEST_M)) - touching)
                ways = [sheet._replace(start=end, end=sheets[index].nearest(end)) for index in near]
                ways = [way for way in ways if solid.covers(lines_of([way])[0])]
                links += sorted(ways, key=lambda way: way.length)[:1]
    return sheets + links


def _spans(seen_m: np.ndarray, length_m: float) -> list[tuple[float, float]]:
    """The stretches of an edge along which a wall was seen, across short gaps."""
    places = np.concatenate([[0.0], seen_m, [length_m]])
    runs = np.split(places, np.flatnonzero(np.diff(places) > _WIDEST_DROPOUT_M) + 1)
    shortest = min(_WIDEST_DROPOUT_M, 0.99 * length_m)
    return [(run[0], run[-1]) for run in runs if len(seen_m) and run[-1] - run[0] > shortest]
