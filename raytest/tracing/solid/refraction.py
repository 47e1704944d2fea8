"""The exact ray of a path between the faces of its mirrors, and through its slabs.

Unfolded at its mirrors, a path has one direction d in all air, since a slab only shifts it. With c = d·m for
a slab of normal m, and s = √(ε − 1 + c²) in a layer of thickness t, its optical length is the greatest

    d·(receiver − source − Σ t m) + Σ t s.

This is Fermat's principle, and Snell's law is its condition. The sum is convex in d, so each step to the
direction of its gradient comes closer.
"""

import math
from typing import NamedTuple

from raytest._core.arrays import BoolArray, FloatArray, IntArray
from raytest._core.jit import helper, inlined, routine
from raytest._core.vectors import (
    Vector,
    dot,
    head,
    height,
    image_in,
    length,
    minus,
    mirrored,
    moved,
    put,
    scaled,
    unit,
)
from raytest.scene import TOUCH_M
from raytest.tracing.columns import TRANSMISSION
from raytest.tracing.solid.passages import Passages

_MOST_STEPS = 200
_SETTLED = 1e-13
_SQUARE = 1e-6
_GRAZING = 1e-12


class Layers(NamedTuple):
    """Material `m` owns rows `offsets[m]:offsets[m + 1]`."""

    offsets: IntArray
    share: FloatArray
    """of the material's thickness"""
    permittivity: FloatArray


class Rays(NamedTuple):
    """P paths with I interactions."""

    exists: BoolArray
    """(P,) False if a node lies behind the face of one of its mirrors"""
    direction: FloatArray
    """(P, 3) of travel at the receiver. The kernel finds here that of the path between sheets"""
    image_m: FloatArray
    """(P, 3) the virtual source"""
    optical_m: FloatArray
    """(P,) the delay times the speed in air"""
    slabs_m: FloatArray
    """(P,) Σ t s: the part of the phase of the transmission coefficients that the delay holds"""
    row: IntArray
    """(I,) the passages in the order in which the ray meets them"""
    point_m: FloatArray
    """(I, 3) in that order"""


class Unfolded(NamedTuple):
    """Working memory, with a row for each interaction."""

    face: FloatArray
    """(I, 4) the plane that the ray meets, facing it"""
    onward: FloatArray
    """(I, 3) a slab's normal m, mirrored back to the source"""
    passed_m: FloatArray
    """(I,) a slab's thickness, less what lies beyond a node"""


@routine
def refract(
    starts: FloatArray, ends: FloatArray, met: Passages, layers: Layers, work: Unfolded, rays: Rays
) -> None:
    """Fills the rays of the paths from `starts` to `ends`. `met.offsets` may be a slice."""
    for path in range(len(starts)):
        span, start = (met.offsets[path], met.offsets[path + 1]), head(starts, path)
        target, reaches = _unfold(head(ends, path), head(rays.direction, path), span, met, work)
        image, leaves = _mirror_source(start, span, met, work)
        rays.exists[path] = reaches and leaves
        in_air = minus(target, start)
        ray = unit(in_air)
        for row in range(span[0], span[1]):
            in_air = moved(in_air, head(work.onward, row), -work.passed_m[row])
        for _ in range(_MOST_STEPS):
            gradient, inside_m, rays.slabs_m[path] = _slab_sums(ray, span, met, layers, work)
            rays.optical_m[path] = dot(ray, in_air) + inside_m
            before, ray = ray, unit(moved(in_air, gradient, 1.0))
            if length(minus(ray, before)) < _SETTLED:
                break
        put(rays.image_m, path, image)
        put(rays.direction, path, _follow(start, ray, span, met, layers, work, rays))


@inlined
def _unfold(
    point: Vector, ray: Vector, span: tuple[int, int], met: Passages, work: Unfolded
) -> tuple[Vector, bool]:
    """The receiver's image as the source sees it, and whether it lies before every mirror."""
    before = True
    for row in range(span[1] - 1, span[0] - 1, -1):
        through, normal = met.kind[row] == TRANSMISSION, head(met.normal, row)
        facing = scaled(normal, -1.0 if (dot(normal, ray) > 0) == through else 1.0)
        put(work.face, row, facing)
        work.face[row, 3] = dot(facing, head(met.point_m, row)) + met.front_m[row]
        put(work.onward, row, scaled(facing, -1.0))
        work.passed_m[row] = -height(work.face, row, point) if through else 0.0
        if not through:
            before &= met.front_m[row] == 0 or height(work.face, row, point) > TOUCH_M
            point, ray = image_in(work.face, row, point), mirrored(ray, facing)
            for later in range(row + 1, span[1]):
                put(work.onward, later, mirrored(head(work.onward, later), facing))
    return point, before


@inlined
def _mirror_source(
    image: Vector, span: tuple[int, int], met: Passages, work: Unfolded
) -> tuple[Vector, bool]:
    """The virtual source, and whether the source lies before every mirror. It completes `passed_m`."""
    before = True
    for row in range(span[0], span[1]):
        ahead_m, beyond_m = height(work.face, row, image), work.passed_m[row]
        if met.kind[row] != TRANSMISSION:
            before &= met.front_m[row] == 0 or ahead_m > TOUCH_M
            image = image_in(work.face, row, image)
        elif met.front_m[row] > 0:
            work.passed_m[row] = max(min(met.thickness_m[row], beyond_m) + min(ahead_m, 0.0), 0.0)
        else:
            # The body of a single face may lie on either side of it.
            work.passed_m[row] = max(min(met.thickness_m[row], ahead_m + beyond_m), 0.0)
    return image, before


@inlined
def _slab_sums(
    ray: Vector, span: tuple[int, int], met: Passages, layers: Layers, work: Unfolded
) -> tuple[Vector, float, float]:
    """The gradient of Σ t s, its value, and its value for the slabs' whole thickness."""
    gradient, passed_m, whole_m = (0.0, 0.0, 0.0), 0.0, 0.0
    for row in range(span[0], span[1]):
        if met.kind[row] == TRANSMISSION:
            cosine = dot(ray, head(work.onward, row))
            root, inverse = _mean_roots(layers, met.material[row], cosine)
            gradient = moved(gradient, head(work.onward, row), work.passed_m[row] * cosine * inverse)
            passed_m += work.passed_m[row] * root
            whole_m += met.thickness_m[row] * root
    return gradient, passed_m, whole_m


@helper
def _mean_roots(layers: Layers, material: int, cosine: float) -> tuple[float, float]:
    """The means of s and of 1/s over a material's thickness."""
    mean, inverse = 0.0, 0.0
    for layer in range(layers.offsets[material], layers.offsets[material + 1]):
        root = max(math.sqrt(layers.permittivity[layer] - 1 + cosine * cosine), _GRAZING)
        mean += layers.share[layer] * root
        inverse += layers.share[layer] / root
    return mean, inverse


@inlined
def _follow(
    point: Vector,
    ray: Vector,
    span: tuple[int, int],
    met: Passages,
    layers: Layers,
    work: Unfolded,
    rays: Rays,
) -> Vector:
    """Writes where the ray meets each face, and returns its last direction."""
    for step in range(span[0], span[1]):
        rays.row[step] = step
    for step in range(span[0], span[1]):
        row = _next_face(point, ray, (step, span[1]), work.face, rays.row)
        facing, ahead_m = head(work.face, row), _distance_to(work.face, row, point, ray)
        through = met.kind[row] == TRANSMISSION
        point = moved(point, ray, max(ahead_m, 0.0) if through else ahead_m)
        put(rays.point_m, step, point)
        if through:
            cosine = -dot(ray, facing)
            sideways_m = work.passed_m[row] * _mean_roots(layers, met.material[row], cosine)[1]
            point = moved(moved(point, moved(ray, facing, cosine), sideways_m), facing, -work.passed_m[row])
        else:
            ray = mirrored(ray, facing)
    return ray


@inlined
def _next_face(point: Vector, ray: Vector, span: tuple[int, int], faces: FloatArray, rows: IntArray) -> int:
    """Moves the nearest face to the front. In a right-angled corner the faces may come in another order."""
    first = best = span[0]
    nearest_m = _distance_to(faces, rows[first], point, ray)
    for step in range(first + 1, span[1]):
        commutes = True
        for earlier in range(first, step):
            commutes &= abs(dot(head(faces, rows[step]), head(faces, rows[earlier]))) < _SQUARE
        ahead_m = _distance_to(faces, rows[step], point, ray)
        if commutes and ahead_m < nearest_m - TOUCH_M:
            best, nearest_m = step, ahead_m
    for step in range(best, first, -1):
        rows[step], rows[step - 1] = rows[step - 1], rows[step]
    return rows[first]


@inlined
def _distance_to(faces: FloatArray, row: int, point: Vector, ray: Vector) -> float:
    return height(faces, row, point) / max(abs(dot(head(faces, row), ray)), _GRAZING)
