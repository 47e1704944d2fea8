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
from raytest.tracing.mirrors.outlines import AREA, COSINE, HULL_AREA, SINE, WIDTH, outlines_of
from raytest.tracing.mirrors.trapezoids import trapezoids_of
from raytest.tracing.mirrors.triangles import Triangles, triangles_of

_WALL_M2 = 1.5
"""A smaller surface does not cut beams. That changes the speed, and never the paths."""
_LEAST_SHARE = 0.005
"""Nor does a smaller part of a wall: a jagged rim would cut each beam hundreds of times."""
_SAME_SIZE_M = 1e-4
"""A surface that was drawn just as large as the limit mirrors, however its corners were rounded."""


class Surfaces(NamedTuple):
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
    """with `boxes`, the BVH of the mirrors that `walls` lacks, wholly or in part"""
    of_triangle: IntArray
    """(T,) each triangle's surface, or NONE"""
    any_small: bool
    """whether the limit keeps any surface from mirroring"""


_CACHE: WeakKeyDictionary[Scene, tuple[float, Surfaces]] = WeakKeyDictionary()


def surfaces_of(scene: Scene, min_reflector_m: float) -> Surfaces:
    kept = _CACHE.get(scene)
    if kept is None or kept[0] != min_reflector_m:
        kept = _CACHE[scene] = min_reflector_m, _find(triangles_of(scene), min_reflector_m - _SAME_SIZE_M)
    return kept[1]


def _find(triangles: Triangles, least_m: float) -> Surfaces:
    outlines = outlines_of(triangles, least_m / 2)
    reflects = np.logical_or.reduceat(~triangles.absorbs[outlines.members], outlines.offsets[:-1])
    is_large = (
        np.minimum(2 * outlines.sizes[:, WIDTH], np.sqrt(outlines.sizes[:, HULL_AREA].clip(0))) >= least_m
    )
    is_wall = outlines.sizes[:, AREA] >= _WALL_M2
    chosen = np.concatenate([np.flatnonzero(is_wall), np.flatnonzero(is_large & reflects & ~is_wall)])
    walls = np.count_nonzero(is_wall)
    offsets, rows = rows_of_groups(outlines.offsets, chosen)
    members, surface = outlines.members[rows], group_of_rows(offsets)
    of_triangle = np.full(len(triangles.plane), NONE)
    of_triangle[members] = surface

    plane = triangles.plane[members[offsets[:-1]]]
    turn = outlines.sizes[chosen][:, [[COSINE, SINE], [SINE, COSINE]]] * [[1, 1], [-1, 1]]
    axes, planes = turn @ outlines.axes[plane].reshape(-1, 2, 3), triangles.planes[plane]
    flat = outlines.flat.reshape(-1, 3, 2)[members] @ turn.transpose(0, 2, 1)[surface]
    ends = [each.reduceat(flat.reshape(-1, 2), 3 * offsets[:-1]) for each in (np.minimum, np.maximum)]
    bounds = np.stack(ends, axis=2).reshape(-1, 4)

    def lifted(polygons: FloatArray, owner: IntArray) -> FloatArray:
        return polygons @ axes[owner] + (planes[owner, :3] * planes[owner, 3:])[:, None]

    pieces, owner = trapezoids_of(flat[: offsets[walls]], offsets[: walls + 1], triangles.tolerance_m)
    (left, right), (bottom, top) = pieces[:, :2, 0].T, pieces[:, :, 1].reshape(-1, 2, 2).mean(axis=2).T
    cuts = (right - left) * (top - bottom) >= _LEAST_SHARE * outlines.sizes[chosen[owner], AREA]
    geometry = _walls(triangles, plane, lifted(pieces[cuts], owner[cuts]), owner[cuts])
    mirrors, any_small = (is_large & reflects)[chosen], bool(np.any(reflects & ~is_large))
    is_loose = np.arange(len(chosen)) >= walls
    is_loose[owner[~cuts]] = True
    loose = np.flatnonzero(is_loose & mirrors)
    rectangles = lifted(bounds[loose][:, [[0, 2], [1, 2], [1, 3], [0, 3]]], loose)
    bvh = _hierarchy(rectangles, loose, triangles.tolerance_m)
    return Surfaces(geometry, axes.reshape(-1, 6), bounds.copy(), mirrors, *bvh, of_triangle, any_small)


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
