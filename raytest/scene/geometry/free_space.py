"""The floor, the ceiling and the free space of a mesh, found without trusting its normals."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import shapely
from shapely import Geometry

from raytest._core.arrays import BoolArray, FloatArray
from raytest.scene.geometry.enclosure import Doubt, Spot, enclosure_of
from raytest.scene.geometry.masonry import SMALLEST_ROOM_M2
from raytest.scene.geometry.polygons import (
    areas_only,
    cells_of,
    grown,
    lines_from,
    polygons_of,
    segments_of,
    without_holes,
)
from raytest.scene.geometry.slopes import LEVEL, WALKABLE, sloping_floor
from raytest.scene.model.floor_height import floor_height
from raytest.scene.model.scene import HEADROOM_M, STEP_M, FloorPlan

_CUT_HEIGHT_M = 1.2
_LINTEL_M = 2.4
_LEVEL_BAND_M = 0.06
_SMALLEST_BUILDING_M2 = 30.0
_MAX_PEAKS = 200
_GRID_M = 1e-4
_FEW_TRIANGLES = 500
_EXACT_TRIANGLES = 5000
"""Beyond this many, the smaller triangles cast their shadow on a grid, which is far quicker."""
_HORIZONTAL = 0.95
"""The least |normal z| of a level floor or ceiling in a scan."""


def floor_plan_of(triangles: FloatArray, storey: int = 0) -> FloorPlan:
    """One storey of (T, 3, 3) triangles, seen from above."""
    return survey_storey(triangles, storey)[0]


def survey_storey(
    triangles: FloatArray, storey: int = 0, inside: Sequence[Spot] = ()
) -> tuple[FloorPlan, list[Doubt]]:
    """The same, with the spaces that may be indoors or outdoors. The points `inside` settle those."""
    areas, normals = areas_and_normals(triangles)
    upright = np.abs(normals[:, 2])
    floor_z, ceiling_z = storeys_of(triangles)[storey]
    on_slope = sloping_floor(triangles, areas, upright, floor_z, ceiling_z)
    slope = triangles[on_slope] if on_slope.any() else None
    # From here on, heights are counted from the floor beneath.
    model = _levelled(triangles, slope, floor_z)
    level, lowest = model[..., 2].mean(axis=1), model[..., 2].min(axis=1)
    height = ceiling_z - floor_z
    walls = _section(model, min(_CUT_HEIGHT_M, height / 2) + 1e-5)

    lying = (upright > 0.5) & (areas > 0)
    above_floor = lying & (level > STEP_M) & ~on_slope
    floor = shadow_of(model[on_slope | (lying & ~above_floor & (level > -2 * STEP_M))])
    cells = cells_of(walls)
    buildings = without_holes(shapely.union_all(cells))
    if slope is not None:
        floor_z = float(floor_height(slope, slope[..., :2].reshape(-1, 2)).min())
    if not inside and _is_outdoors(model, buildings, floor):
        ground = areas_only(shapely.union_all([floor, buildings]))
        streets = areas_only(ground.difference(buildings))
        return FloorPlan(
            ground, streets, walls, buildings, floor_z, float(triangles[..., 2].max()), slope
        ), []

    under_ceiling = above_floor & (triangles[..., 2].mean(axis=1) < ceiling_z - 2 * STEP_M)
    is_high = model[..., 2].max(axis=1) > min(HEADROOM_M, height - 2 * STEP_M)
    overhead = above_floor & is_high
    # The foot of a dome or a mansard is steep, but it is still a roof.
    shelter = shadow_of(model[overhead | (is_high & ~lying & (upright > 0.05))])
    lintels = lines_from(cut_segments(model, min(_LINTEL_M, 0.95 * height))[0])
    footprint, masonry, doubts = _indoors(walls, lintels, floor, shelter, inside)
    if floor and footprint.symmetric_difference(floor).area < _GRID_M * floor.length:
        # The nodes that a seed draws depend on the order of the corners, so a plain floor keeps its own.
        footprint = floor
    footprint = footprint or areas_only(shapely.multipoints(triangles.reshape(-1, 3)[:, :2]).convex_hull)
    low = shadow_of(_below(model[above_floor & (lowest < HEADROOM_M)], min(HEADROOM_M, height - 2 * STEP_M)))
    lids = shadow_of(model[under_ceiling & _is_level(triangles, upright)])
    cupboards = [cell for cell in cells if cell.intersection(lids).area > 0.95 * cell.area]
    solids = [cell for cell in masonry + cupboards if cell.area < footprint.area / 2]
    solids = [cell for cell in solids if not cell.intersects(shapely.MultiPoint(inside))]
    obstacles = areas_only(shapely.union_all([low, *solids]).intersection(footprint))
    free_space = areas_only(footprint.difference(obstacles))
    if free_space.is_empty:
        free_space, obstacles = footprint, shapely.MultiPolygon()
    roof = overhead & ~_is_level(triangles, upright) & (lowest < height)
    roof &= areas[roof].sum() > 0.1 * footprint.area
    headroom = None
    if slope is not None or roof.any():
        headroom = min(
            height,
            max(HEADROOM_M, float(lowest[overhead if slope is not None else roof].min(initial=height))),
        )
    return FloorPlan(footprint, free_space, walls, obstacles, floor_z, ceiling_z, slope, headroom), doubts


def _levelled(triangles: FloatArray, slope: FloatArray | None, floor_z: float) -> FloatArray:
    model = triangles.copy()
    if slope is None:
        model[..., 2] -= floor_z
    else:
        spots, corner = np.unique(triangles.reshape(-1, 3) @ (1, 1j, 0), return_inverse=True)
        model[..., 2] -= floor_height(slope, np.column_stack([spots.real, spots.imag]))[corner].reshape(-1, 3)
    return model


def _below(triangles: FloatArray, z: float) -> FloatArray:
    """The parts of triangles below a height, as triangles."""
    ordered = np.take_along_axis(triangles, np.argsort(triangles[..., 2], axis=1)[..., None], axis=1)
    count = (ordered[..., 2] < z).sum(axis=1)

    def crossing(low: FloatArray, high: FloatArray) -> FloatArray:
        return low + (high - low) * ((z - low[:, 2]) / (high[:, 2] - low[:, 2]))[:, None]

    a, b, c = ordered[count == 1].transpose(1, 0, 2)
    p, q, r = ordered[count == 2].transpose(1, 0, 2)
    cut = [(a, crossing(a, b), crossing(a, c)), (p, q, crossing(q, r)), (p, crossing(q, r), crossing(p, r))]
    return np.concatenate([ordered[count == 3], *(np.stack(corners, axis=1) for corners in cut)])


def _is_level(triangles: FloatArray, upright: FloatArray) -> BoolArray:
    return (upright > LEVEL) | ((upright > _HORIZONTAL) & (np.ptp(triangles[..., 2], axis=1) < STEP_M))


def areas_and_normals(triangles: FloatArray) -> tuple[FloatArray, FloatArray]:
    cross = np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0])
    doubled = np.linalg.norm(cross, axis=1)
    return doubled / 2, cross / np.maximum(doubled, 1e-300)[:, None]


def storeys_of(triangles: FloatArray) -> list[tuple[float, float]]:
    """Floor and ceiling heights [m] from the bottom up: the gaps between large horizontal surfaces."""
    bottom, top = float(triangles[..., 2].min()), float(triangles[..., 2].max())
    levels = _levels(triangles)
    if not levels or (levels[0] > bottom + HEADROOM_M and not _slopes_down(triangles, levels[0])):
        levels = [bottom, *levels]
    storeys = [(low, high) for low, high in pairwise(levels) if high - low >= HEADROOM_M]
    if storeys:
        return storeys
    if levels[0] <= top - HEADROOM_M:
        return [(max(z for z in levels if z <= min(levels[0] + HEADROOM_M, top - HEADROOM_M)), top)]
    return [max(pairwise([bottom, *levels, top]), key=lambda gap: gap[1] - gap[0])]


def _slopes_down(triangles: FloatArray, z: float) -> bool:
    """Whether the level at `z` is the top of a rake that runs down to the bottom of the model."""
    areas, normals = areas_and_normals(triangles)
    floor = sloping_floor(triangles, areas, np.abs(normals[:, 2]), z, triangles[..., 2].max())
    return bool(triangles[floor, :, 2].min(initial=np.inf) < triangles[..., 2].min() + HEADROOM_M)


def _levels(triangles: FloatArray) -> list[float]:
    """The heights of floors and ceilings: where horizontal surfaces cover much of the building."""
    peaks = _horizontal_peaks(triangles)
    # The ground around a building is no measure of it, so the walls set an upper bound.
    built = _area_within_walls(triangles)
    # Where floor and roof both slope, the largest level surface is a desk.
    areas, normals = areas_and_normals(triangles)
    upright = np.abs(normals[:, 2])
    sloping = (areas * upright)[(upright > WALKABLE) & ~_is_level(triangles, upright)].sum()
    full = min(max([*peaks.values(), sloping / 4]), built or np.inf)
    major = [z for z, area in peaks.items() if area > 0.6 * full]
    # Smaller levels between those are desks and shelves, and above them a smaller storey.
    highest = max(major, default=np.inf)
    upper = [z for z, area in peaks.items() if area > 0.25 * full and z > highest]
    return sorted(major + [z for z in upper if not 0.5 < z - highest < HEADROOM_M])


def _area_within_walls(triangles: FloatArray) -> float:
    """Roughly, in m². The cuts pass over fences, and the short lines of trees and lamps are left out."""
    bottom, height = triangles[..., 2].min(), np.ptp(triangles[..., 2])
    above_fences = min(_LINTEL_M, 0.75 * height)
    cuts = [cut_segments(triangles, bottom + z)[0] for z in (above_fences, max(above_fences, height / 2))]
    walls = max(cuts, key=lambda cut: lines_from(cut).length)
    lengths = np.linalg.norm(walls[:, 1] - walls[:, 0], axis=1)
    order = np.argsort(lengths)
    longer = order[np.cumsum(lengths[order]) > 0.1 * lengths.sum()]
    return float(shapely.multipoints(walls[longer].reshape(-1, 2)).convex_hull.area)


def _horizontal_peaks(triangles: FloatArray) -> dict[float, float]:
    """The area [m²] that gathers at each height."""
    areas, normals = areas_and_normals(triangles)
    horizontal = _is_level(triangles, np.abs(normals[:, 2]))
    z = np.median(triangles[horizontal, :, 2], axis=1)
    order = np.argsort(z)
    z, areas = z[order], areas[horizontal][order]
    first, last = np.searchsorted(z, z - _LEVEL_BAND_M), np.searchsorted(z, z + _LEVEL_BAND_M)
    running = np.concatenate([[0.0], np.cumsum(areas)])
    gathered = running[last] - running[first]
    peaks: dict[float, float] = {}
    while len(peaks) < _MAX_PEAKS and gathered.max(initial=0.0) > 0:
        peak = gathered.argmax()
        # A thin slab has both faces in one band. Each is a level, with half of the area.
        shares = np.interp([0.3, 0.7], [0, 1], running[[first[peak], last[peak]]])
        faces = set(z[(np.searchsorted(running, shares) - 1).clip(first[peak], len(z) - 1)].tolist())
        peaks |= dict.fromkeys(faces, float(gathered[peak]) / len(faces))
        gathered[np.abs(z - z[peak]) <= 1.5 * _LEVEL_BAND_M] = 0.0
    return peaks


def cut_segments(triangles: FloatArray, z: float) -> tuple[FloatArray, BoolArray]:
    """The (n, 2, 2) segments in which a horizontal plane cuts the mesh, and which triangles it cuts."""
    start, end = triangles, np.roll(triangles, -1, axis=1)
    crossed = (start[..., 2] > z) != (end[..., 2] > z)
    start, end = start[crossed], end[crossed]
    share = (z - start[:, 2]) / (end[:, 2] - start[:, 2])
    return (start + share[:, None] * (end - start))[:, :2].reshape(-1, 2, 2), crossed.any(axis=1)


def _section(triangles: FloatArray, z: float) -> Geometry:
    """The same cut as few lines, split where they meet."""
    segments, _ = cut_segments(triangles, z)
    lines = shapely.line_merge(shapely.union_all(lines_from(segments), grid_size=_GRID_M))
    return shapely.multilinestrings(shapely.get_parts(lines.simplify(2 * _GRID_M))) if lines.length else lines


def shadow_of(triangles: FloatArray) -> Geometry:
    """The area that triangles cover, seen from above."""
    if not len(triangles):
        return shapely.MultiPolygon()
    flat = triangles[..., :2]
    widths = np.ptp(flat, axis=1).max(axis=1)
    order = np.argsort(-widths, kind="stable")
    shapes = list(shapely.polygons(flat[order[:_EXACT_TRIANGLES]]))
    if len(small := order[_EXACT_TRIANGLES:]):
        shapes += _tiles_under(flat[small].mean(axis=1), max(0.05, float(widths[small[0]])))
    if len(shapes) <= _FEW_TRIANGLES:
        return areas_only(shapely.union_all(shapes, grid_size=_GRID_M))
    # Rounding only the result is three times quicker, but lists the corners in another order.
    return areas_only(shapely.set_precision(shapely.union_all(shapes), _GRID_M))


def _tiles_under(points: FloatArray, width_m: float) -> list[shapely.Polygon]:
    """The squares of a grid that hold a point, joined into strips."""
    tiles = np.unique(np.floor(points / width_m) @ (1, 1j))
    breaks = np.flatnonzero(np.diff(tiles) != 1j)
    first, last = tiles[np.r_[0, breaks + 1]] * width_m, (tiles[np.r_[breaks, -1]] + 1 + 1j) * width_m
    return list(shapely.box(first.real, first.imag, last.real, last.imag))


def _is_outdoors(triangles: FloatArray, buildings: Geometry, floor: Geometry) -> bool:
    """Whether several buildings stand apart on open ground, as in a street scene."""
    if sum(part.area > _SMALLEST_BUILDING_M2 for part in polygons_of(buildings)) < 3:
        return False
    between = floor.intersection(buildings.convex_hull).difference(buildings)
    overhead = triangles[..., 2].min(axis=1) > HEADROOM_M
    sky = between.difference(shadow_of(triangles[overhead & (areas_and_normals(triangles)[1][:, 2] != 0)]))
    return bool(sky.area > 0.15 * buildings.convex_hull.area)


def _indoors(
    walls: Geometry, lintels: Geometry, floor: Geometry, roof: Geometry, inside: Sequence[Spot]
) -> tuple[Geometry, list[shapely.Polygon], list[Doubt]]:
    """What the walls enclose, without courtyards and without what has no floor."""
    # The undersides of solid walls are no floor.
    has_floor = grown(floor, -0.3).area > 0.1 * grown(walls.convex_hull, -0.3).area
    # Scans miss the floor in patches, and under furniture.
    floor = areas_only(without_holes(floor, SMALLEST_ROOM_M2))
    roofed = areas_only(floor.intersection(without_holes(roof, SMALLEST_ROOM_M2)))
    has_roof = grown(roofed, -0.3).area > 0.1 * grown(walls.convex_hull, -0.3).area
    cover = (roofed if has_roof else floor) if has_floor else shapely.Polygon()
    fronts = lines_from(segments_of([lintels, *shapely.boundary(polygons_of(cover))]))
    indoors, masonry, doubts = enclosure_of(walls, fronts=fronts, cover=cover, inside=inside)
    if cover and not has_roof:
        # Open ground around a model without a ceiling is no hall.
        doubts = [doubt for doubt in doubts if doubt.taken or walls.convex_hull.contains(doubt.space)]
    if has_floor:
        indoors = areas_only(indoors.intersection(floor)) or floor
    skies = [sky for sky in polygons_of(indoors.difference(roofed)) if sky.area > SMALLEST_ROOM_M2]
    # A skylight does not reach the walls.
    yards = [
        sky
        for sky in skies
        if not sky.intersects(shapely.MultiPoint(inside)) and _share_along(walls, sky) > 0.6
    ]
    if (
        any(_share_along(lintels, yard) < 0.4 for yard in yards)
        and (house := grown(roofed, -1.0)).area > SMALLEST_ROOM_M2
    ):
        # Low walls in the open, around a house with a roof, are fences.
        sheltered = lines_from(segments_of(walls.intersection(grown(house, 1.5))))
        if 0 < sheltered.length < 0.99 * walls.length:
            return _indoors(sheltered, lintels, floor, roof, inside)
    if yards and roofed.intersection(indoors).area > indoors.area / 2:
        indoors = areas_only(indoors.difference(shapely.MultiPolygon(yards)))
    doubts = [
        doubt for doubt in doubts if doubt.space.intersection(cover or indoors).area > doubt.space.area / 2
    ]
    return indoors or floor, masonry, doubts


def _share_along(lines: Geometry, area: shapely.Polygon) -> float:
    """How much of the area's rim has one of the lines beside it."""
    rim = shapely.line_interpolate_point(area.exterior, np.linspace(0, 1, 50), normalized=True)
    return float(shapely.dwithin(lines, rim, 1.0).mean())
