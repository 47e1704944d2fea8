"""Flat surfaces: which coplanar triangles touch, and how wide they are together."""

import math
from typing import NamedTuple

import numpy as np

from raytest._core.arrays import FloatArray, IntArray, offsets_from_counts
from raytest._core.jit import as_int, helper, inlined, routine
from raytest._core.vectors import cross, dot, head, minus, put_both, tail, unit
from raytest.tracing.mirrors.triangles import Triangles

GAP_M = 1e-3
"""Coplanar triangles that come closer than this are one surface."""

_HULL_M = 1e-6
"""A corner that stands out less than this is left out of a hull."""
_Point = tuple[float, float]


class Outlines(NamedTuple):
    """S flat surfaces. Each plane has coordinates u and v of its own."""

    axes: FloatArray
    """(P, 6) the directions of u and v in each plane"""
    flat: FloatArray
    """(3 T, 2) the corners in u and v"""
    members: IntArray
    """(T,) the triangles, by surface"""
    offsets: IntArray
    sizes: FloatArray
    """(S, 5) with the columns AREA, WIDTH, HULL_AREA, COSINE and SINE"""


AREA, WIDTH, HULL_AREA, COSINE, SINE = range(5)
"""The sum of the triangles' areas; their convex hull's least width, its area, and the turn of its box."""


def outlines_of(triangles: Triangles, narrow_m: float) -> Outlines:
    """A surface that is plainly narrower than `narrow_m` gets no hull, and a width of 0."""
    count, plane = len(triangles.plane), triangles.plane
    axes, flat, boxes = np.zeros((len(triangles.planes), 6)), np.empty((3 * count, 2)), np.empty((count, 4))
    _lay_flat(triangles.corners, plane, triangles.planes, axes, flat, boxes)
    by_start = np.argsort(plane * (1 + 2 * np.abs(boxes[:, 0]).max(initial=0)) + boxes[:, 0])
    root = np.arange(count)
    _connect(flat, boxes, plane, by_start, root)
    members, counts = np.sort(root * count + np.arange(count)) % max(count, 1), np.bincount(root)
    offsets = offsets_from_counts(counts[counts > 0])
    outlines = Outlines(axes, flat, members, offsets, np.empty((len(offsets) - 1, 5)))
    _measure(outlines, boxes, narrow_m, np.empty((3 * counts.max(initial=0) + 1, 2)))
    return outlines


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
def _connect(
    flat: FloatArray, boxes: FloatArray, plane: IntArray, by_start: IntArray, root: IntArray
) -> None:
    """Sweep each plane along u, and give each triangle the lowest number in its surface."""
    for place in range(len(by_start)):
        a = by_start[place]
        for later in range(place + 1, len(by_start)):
            b = by_start[later]
            if plane[b] != plane[a] or boxes[b, 0] > boxes[a, 1] + GAP_M:
                break
            if max(boxes[b, 2] - boxes[a, 3], boxes[a, 2] - boxes[b, 3]) <= GAP_M:
                first, second = _root_of(root, a), _root_of(root, b)
                if first != second and _touch(flat, a, b):
                    root[max(first, second)] = min(first, second)
    for row in range(len(root)):
        root[row] = root[root[row]]


@inlined
def _root_of(root: IntArray, row: int) -> int:
    while root[row] != row:
        root[row] = root[root[row]]
        row = root[row]
    return row


@helper
def _touch(flat: FloatArray, a: int, b: int) -> bool:
    """Whether a corner is near an edge of the other triangle, or no edge parts the two."""
    parted = False
    for edge in range(6):
        own, other, side = (a, b, edge) if edge < 3 else (b, a, edge - 3)
        start, end = point_at(flat, 3 * own + side), point_at(flat, 3 * own + (side + 1) % 3)
        du, dv, outside = end[0] - start[0], end[1] - start[1], True
        for corner in range(3 * other, 3 * other + 3):
            u, v = flat[corner, 0] - start[0], flat[corner, 1] - start[1]
            share = min(max((u * du + v * dv) / (du * du + dv * dv), 0.0), 1.0)
            if (u - share * du) ** 2 + (v - share * dv) ** 2 < GAP_M**2:
                return True
            outside &= du * v < dv * u
        parted |= outside
    return not parted


@routine
def _measure(outlines: Outlines, boxes: FloatArray, narrow_m: float, hull: FloatArray) -> None:
    flat, sizes = outlines.flat, outlines.sizes
    for surface in range(len(sizes)):
        members = outlines.members[outlines.offsets[surface] : outlines.offsets[surface + 1]]
        area, low, high = 0.0, np.inf, -np.inf
        for row in members:
            area += _turn(point_at(flat, 3 * row), point_at(flat, 3 * row + 1), point_at(flat, 3 * row + 2))
            low, high = min(low, boxes[row, 2]), max(high, boxes[row, 3])
        width, hull_area, cosine, sine = 0.0, 0.0, 1.0, 0.0
        if high - low >= narrow_m:
            count = _convex_hull(flat, members, hull)
            width, cosine, sine = _calipers(hull, count)
            for edge in range(count):
                hull_area += _turn(point_at(hull, as_int(0)), point_at(hull, edge), point_at(hull, edge + 1))
        sizes[surface, AREA], sizes[surface, WIDTH], sizes[surface, HULL_AREA] = (
            area / 2,
            width,
            hull_area / 2,
        )
        sizes[surface, COSINE], sizes[surface, SINE] = cosine, sine


@inlined
def _convex_hull(flat: FloatArray, members: IntArray, hull: FloatArray) -> int:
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
        farthest, least = as_int(-1), -_HULL_M * math.hypot(end[0] - start[0], end[1] - start[1])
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
def _calipers(hull: FloatArray, count: int) -> tuple[float, float, float]:
    """The least width of a hull, and the direction of the smallest rectangle about it."""
    width, area, cosine, sine = np.inf, np.inf, 1.0, 0.0
    for edge in range(count):
        du, dv = hull[edge + 1, 0] - hull[edge, 0], hull[edge + 1, 1] - hull[edge, 1]
        size = math.hypot(du, dv)
        du, dv, back, ahead, across = du / size, dv / size, 0.0, 0.0, 0.0
        for corner in range(count):
            u, v = hull[corner, 0] - hull[edge, 0], hull[corner, 1] - hull[edge, 1]
            back, ahead = min(back, u * du + v * dv), max(ahead, u * du + v * dv)
            across = max(across, v * du - u * dv)
        width = min(width, across)
        if (ahead - back) * across < area:
            area, cosine, sine = (ahead - back) * across, du, dv
    return width, cosine, sine
