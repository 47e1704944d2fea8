"""One path, followed leg by leg: its corners, and the edges that it touches.

A receiver well inside a cell needs none of this. One on a cell's border has a path that meets an edge.
"""

from typing import NamedTuple

import numpy as np

from raytest._arrays import FloatArray, IntArray
from raytest.tracing._mesh._cast import NONE
from raytest.tracing._mesh._geometry import FIRST, MAX_DEPTH, STOP, Geometry
from raytest.tracing._mesh._tree import Tree
from raytest.tracing._mesh._vectors import (
    Vector,
    cross,
    dot,
    head,
    height,
    inlined,
    length,
    minus,
    moved,
    step,
    tail,
)

BLOCKED = 1000


class Trail(NamedTuple):
    """Room for what one path meets, from the receiver back to the source."""

    met: IntArray
    """(n, 2) the piece, and 1 for a transmission"""
    shares: FloatArray
    """(n,) how far along its leg each crossing is"""
    stack: IntArray


def new_trail() -> Trail:
    return Trail(np.empty((512, 2), np.int64), np.empty(512), np.empty(MAX_DEPTH, np.int64))


@inlined
def meeting_point(planes: FloatArray, piece: int, point: Vector, apex: Vector) -> Vector:
    """Where the line from a point to a beam's apex meets a piece's plane."""
    ahead = height(planes, piece, point)
    return moved(point, minus(apex, point), ahead / (ahead - height(planes, piece, apex)))


@inlined
def last_reflection(tree: Tree, beam: int) -> int:
    """The beam or its latest ancestor that starts with a reflection or at the source."""
    while tree.transmitted[beam]:
        beam = np.int64(tree.parent[beam])
    return beam


@step
def same_corners(
    planes: FloatArray, tree: Tree, a: int, b: int, receiver: Vector, tolerance_m: float
) -> bool:
    """Whether two beams bring the receiver one and the same path."""
    if tree.order[a] != tree.order[b]:
        return False
    on_a = on_b = receiver
    for _ in range(tree.order[a]):
        a, b = last_reflection(tree, a), last_reflection(tree, b)
        on_a = meeting_point(planes, np.int64(tree.near[a]), on_a, head(tree.apex, a))
        on_b = meeting_point(planes, np.int64(tree.near[b]), on_b, head(tree.apex, b))
        if length(minus(on_a, on_b)) > tolerance_m:
            return False
        a, b = np.int64(tree.parent[a]), np.int64(tree.parent[b])
    return True


@step
def follow(geometry: Geometry, tree: Tree, beam: int, receiver: Vector, most: int, trail: Trail) -> int:
    """Fill the trail, and return the path's transmissions, or more than `most` if it is blocked.

    On each leg they are the beam's own, or the points where the leg touches pieces if those are more.
    """
    point, count, transmissions = receiver, np.int64(0), np.int64(0)
    while beam != NONE:
        start = last_reflection(tree, beam)
        near, corner = np.int64(tree.near[start]), head(tree.apex, start)
        if near != NONE:
            corner = meeting_point(geometry.piece_plane, near, point, corner)
        crossed = _touched(geometry, point, corner, most - transmissions, trail, count)
        if crossed <= tree.transmissions[beam] - tree.transmissions[start]:
            crossed = 0
            while beam != start:
                trail.met[count + crossed, 0], trail.met[count + crossed, 1] = tree.near[beam], 1
                crossed, beam = crossed + 1, np.int64(tree.parent[beam])
        transmissions += crossed
        if transmissions > most:
            break
        trail.met[count + crossed, 0], trail.met[count + crossed, 1] = near, 0
        point, count, beam = corner, count + crossed + 1, np.int64(tree.parent[start])
    return transmissions


@inlined
def _touched(geometry: Geometry, start: Vector, end: Vector, most: int, trail: Trail, first: int) -> int:
    """Write the pieces that a leg crosses, in order and one for each point, and return their number."""
    leg = minus(end, start)
    middle, half_leg = moved(start, leg, 0.5), (leg[0] / 2, leg[1] / 2, leg[2] / 2)
    same_share = 10 * geometry.seam_m / length(leg)
    count, depth = 0, min(len(geometry.child), 1)
    trail.stack[0] = 0
    while depth:
        depth -= 1
        node = trail.stack[depth]
        if not _leg_meets_box(
            minus(middle, head(geometry.boxes, node)), half_leg, tail(geometry.boxes, node)
        ):
            continue
        child = geometry.child[node]
        if child >= 0:
            trail.stack[depth], trail.stack[depth + 1] = child, child + 1
            depth += 2
            continue
        piece = -1 - child
        share = _crossing(geometry, piece, start, end)
        if share < 0:
            continue
        if geometry.absorbs[piece]:
            return BLOCKED
        count += _insert(trail, first, first + count, piece, share, same_share)
        if count > most:
            return BLOCKED
    return count


@inlined
def _leg_meets_box(middle: Vector, half_leg: Vector, half: Vector) -> bool:
    """The test of separating axes, about the box's centre."""
    x, y, z = abs(half_leg[0]), abs(half_leg[1]), abs(half_leg[2])
    moment = cross(half_leg, middle)
    return (
        (abs(middle[0]) <= half[0] + x)
        & (abs(middle[1]) <= half[1] + y)
        & (abs(middle[2]) <= half[2] + z)
        & (abs(moment[0]) <= half[1] * z + half[2] * y)
        & (abs(moment[1]) <= half[0] * z + half[2] * x)
        & (abs(moment[2]) <= half[0] * y + half[1] * x)
    )


@inlined
def _crossing(geometry: Geometry, piece: int, start: Vector, end: Vector) -> float:
    """How far along a leg it crosses a piece or its rim, or −1. A leg that ends in the plane does not."""
    before, after = height(geometry.piece_plane, piece, start), height(geometry.piece_plane, piece, end)
    if min(before, after) >= -geometry.tolerance_m or max(before, after) <= geometry.tolerance_m:
        return -1.0
    share = before / (before - after)
    point = moved(start, minus(end, start), share)
    for row in range(geometry.piece_links[piece, FIRST], geometry.piece_links[piece, STOP]):
        if dot(minus(point, head(geometry.rims, row)), tail(geometry.rims, row)) < -geometry.seam_m:
            return -1.0
    return share


@inlined
def _insert(trail: Trail, first: int, stop: int, piece: int, share: float, same_share: float) -> int:
    for row in range(first, stop):
        if abs(trail.shares[row] - share) <= same_share:
            return 0
    row = stop
    while row > first and trail.shares[row - 1] > share:
        trail.shares[row], trail.met[row, 0] = trail.shares[row - 1], trail.met[row - 1, 0]
        row -= 1
    trail.shares[row], trail.met[row, 0], trail.met[stop, 1] = share, piece, 1
    return 1
