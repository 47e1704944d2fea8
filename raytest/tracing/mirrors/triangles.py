"""A scene's triangles, each with its plane. Unlike facets, they cost next to nothing to prepare."""

from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from raytest._core.arrays import BoolArray, FloatArray, IntArray
from raytest._core.jit import as_int, routine
from raytest._core.vectors import Vector, cross, dot, head, height, minus, put, scaled
from raytest.scene import TOUCH_M, Scene, find_planes, float32_rounding
from raytest.tracing.mirrors.heading import heading_of, turned
from raytest.tracing.mirrors.obstacles import WideBvh, obstacles_of
from raytest.tracing.mirrors.side_by_side import side_by_side


class Triangles(NamedTuple):
    """The T triangles that have an area, about `origin` and turned back by `heading`."""

    origin: Vector
    heading: float
    corners: FloatArray
    """(3 T, 3) anticlockwise about the plane's normal"""
    plane: IntArray
    planes: FloatArray
    """(P, 4) unit normal and offset"""
    normal: FloatArray
    """(T, 3) in the scene's own axes. It points to the side of the material's first layer"""
    coat: IntArray
    """twice the material, plus 1 if `normal` is against the plane's. In an overlap, the highest shows"""
    absorbs: BoolArray
    row: IntArray
    """(T,) among the scene's triangles"""
    obstacles: WideBvh
    leaf_planes: FloatArray
    """(T, 4) beside `obstacles.triangle`"""
    seam_m: float
    tolerance_m: float
    """as in `Geometry`"""

    def local(self, points: FloatArray) -> FloatArray:
        # Adding 0 gives −0 the bits of 0.
        return turned(np.subtract(points, self.origin, order="C"), -self.heading) + 0.0


_CACHE: WeakKeyDictionary[Scene, Triangles] = WeakKeyDictionary()


def triangles_of(scene: Scene, threads: int = 1) -> Triangles:
    if scene not in _CACHE:
        _CACHE[scene] = _prepare(scene, threads)
    return _CACHE[scene]


def _prepare(scene: Scene, threads: int) -> Triangles:
    points = scene.triangles.reshape(-1, 3)
    x, y, z = (float(np.round((each.min() + each.max()) / 2)) if len(each) else 0.0 for each in points.T)
    corners, normal = np.array(points, order="C"), np.empty((len(points) // 3, 3))
    row = np.empty(len(normal), np.int64)
    count = _keep_solid(corners, (x, y, z), normal, row)
    corners, normal, row = corners[: 3 * count], normal[:count], row[:count]
    material, heading = scene.triangle_material[row], heading_of(normal)
    found, obstacles = side_by_side(
        lambda: find_planes(corners.reshape(-1, 3, 3), normal),
        lambda: obstacles_of(turned(corners, -heading)),
        threads,
    )
    plane, planes = found
    one_sided = np.array([not each.symmetric for each in scene.materials], bool)[material]
    absorbs, coat = np.array([each.absorbs for each in scene.materials], bool)[material], 2 * material
    seam_m = max(TOUCH_M, 2 * _orient(corners, plane, planes, one_sided, normal, coat))
    tolerance_m = max(seam_m, float32_rounding(points))
    corners, planes = turned(corners, -heading), turned(planes, -heading)
    bvh, tolerances = (obstacles, planes.take(plane[obstacles.triangle], axis=0)), (seam_m, tolerance_m)
    return Triangles(
        (x, y, z), heading, corners, plane, planes, normal, coat, absorbs, row, *bvh, *tolerances
    )


@routine
def _keep_solid(corners: FloatArray, origin: Vector, area_normals: FloatArray, rows: IntArray) -> int:
    """Move the triangles that have an area to the front, and to the origin. Returns their number."""
    count = as_int(0)
    for row in range(len(rows)):
        a = minus(head(corners, 3 * row), origin)
        b, c = minus(head(corners, 3 * row + 1), origin), minus(head(corners, 3 * row + 2), origin)
        ab, bc, ca = minus(b, a), minus(c, b), minus(a, c)
        normal = cross(ab, bc)
        if dot(normal, normal) > TOUCH_M**2 * max(dot(ab, ab), dot(bc, bc), dot(ca, ca)):
            put(corners, 3 * count, a)
            put(corners, 3 * count + 1, b)
            put(corners, 3 * count + 2, c)
            put(area_normals, count, normal)
            rows[count] = row
            count += 1
    return count


@routine
def _orient(
    corners: FloatArray,
    plane: IntArray,
    planes: FloatArray,
    one_sided: BoolArray,
    normal: FloatArray,
    coat: IntArray,
) -> float:
    """Give each triangle the winding and the normal of its plane. Returns how far corners lie off them."""
    farthest_m = 0.0
    for row in range(len(plane)):
        facing = head(planes, plane[row])
        if dot(head(normal, row), facing) < 0:
            first = head(corners, 3 * row)
            put(corners, 3 * row, head(corners, 3 * row + 1))
            put(corners, 3 * row + 1, first)
            coat[row] += one_sided[row]
        put(normal, row, scaled(facing, -1.0 if coat[row] & 1 else 1.0))
        for corner in range(3 * row, 3 * row + 3):
            farthest_m = max(farthest_m, abs(height(planes, plane[row], head(corners, corner))))
    return farthest_m
