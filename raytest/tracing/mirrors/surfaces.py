"""The surfaces that beams know: the mirrors, and the walls that are large enough to be worth cutting at."""

from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from raytest._core.arrays import (
    BoolArray,
    FloatArray,
    IntArray,
    group_of_rows,
    offsets_from_counts,
    rows_of_groups,
)
from raytest.scene import Scene
from raytest.tracing.mesh.bvh import NONE, Geometry, hierarchy
from raytest.tracing.mirrors.outlines import outlines_of
from raytest.tracing.mirrors.shut_sides import shut_sides
from raytest.tracing.mirrors.side_by_side import side_by_side
from raytest.tracing.mirrors.trapezoids import trapezoids_of
from raytest.tracing.mirrors.triangles import Triangles, triangles_of

_WALL_M2 = 1.5
"""A smaller surface does not cut beams. That changes the speed, and never the paths."""
_FREE_PIECES, _PIECE_M2 = 12, 1.0
"""Nor does one with more pieces than this, and one for each such area: a jagged rim would shred each beam."""
_SAME_SIZE_M = 1e-4
"""A surface that was drawn just as large as the limit mirrors, however its corners were rounded."""
_TRIANGLES_FOR_THREADS = 4000


class LargeSurfaces(NamedTuple):
    """S flat surfaces. The point (u, v) of one is u and v along its axes from the foot of its plane."""

    walls: Geometry
    """Its first S pieces stand for the planes of the surfaces. The trapezoids of the walls follow."""
    axes: FloatArray
    """(S, 6)"""
    bounds: FloatArray
    """(S, 4) from and to in u, and then in v"""
    mirrors: BoolArray
    boxes: FloatArray
    child: IntArray
    """with `boxes`, the BVH of the mirrors that are not walls"""
    of_triangle: IntArray
    """(T,) each triangle's surface, or NONE"""
    shut: FloatArray
    """(S,) the sign of the heights on the side that lies in closed bodies, or 0"""
    bodies: FloatArray
    """(S, 6) the lower and the upper corner of those bodies"""
    any_small: bool
    """whether the limit keeps any surface from mirroring"""


_CACHE: WeakKeyDictionary[Scene, tuple[float, LargeSurfaces]] = WeakKeyDictionary()


def surfaces_of(scene: Scene, min_reflector_m: float, threads: int = 1) -> LargeSurfaces:
    kept = _CACHE.get(scene)
    if kept is None or kept[0] != min_reflector_m:
        threads = threads if len(scene.triangles) >= _TRIANGLES_FOR_THREADS else 1
        kept = _CACHE[scene] = min_reflector_m, _find(scene, min_reflector_m - _SAME_SIZE_M, threads)
    return kept[1]


def for_source(surfaces: LargeSurfaces, source: FloatArray, transmissions: int) -> LargeSurfaces:
    """A body shuts nothing out if the source may be in it, or if paths may pass its skin."""
    is_outside = (np.maximum(surfaces.bodies[:, :3] - source, source - surfaces.bodies[:, 3:]) > 1e-3).any(
        axis=1
    )
    return surfaces._replace(shut=surfaces.shut * (is_outside & (transmissions == 0)))


def _find(scene: Scene, least_m: float, threads: int) -> LargeSurfaces:
    triangles = triangles_of(scene, threads)
    outlines = outlines_of(triangles, least_m, threads)
    reflects = np.logical_or.reduceat(~triangles.absorbs[outlines.members], outlines.offsets[:-1])
    mirrors, may_cut = outlines.is_large & reflects, outlines.area_m2 >= _WALL_M2
    large = np.flatnonzero(may_cut)
    chosen = np.concatenate([large, np.flatnonzero(mirrors & ~may_cut)])
    offsets, rows = rows_of_groups(outlines.offsets, chosen)
    members, of_triangle = outlines.members[rows], np.full(len(triangles.plane), NONE)
    of_triangle[members] = group_of_rows(offsets)
    plane, axes, bounds = (
        triangles.plane[members[offsets[:-1]]],
        outlines.axes[chosen],
        outlines.bounds[chosen],
    )

    def lifted(polygons: FloatArray, owner: IntArray) -> FloatArray:
        planes = triangles.planes[plane[owner]]
        return polygons @ axes[owner].reshape(-1, 2, 3) + (planes[:, :3] * planes[:, 3:])[:, None]

    def in_hierarchies() -> tuple[Geometry, tuple[FloatArray, IntArray]]:
        flat = outlines.flat.reshape(-1, 3, 2).take(members[: offsets[len(large)]], axis=0)
        most = _FREE_PIECES + np.minimum(
            outlines.area_m2[large] / _PIECE_M2, 10 * np.diff(offsets[: len(large) + 1])
        )
        pieces, owner = trapezoids_of(
            flat, offsets[: len(large) + 1], most.astype(np.int64), triangles.tolerance_m
        )
        walls = _walls(triangles, plane, lifted(pieces, owner), owner)
        loose = np.flatnonzero(mirrors[chosen] & (np.bincount(owner, minlength=len(chosen)) == 0))
        rectangles = lifted(bounds[loose][:, [[0, 2], [1, 2], [1, 3], [0, 3]]], loose)
        return walls, _hierarchy(rectangles, loose, triangles.tolerance_m)

    def in_bodies() -> tuple[FloatArray, FloatArray]:
        corners = triangles.local(scene.triangles.reshape(-1, 3))
        return shut_sides(
            corners, triangles.row[members], offsets, triangles.planes[plane], triangles.tolerance_m
        )

    hierarchies, shut = side_by_side(in_hierarchies, in_bodies, threads)
    walls, bvh = hierarchies
    any_small = bool(np.any(reflects & ~mirrors))
    return LargeSurfaces(walls, axes, bounds, mirrors[chosen], *bvh, of_triangle, *shut, any_small)


def _walls(triangles: Triangles, plane: IntArray, pieces: FloatArray, owner: IntArray) -> Geometry:
    """Only as much of a geometry as casting reads. `plane` is that of each surface."""
    is_corner = np.abs(pieces - np.roll(pieces, 1, axis=1)).sum(axis=2) > triangles.tolerance_m / 10
    has_area = is_corner.sum(axis=1) >= 3
    pieces, owner, is_corner = pieces[has_area], owner[has_area], is_corner[has_area]
    offsets = offsets_from_counts(np.append(np.zeros(len(plane), np.int64), is_corner.sum(axis=1)))
    surface = np.append(np.arange(len(plane)), owner)
    links = np.column_stack([offsets[:-1], offsets[1:], plane[surface], surface])
    rims = np.zeros((offsets[-1], 6))
    rims[:, :3] = pieces[is_corner]
    bvh = _hierarchy(pieces, np.arange(len(plane), len(surface)), triangles.tolerance_m)
    tolerances = (triangles.tolerance_m,) * 3
    absorbs = np.zeros(len(surface), bool)
    return Geometry(
        triangles.origin, *bvh, triangles.planes[plane[surface]], links, rims, absorbs, *tolerances
    )


def _hierarchy(polygons: FloatArray, names: IntArray, tolerance_m: float) -> tuple[FloatArray, IntArray]:
    """A BVH over polygons (n, 4, 3), whose leaves hold their `names`."""
    boxes, child = hierarchy(np.hstack([polygons.min(axis=1), polygons.max(axis=1)]), 4 * tolerance_m)
    child[child < 0] = ~names[~child[child < 0]]
    return boxes, child
