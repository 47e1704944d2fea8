"""Which triangles share a plane, even after rounding to float32."""

import numpy as np

from raytest._core.arrays import FloatArray, IntArray
from raytest._core.jit import as_int, inlined, kernel
from raytest._core.vectors import Vector, dot, head, length, lowest_bit, moved, put, reach, tail

COPLANAR_M = 2e-5
"""How far a corner may lie from its triangle's plane. It covers float32 rounding out to some 200 m."""

_TILT = 0.01
_SORTING_AXIS = np.array([0.36, 0.48, 0.8])
_REFITS = 8
_BLOCK = 64

Plane = tuple[Vector, float]
"""The unit normal n and the offset n·x."""
Triangles = tuple[FloatArray, FloatArray, FloatArray]
"""(3 T, 3) corners, (T, 3) normals whose lengths are as the areas, and (T,) those lengths."""


def find_planes(corners: FloatArray, area_normals: FloatArray) -> tuple[IntArray, FloatArray]:
    """Each triangle's plane (T,), and the planes (P, 4) as unit normal n and offset n·x.

    `corners` is (T, 3, 3), and `area_normals` (T, 3) holds normals whose lengths are as the areas.
    """
    areas = np.sqrt(sum(area_normals.T**2))
    # Sorted by this key, the triangles that may be parallel to a given one form a short run.
    key = np.abs(area_normals @ _SORTING_AXIS) / areas
    by_key = np.argsort(key, kind="stable")
    key, areas = key[by_key], areas[by_key]
    runs = np.column_stack([np.searchsorted(key, key + tilt) for tilt in (-_TILT, _TILT)])
    triangles = corners.take(by_key, axis=0).reshape(-1, 3), area_normals.take(by_key, axis=0), areas
    seed_of, fitted = np.full(len(corners), -1, np.int64), np.empty((len(corners), 4))
    largest_first, firsts = np.argsort(-areas, kind="stable"), triangles[0][::3].T.copy()
    low, high = (
        each.reduceat(firsts, np.arange(0, len(key), _BLOCK), axis=1).T for each in (np.minimum, np.maximum)
    )
    boxes = np.ascontiguousarray(np.hstack([high + low, high - low]) / 2)
    _grow_planes(triangles, firsts, boxes, runs, largest_first, seed_of, fitted)
    is_seed, plane = seed_of == np.arange(len(corners)), np.empty(len(corners), np.int64)
    plane[by_key] = np.cumsum(is_seed)[seed_of] - 1
    return plane, fitted.compress(is_seed, axis=0)


@kernel
def _grow_planes(
    triangles: Triangles,
    firsts: FloatArray,
    boxes: FloatArray,
    runs: IntArray,
    seeds: IntArray,
    seed_of: IntArray,
    planes: FloatArray,
) -> None:
    """Let each free triangle in turn claim those in its plane, and refit the plane while it gains more.

    `firsts` is (3, T): the first corners, laid out for vector instructions. `boxes` hold blocks of them.
    """
    members = np.empty(len(seeds), np.int64)
    for seed in seeds:
        if seed_of[seed] >= 0:
            continue
        plane, count = _own_plane(triangles, seed), 1
        for attempt in range(_REFITS):
            before, count = count, 0
            for block in range(runs[seed, 0] // _BLOCK, (runs[seed, 1] - 1) // _BLOCK + 1):
                above = dot(plane[0], head(boxes, block)) - plane[1]
                if abs(above) > reach(plane[0], tail(boxes, block)) + 2 * COPLANAR_M:
                    continue
                start = max(block * _BLOCK, runs[seed, 0])
                near = _near(plane, firsts, start, min((block + 1) * _BLOCK, runs[seed, 1]) - start)
                while near:
                    other, near = start + lowest_bit(near), near & (near - 1)
                    if seed_of[other] < 0 and _lies_in(plane, triangles, other):
                        members[count] = other
                        count += 1
            if count <= before or attempt == _REFITS - 1:
                break
            refit = _mean_plane(triangles, members[:count], plane[0])
            if not _lies_in(refit, triangles, seed):
                break
            plane = refit
        put(planes, seed, plane[0])
        planes[seed, 3], seed_of[seed] = plane[1], seed
        for member in range(count):
            seed_of[members[member]] = seed


@inlined
def _own_plane(triangles: Triangles, row: int) -> Plane:
    corners, (x, y, z), area = triangles[0], head(triangles[1], row), triangles[2][row]
    total = moved(
        moved(head(corners, 3 * row), head(corners, 3 * row + 1), 1.0), head(corners, 3 * row + 2), 1.0
    )
    normal = x / area, y / area, z / area
    return normal, dot(normal, (total[0] / 3, total[1] / 3, total[2] / 3))


@inlined
def _near(plane: Plane, points: FloatArray, start: int, count: int) -> int:
    """One bit for each of up to 64 points that lies in a plane."""
    mask = 0
    for place in range(count):
        at = np.uint64(start + place)
        above = dot(plane[0], (points[0, at], points[1, at], points[2, at])) - plane[1]
        mask |= as_int(abs(above) <= COPLANAR_M) << place
    return mask


@inlined
def _lies_in(plane: Plane, triangles: Triangles, row: int) -> bool:
    (normal, offset), (corners, area_normals, areas) = plane, triangles
    for corner in range(3 * row, 3 * row + 3):
        if abs(dot(normal, head(corners, corner)) - offset) > COPLANAR_M:
            return False
    return abs(dot(normal, head(area_normals, row))) >= areas[row] * (1 - _TILT**2 / 2)


@inlined
def _mean_plane(triangles: Triangles, members: IntArray, facing: Vector) -> Plane:
    """The members' mean plane by area. Rounding errors at inner corners cancel in the sum of normals."""
    corners, area_normals, areas = triangles
    total, offset, area = (0.0, 0.0, 0.0), 0.0, 0.0
    for row in members:
        own = head(area_normals, row)
        total = moved(total, own, 1.0 if dot(facing, own) > 0 else -1.0)
    size = length(total)
    normal = total[0] / size, total[1] / size, total[2] / size
    # Offsets are summed about the first, so that equal ones give exactly that value.
    first = dot(normal, head(corners, 3 * members[0]))
    for row in members:
        for corner in range(3 * row, 3 * row + 3):
            offset += areas[row] * (dot(normal, head(corners, corner)) - first)
            area += areas[row]
    return normal, first + offset / area
