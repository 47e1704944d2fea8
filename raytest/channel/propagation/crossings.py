"""The surfaces that straight segments pass through."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from raytest._core.arrays import BoolArray, FloatArray, IntArray, offsets_from_counts
from raytest._core.jit import helper, inlined, routine
from raytest._core.vectors import Vector, head, height, length, minus
from raytest.scene import Scene
from raytest.tracing import TRANSMISSION, Interactions

# Crossings this close to each other are one, and those this close to an end are none.
_TOLERANCE_M = 1e-6
# A leaf of the tree of bounding boxes holds at most this many triangles.
_LEAF = 8
# The columns of a box's span: the box after its descendants, and the range of its own triangles.
_NEXT_BOX, _FIRST, _STOP = range(3)


class Crossings(NamedTuple):
    clear: BoolArray
    """(n,) whether the segment meets no absorber, and no more surfaces than allowed"""
    passed: IntArray
    """(n,) how many surfaces it passes"""
    triangle: IntArray
    """(n, most + 1) the first `passed` of a row are the triangles that it passes, in order"""


class _TriangleTree(NamedTuple):
    planes: FloatArray
    """(T, 4, 4) the triangle's plane, then one through each edge and facing in: unit normal n, and n·x"""
    material: IntArray
    absorbs: BoolArray
    boxes: FloatArray
    """(B, 2, 3) lowest and highest corner of the boxes of a tree, each followed by its children"""
    spans: IntArray
    """(B, 3)"""


class Surfaces:
    """A scene's triangles, by the tracer's rules: coincident sheets are one, and a seam counts once."""

    def __init__(self, scene: Scene) -> None:
        self.scene = scene
        self._origin = scene.triangles[0, 0] if len(scene.triangles) else np.zeros(3)

    def crossings(self, starts: FloatArray, ends: FloatArray, most: int) -> Crossings:
        """What each segment from `starts` to `ends`, (n, 3), meets if it may pass `most` surfaces."""
        passed, triangle = np.zeros(len(starts), np.int64), np.zeros((len(starts), most + 1), np.int64)
        found = Crossings(np.ones(len(starts), np.bool_), passed, triangle)
        _find_crossings(self._tree, starts - self._origin, ends - self._origin, np.empty(most + 1), found)
        return found

    def interactions(
        self, crossings: Crossings, segments: IntArray, ends: tuple[FloatArray, FloatArray] | None = None
    ) -> Interactions:
        """The chosen segments as paths that only pass through surfaces. Their `ends` add the points."""
        counts, triangle = crossings.passed[segments], crossings.triangle[segments]
        surface = triangle[np.arange(triangle.shape[1]) < counts[:, None]]
        normal, kind = self._tree.planes[:, 0, :3], np.full(len(surface), TRANSMISSION)
        point_m = None
        if ends is not None:
            start, end = (np.repeat(each - self._origin, counts, axis=0) for each in ends)
            plane = self._tree.planes[surface, 0]
            before, after = (np.sum(plane[:, :3] * each, axis=1) - plane[:, 3] for each in (start, end))
            point_m = self._origin + start + (before / (before - after))[:, None] * (end - start)
        return Interactions(
            offsets_from_counts(counts),
            surface,
            point_m=point_m,
            surface_normal=normal,
            surface_material=self._tree.material,
            kind=kind,
        )

    @cached_property
    def _tree(self) -> _TriangleTree:
        corners = self.scene.triangles - self._origin
        normal = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
        boxes: list[FloatArray] = []
        spans: list[list[int]] = []
        order: list[int] = []
        has_area = np.linalg.norm(normal, axis=1) > _TOLERANCE_M**2
        _grow_tree(corners, np.flatnonzero(has_area), boxes, spans, order)
        corners, normal = corners[order], normal[order, None]
        normals = np.concatenate([normal, np.cross(normal, np.roll(corners, -1, axis=1) - corners)], axis=1)
        normals /= np.linalg.norm(normals, axis=2, keepdims=True)
        constants = np.sum(normals * corners[:, [0, 0, 1, 2]], axis=2, keepdims=True)
        material = self.scene.triangle_material[order].astype(np.int64)
        return _TriangleTree(
            np.ascontiguousarray(np.concatenate([normals, constants], axis=2)),
            material,
            np.array([entry.absorbs for entry in self.scene.materials], np.bool_)[material],
            np.array(boxes).reshape(-1, 2, 3),
            np.array(spans, np.int64).reshape(-1, 3),
        )


def _grow_tree(
    corners: FloatArray, members: IntArray, boxes: list[FloatArray], spans: list[list[int]], order: list[int]
) -> None:
    """Halves the triangles at the median of their widest spread, until few are left."""
    if not len(members):
        return
    own = corners[members]
    boxes.append(np.array([own.min(axis=(0, 1)) - _TOLERANCE_M, own.max(axis=(0, 1)) + _TOLERANCE_M]))
    span = [0, len(order), len(order)]
    spans.append(span)
    if len(members) <= _LEAF:
        order.extend(members)
        span[_STOP] = len(order)
    else:
        centres = own.mean(axis=1)
        along_widest = centres[:, np.ptp(centres, axis=0).argmax()]
        for half in np.array_split(members[np.argsort(along_widest, kind="stable")], 2):
            _grow_tree(corners, half, boxes, spans, order)
    span[_NEXT_BOX] = len(spans)


@routine
def _find_crossings(
    tree: _TriangleTree, starts: FloatArray, ends: FloatArray, distances: FloatArray, found: Crossings
) -> None:
    """Fills `found`. `distances` is a workspace, for how far along one segment its crossings lie."""
    for segment in range(len(starts)):
        start, end, triangles = head(starts, segment), head(ends, segment), found.triangle[segment]
        count = box = 0
        while box < len(tree.boxes) and count < len(triangles):
            if not _meets_box(tree.boxes[box], start, end):
                box = tree.spans[box, _NEXT_BOX]
                continue
            for triangle in range(tree.spans[box, _FIRST], tree.spans[box, _STOP]):
                along_m = _distance_to(tree.planes[triangle], start, end)
                if along_m > 0 and count < len(triangles):
                    count = _insert(triangle, along_m, tree.material, triangles, distances, count)
            box += 1
        found.passed[segment], found.clear[segment] = count, count < len(triangles)
        for i in range(count):
            found.clear[segment] &= not tree.absorbs[triangles[i]]


@inlined
def _meets_box(box: FloatArray, start: Vector, end: Vector) -> bool:
    enters, leaves = 0.0, 1.0
    for axis in range(3):
        span = end[axis] - start[axis]
        rate = 1 / span if span != 0 else 1e100
        low, high = (box[0, axis] - start[axis]) * rate, (box[1, axis] - start[axis]) * rate
        enters, leaves = max(enters, min(low, high)), min(leaves, max(low, high))
    return enters <= leaves


@inlined
def _distance_to(planes: FloatArray, start: Vector, end: Vector) -> float:
    """From the start to where the segment crosses the triangle, or 0 if it does not."""
    before, after = height(planes, 0, start), height(planes, 0, end)
    if min(before, after) > -_TOLERANCE_M or max(before, after) < _TOLERANCE_M:
        return 0.0
    share = before / (before - after)
    for edge in range(1, 4):
        inward_m = (1 - share) * height(planes, edge, start) + share * height(planes, edge, end)
        if inward_m < -_TOLERANCE_M / 100:
            return 0.0
    return share * length(minus(end, start))


@helper
def _insert(
    triangle: int, along_m: float, material: IntArray, triangles: IntArray, distances: FloatArray, count: int
) -> int:
    """Adds a crossing in order and returns the new count. At one place, the higher material wins."""
    for i in range(count):
        if abs(distances[i] - along_m) < _TOLERANCE_M:
            if material[triangle] > material[triangles[i]]:
                triangles[i] = triangle
            return count
    at = count
    while at > 0 and distances[at - 1] > along_m:
        triangles[at], distances[at] = triangles[at - 1], distances[at - 1]
        at -= 1
    triangles[at], distances[at] = triangle, along_m
    return count + 1
