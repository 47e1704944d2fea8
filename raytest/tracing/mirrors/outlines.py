"""Flat surfaces: which coplanar triangles touch, and how wide they are together."""

import math
from typing import NamedTuple

import numpy as np

from raytest._core.arrays import BoolArray, FloatArray, IntArray, offsets_from_counts
from raytest._core.jit import as_int, helper, inlined, routine
from raytest._core.threads import map_ranges
from raytest._core.vectors import cross, dot, head, minus, moved, put_both, scaled, tail, unit
from raytest.tracing.mirrors.side_by_side import side_by_side
from raytest.tracing.mirrors.triangles import Triangles

GAP_M = 1e-3
"""Coplanar triangles that come closer than this are one surface."""

_HULL_M, _ROUGH_HULL_M = 1e-6, 0.05
"""A corner that stands out less than this is left out of a hull. A rough one will do for a wide surface."""
_Point = tuple[float, float]


class Outlines(NamedTuple):
    """S flat surfaces, each with coordinates u and v of its own."""

    members: IntArray
    """(T,) the triangles, by surface"""
    offsets: IntArray
    flat: FloatArray
    """(3 T, 2) each triangle's corners in u and v, by rising u"""
    axes: FloatArray
    """(S, 6) the directions of u and v. The surface is longer in v"""
    bounds: FloatArray
    """(S, 4) from and to in u, and then in v"""
    area_m2: FloatArray
    """the sum over its triangles"""
    is_large: BoolArray


def outlines_of(triangles: Triangles, least_m: float, threads: int) -> Outlines:
    """A surface is large if its convex hull has the area of a square of `least_m`, and half of its width."""
    count, plane = len(triangles.plane), triangles.plane
    axes, flat, boxes = np.zeros((len(triangles.planes), 6)), np.empty((3 * count, 2)), np.empty((count, 4))
    _lay_flat(triangles.corners, plane, triangles.planes, axes, flat, boxes)
    root = _roots(flat, boxes, plane, threads)
    members, counts = np.sort(root * count + np.arange(count)) % max(count, 1), np.bincount(root)
    first = np.flatnonzero(counts)
    sizes = np.empty((len(first), 4)), np.empty(len(first)), np.zeros(len(first), bool)
    outlines = Outlines(
        members, offsets_from_counts(counts[first]), flat, axes.take(plane[first], axis=0), *sizes
    )

    def measure(start: int, stop: int) -> None:
        _measure(outlines, start, stop, boxes, least_m, np.empty((3 * counts.max(initial=0) + 1, 2)))

    map_ranges(measure, len(first), threads)
    return outlines


def _roots(flat: FloatArray, boxes: FloatArray, plane: IntArray, threads: int) -> IntArray:
    """For each triangle, the lowest number in its surface."""
    root = np.arange(len(plane))
    by_start, _ = side_by_side(
        lambda: sorted_within(plane, boxes[:, 0]), lambda: _connect_neighbours(flat, plane, root), threads
    )
    offsets = offsets_from_counts(np.bincount(plane))

    def connect(start: int, stop: int) -> None:
        first, last = offsets[np.searchsorted(offsets, [start, stop])]
        work = np.empty(last - first), np.empty(last - first, np.int64)
        _connect(flat, boxes, plane, by_start[first:last], *work, root)

    map_ranges(connect, len(plane), threads, 2048)
    return root


def sorted_within(group: IntArray, values: FloatArray) -> IntArray:
    """The order by group and value, up to rounding. It is several times faster than `lexsort`."""
    return np.argsort(group * (1 + 2 * np.abs(values).max(initial=0)) + values)


@inlined
def point_at(table: FloatArray, row: int) -> _Point:
    return table[np.uint64(row), 0], table[np.uint64(row), 1]


@inlined
def _turn(a: _Point, b: _Point, c: _Point) -> float:
    """Twice the area of a triangle, positive if it is anticlockwise."""
    return (b[0] - a[0]) * (c[1] - a[1]) - (b[1] - a[1]) * (c[0] - a[0])


@routine
def _lay_flat(
    corners: FloatArray,
    plane: IntArray,
    planes: FloatArray,
    axes: FloatArray,
    flat: FloatArray,
    boxes: FloatArray,
) -> None:
    """u follows a long edge, so that the box of a strip is narrow. Boxes are from and to in u, then in v."""
    for row in range(len(plane)):
        own = plane[row]
        if head(axes, own) == (0.0, 0.0, 0.0):
            a = minus(head(corners, 3 * row + 1), head(corners, 3 * row))
            b = minus(head(corners, 3 * row + 2), head(corners, 3 * row))
            across = unit(cross(head(planes, own), a if dot(a, a) > dot(b, b) else b))
            put_both(axes, own, cross(across, head(planes, own)), across)
        left, right, low, high = np.inf, -np.inf, np.inf, -np.inf
        for corner in range(3 * row, 3 * row + 3):
            u, v = dot(head(corners, corner), head(axes, own)), dot(head(corners, corner), tail(axes, own))
            flat[corner, 0], flat[corner, 1] = u, v
            left, right, low, high = min(left, u), max(right, u), min(low, v), max(high, v)
        boxes[row, 0], boxes[row, 1], boxes[row, 2], boxes[row, 3] = left, right, low, high


@routine
def _connect_neighbours(flat: FloatArray, plane: IntArray, root: IntArray) -> None:
    """Files tend to list neighbours together, which leaves the sweep little to do."""
    for row in range(1, len(root)):
        if plane[row] == plane[row - 1] and _touch(flat, row, row - 1):
            root[row] = root[row - 1]


@routine
def _connect(
    flat: FloatArray,
    boxes: FloatArray,
    plane: IntArray,
    by_start: IntArray,
    reach: FloatArray,
    skip: IntArray,
    root: IntArray,
) -> None:
    """Sweep each plane along u, and give each triangle the lowest number in its surface.

    Up to each place, triangles end at `reach`. Those back to its `skip` are known to be of its surface.
    """
    first = 0
    for place in range(len(by_start)):
        a = by_start[place]
        if plane[a] != plane[by_start[first]]:
            first = place
        reach[place] = max(boxes[a, 1], reach[place - 1] if place > first else -np.inf)
        earlier = skip[place] = place - 1
        own = _root_of(root, a)
        while earlier >= first and reach[earlier] >= boxes[a, 0] - GAP_M:
            b = by_start[earlier]
            other = _root_of(root, b)
            apart = max(boxes[a, 0] - boxes[b, 1], boxes[b, 2] - boxes[a, 3], boxes[a, 2] - boxes[b, 3])
            if other != own and (apart > GAP_M or not _touch(flat, a, b)):
                earlier -= 1
                continue
            root[max(own, other)] = own = min(own, other)
            while skip[earlier] >= first and _root_of(root, by_start[skip[earlier]]) == own:
                skip[earlier] = skip[skip[earlier]]
            earlier = skip[earlier]
    for row in by_start:
        root[row] = _root_of(root, row)


@inlined
def _root_of(root: IntArray, row: int) -> int:
    while root[row] != row:
        root[row] = root[root[row]]
        row = root[row]
    return row


@helper
def _touch(flat: FloatArray, a: int, b: int) -> bool:
    """Whether no edge parts two triangles, or a corner is near an edge of the other one."""
    parted = near = False
    for edge in range(6):
        own, other, side = (a, b, edge) if edge < 3 else (b, a, edge - 3)
        start, end = point_at(flat, 3 * own + side), point_at(flat, 3 * own + (side + 1) % 3)
        du, dv, inside = end[0] - start[0], end[1] - start[1], -np.inf
        squared = du * du + dv * dv
        for corner in range(3 * other, 3 * other + 3):
            u, v = flat[corner, 0] - start[0], flat[corner, 1] - start[1]
            along, across = u * du + v * dv, du * v - dv * u
            near |= across**2 + min(along, squared - along, 0.0) ** 2 < GAP_M**2 * squared
            inside = max(inside, across)
        if near or inside * abs(inside) < -(GAP_M**2) * squared:
            return near
        parted |= inside < 0
    return not parted


@routine
def _measure(
    outlines: Outlines, start: int, stop: int, boxes: FloatArray, least_m: float, hull: FloatArray
) -> None:
    flat = outlines.flat
    for surface in range(start, stop):
        members = outlines.members[outlines.offsets[surface] : outlines.offsets[surface + 1]]
        area, low, high, turn = 0.0, np.inf, -np.inf, (1.0, 0.0)
        for row in members:
            area += _turn(point_at(flat, 3 * row), point_at(flat, 3 * row + 1), point_at(flat, 3 * row + 2))
            low, high = min(low, boxes[row, 2]), max(high, boxes[row, 3])
        outlines.area_m2[surface] = area / 2
        # Most surfaces are plainly too narrow to mirror, or to be worth turning.
        if high - low >= min(least_m / 2, 0.1):
            for within_m in (_ROUGH_HULL_M if len(members) > 32 else _HULL_M, _HULL_M):
                width, hull_area, turn = _calipers(hull, _convex_hull(flat, members, within_m, hull))
                outlines.is_large[surface] = width >= least_m / 2 and math.sqrt(hull_area) >= least_m
                if outlines.is_large[surface] or within_m == _HULL_M:
                    break
        _turn_surface(outlines, surface, members, turn)


@inlined
def _turn_surface(outlines: Outlines, surface: int, members: IntArray, turn: _Point) -> None:
    """Let u run along `turn`, and fill in the bounds."""
    flat, (cosine, sine) = outlines.flat, turn
    x, y = head(outlines.axes, surface), tail(outlines.axes, surface)
    put_both(outlines.axes, surface, moved(scaled(x, cosine), y, sine), moved(scaled(y, cosine), x, -sine))
    left, right, low, high = np.inf, -np.inf, np.inf, -np.inf
    for row in members:
        for corner in range(3 * row, 3 * row + 3):
            u, v = point_at(flat, corner)
            u, v, to = u * cosine + v * sine, v * cosine - u * sine, corner
            while to > 3 * row and flat[to - 1, 0] > u:
                flat[to, 0], flat[to, 1] = point_at(flat, to - 1)
                to -= 1
            flat[to, 0], flat[to, 1] = u, v
            left, right, low, high = min(left, u), max(right, u), min(low, v), max(high, v)
    bounds = outlines.bounds
    bounds[surface, 0], bounds[surface, 1], bounds[surface, 2], bounds[surface, 3] = left, right, low, high


@inlined
def _convex_hull(flat: FloatArray, members: IntArray, within_m: float, hull: FloatArray) -> int:
    """Quickhull. Writes an anticlockwise ring with its first corner repeated, and returns its edges."""
    left = right = point_at(flat, 3 * members[0])
    for row in members:
        for corner in range(3 * row, 3 * row + 3):
            point = point_at(flat, corner)
            if point < left:
                left = point
            if point > right:
                right = point
    hull[0, 0], hull[0, 1] = hull[2, 0], hull[2, 1] = left
    hull[1, 0], hull[1, 1] = right
    edge, count = as_int(0), as_int(2)
    while edge < count:
        start, end = point_at(hull, edge), point_at(hull, edge + 1)
        farthest, least = as_int(-1), -within_m * math.hypot(end[0] - start[0], end[1] - start[1])
        for row in members:
            for corner in range(3 * row, 3 * row + 3):
                turn = _turn(start, end, point_at(flat, corner))
                if turn < least:
                    farthest, least = corner, turn
        if farthest < 0 or count + 1 == len(hull):
            edge += 1
            continue
        for row in range(count, edge, -1):
            hull[row + 1, 0], hull[row + 1, 1] = point_at(hull, row)
        hull[edge + 1, 0], hull[edge + 1, 1] = point_at(flat, farthest)
        count += 1
    return count


@inlined
def _calipers(hull: FloatArray, count: int) -> tuple[float, float, _Point]:
    """A hull's least width, its area, and the direction of the short side of the smallest box about it."""
    width, area, box_area, turn = np.inf, 0.0, np.inf, (1.0, 0.0)
    for edge in range(count):
        area += _turn(point_at(hull, as_int(0)), point_at(hull, edge), point_at(hull, edge + 1))
        du, dv = hull[edge + 1, 0] - hull[edge, 0], hull[edge + 1, 1] - hull[edge, 1]
        size = math.sqrt(du * du + dv * dv)
        du, dv, back, ahead, across = du / size, dv / size, 0.0, 0.0, 0.0
        for corner in range(count):
            u, v = hull[corner, 0] - hull[edge, 0], hull[corner, 1] - hull[edge, 1]
            back, ahead = min(back, u * du + v * dv), max(ahead, u * du + v * dv)
            across = max(across, v * du - u * dv)
        width = min(width, across)
        if (ahead - back) * across < box_area:
            box_area, turn = (ahead - back) * across, (du, dv) if ahead - back < across else (-dv, du)
    return width, abs(area) / 2, turn
