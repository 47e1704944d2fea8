"""The solid bodies of a mesh: what lies between the two faces of a wall."""

from typing import NamedTuple

import numpy as np
import shapely

from raytest._core.arrays import FloatArray, IntArray, offsets_from_counts
from raytest._core.jit import inlined, routine
from raytest._core.vectors import Vector, head, height, minus, tail
from raytest.scene import Facets, convex_pieces, plane_frames
from raytest.tracing.mesh.bvh import FIRST, MAX_DEPTH, NONE, Geometry, hierarchy

THINNEST_M, THICKEST_M = 1e-3, 0.6 + 2e-3
"""How far apart the two faces of a wall may be. The margin is for rounded corners."""
PARALLEL = 1 - 5e-5
"""The least cosine between parallel faces: 0.01 rad."""

_SMALLEST_FACE_M2 = 0.01
_SLACK_M = 1e-6
_UP = np.array([0.36, 0.48, 0.8])
"""Parallel faces are taken in their order along this axis, to which no common wall is parallel."""


class Prisms(NamedTuple):
    """B convex prisms, about `origin`."""

    origin: Vector
    offsets: IntArray
    """(B + 1,) body `b` lies above `planes[offsets[b]:offsets[b + 1]]`"""
    planes: FloatArray
    normal: FloatArray
    """(B, 3) of its faces"""
    thickness_m: FloatArray
    boxes: FloatArray
    child: IntArray

    def at(self, points: FloatArray) -> IntArray:
        """The body that holds each of (n, 3) points, or NONE. A point on a face is outside."""
        found = np.full(len(points), NONE)
        _locate(self, np.ascontiguousarray(points - self.origin), np.empty(MAX_DEPTH, np.int64), found)
        return found


class _Faces:
    """A scene's facets as polygons, each in axes of its own."""

    def __init__(self, facets: Facets) -> None:
        planes = facets.planes[facets.plane]
        self.planes = planes * np.where(planes[:, :3] @ _UP < 0, -1, 1)[:, None]
        self.frames = plane_frames(self.planes[:, :3])[:, :2]
        self.material = facets.material
        self._facets, self._outlines = facets, dict[int, shapely.Geometry]()
        facet = np.repeat(facets.piece_facet, np.diff(facets.piece_offsets))
        self.low, self.high = np.full((len(facets), 3), np.inf), np.full((len(facets), 3), -np.inf)
        np.minimum.at(self.low, facet, facets.corners)
        np.maximum.at(self.high, facet, facets.corners)
        flat = np.einsum("ck,cak->ca", facets.corners, self.frames[facet])
        pieces = np.repeat(np.arange(len(facets.piece_facet)), np.diff(facets.piece_offsets))
        self._pieces = shapely.polygons(shapely.linearrings(flat, indices=pieces))
        self.area_m2 = np.bincount(facets.piece_facet, shapely.area(self._pieces), len(facets))

    def outline(self, facet: int) -> shapely.Geometry:
        if facet not in self._outlines:
            self._outlines[facet] = _areas(shapely.union_all(self._pieces[self._facets.piece_facet == facet]))
        return self._outlines[facet]

    def lifted(self, flat: FloatArray, facet: int) -> FloatArray:
        return flat @ self.frames[facet] + self.planes[facet, 3] * self.planes[facet, :3]

    def projected(self, region: shapely.Geometry, facet: int, onto: int) -> shapely.Geometry:
        moved = shapely.transform(region, lambda flat: self.lifted(flat, facet) @ self.frames[onto].T)
        return _areas(shapely.make_valid(moved))

    def gap_m(self, region: shapely.Geometry, facet: int, other: int) -> float:
        """How far the other facet lies ahead of the middle of a region of this one."""
        middle = self.lifted(shapely.get_coordinates(region.centroid)[0], facet)
        return float(self.planes[other, 3] - self.planes[other, :3] @ middle)


_Slab = tuple[shapely.Geometry, int, int]
"""A region of a facet, that facet, and the one opposite."""


def find_bodies(facets: Facets) -> Prisms | None:
    """Pairs parallel faces of one material that are close, and wider than they are apart.

    Winding is no guide. Each part of a face takes one partner, and faces of like outline choose first.
    """
    if not len(facets):
        return None
    faces = _Faces(facets)
    free: dict[int, shapely.Geometry] = {}
    slabs: list[_Slab] = []
    for *_, gap_m, near, far in sorted(_candidates(faces)):
        own, other = (free.setdefault(facet, faces.outline(facet)) for facet in (near, far))
        common = _areas(own.intersection(faces.projected(other, far, near)))
        if not common.buffer(-0.49 * gap_m).is_empty:
            behind = faces.projected(common, near, far)
            free[near], free[far] = _areas(own.difference(common)), _areas(other.difference(behind))
            slabs.append((common, near, far))
    return _prisms(faces, slabs + _joints(faces, slabs, free), facets.origin) if slabs else None


def sheets_of(geometry: Geometry) -> Prisms:
    """All surfaces as bodies of no thickness, to tell whether a point lies on one."""
    plane, corner, inward = geometry.piece_plane, geometry.rims[:, :3], geometry.rims[:, 3:]
    first, sides = geometry.piece_links[:, FIRST], np.column_stack([inward, np.sum(inward * corner, axis=1)])
    planes = np.insert(sides, np.repeat(first, 2), np.hstack([plane, -plane]).reshape(-1, 4), axis=0)
    planes[:, 3] -= geometry.tolerance_m
    offsets = np.append(first + 2 * np.arange(len(first)), len(planes))
    shapes = planes, plane[:, :3].copy(), np.zeros(len(plane))
    return Prisms(geometry.origin, offsets, *shapes, geometry.boxes, geometry.child)


def _candidates(faces: _Faces) -> list[tuple[float, float, float, int, int]]:
    """Pairs that overlap, as (how unlike their outlines are, offset, gap, near facet, far facet)."""
    large = np.flatnonzero(faces.area_m2 >= _SMALLEST_FACE_M2)
    margin_m = THICKEST_M / 2 * np.abs(faces.planes[:, :3]) + _SLACK_M
    low, high = faces.low - margin_m, faces.high + margin_m
    boxes = shapely.box(*low[large, :2].T, *high[large, :2].T)
    a, b = large[shapely.STRtree(boxes).query(boxes)]
    alike = (faces.material[a] == faces.material[b]) & (low[a, 2] < high[b, 2]) & (low[b, 2] < high[a, 2])
    alike &= (a < b) & (np.sum(faces.planes[a, :3] * faces.planes[b, :3], axis=1) > PARALLEL)
    alike &= (faces.planes[a] != faces.planes[b]).any(axis=1)
    found = []
    for first, second in zip(a[alike].tolist(), b[alike].tolist(), strict=True):
        common = faces.outline(first).intersection(faces.projected(faces.outline(second), second, first))
        if common.area > 0 and THINNEST_M <= abs(gap_m := faces.gap_m(common, first, second)) <= THICKEST_M:
            near, far = (first, second) if gap_m > 0 else (second, first)
            likeness = common.area / max(faces.area_m2[near], faces.area_m2[far])
            found.append((-round(likeness, 1), round(faces.planes[near, 3], 3), abs(gap_m), near, far))
    return found


def _joints(faces: _Faces, slabs: list[_Slab], free: dict[int, shapely.Geometry]) -> list[_Slab]:
    """Where another wall joins, one face is missing. The narrow strip of the other face is solid too."""
    beside: dict[int, list[_Slab]] = {}
    for region, near, far in slabs:
        beside.setdefault(near, []).append((region, near, far))
        beside.setdefault(far, []).append((faces.projected(region, near, far), far, near))
    joints = []
    for facet, paired in beside.items():
        for strip in shapely.get_parts(free[facet]):
            if strip.area > _SLACK_M * strip.length and strip.buffer(-THICKEST_M / 2).is_empty:
                joints.append((strip, *min(paired, key=lambda slab: slab[0].distance(strip))[1:]))
    return joints


def _prisms(faces: _Faces, slabs: list[_Slab], origin: FloatArray) -> Prisms:
    planes, normals, thickness_m, bounds = [], [], [], []
    for region, facet, other in slabs:
        gap_m, normal = faces.gap_m(region, facet, other), faces.planes[facet, :3]
        ends = np.sign(gap_m) * np.array([faces.planes[facet], -faces.planes[other]])
        ends[:, 3] += _SLACK_M
        for part in shapely.get_parts(region.simplify(_SLACK_M)):
            for ring in convex_pieces(part):
                corners = faces.lifted(ring, facet)
                inward = np.cross(normal, np.roll(corners, -1, axis=0) - corners)
                inward /= np.linalg.norm(inward, axis=1, keepdims=True)
                sides = np.column_stack([inward, np.sum(inward * corners, axis=1) - _SLACK_M])
                planes.append(np.vstack([ends, sides]))
                normals.append(normal)
                thickness_m.append(abs(gap_m))
                corners = np.vstack([corners, corners + gap_m * normal])
                bounds.append(np.append(corners.min(axis=0), corners.max(axis=0)))
    offsets = offsets_from_counts(np.array([len(each) for each in planes]))
    shapes = np.vstack(planes), np.array(normals), np.array(thickness_m)
    return Prisms(tuple(origin.tolist()), offsets, *shapes, *hierarchy(np.array(bounds), THINNEST_M))


def _areas(geometry: shapely.Geometry) -> shapely.Geometry:
    """Without the lines and slivers that cutting leaves."""
    parts = shapely.get_parts(shapely.get_parts(geometry))
    return shapely.MultiPolygon([part for part in parts if part.area > _SLACK_M * part.length])


@routine
def _locate(bodies: Prisms, points: FloatArray, stack: IntArray, found: IntArray) -> None:
    for row in range(len(points)):
        point, depth, stack[0] = head(points, row), 1, 0
        while depth and found[row] == NONE:
            depth -= 1
            node = stack[depth]
            away, half = minus(point, head(bodies.boxes, node)), tail(bodies.boxes, node)
            if abs(away[0]) > half[0] or abs(away[1]) > half[1] or abs(away[2]) > half[2]:
                continue
            child = bodies.child[node]
            if child >= 0:
                stack[depth], stack[depth + 1] = child, child + 1
                depth += 2
            elif _holds(bodies, ~child, point):
                found[row] = ~child


@inlined
def _holds(bodies: Prisms, body: int, point: Vector) -> bool:
    inside = True
    for row in range(bodies.offsets[body], bodies.offsets[body + 1]):
        inside &= height(bodies.planes, row, point) >= 0
    return inside
