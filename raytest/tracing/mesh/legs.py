"""One path, followed leg by leg: its corners, and the edges that it touches.

A receiver well inside a cell needs none of this. One on a cell's border has a path that meets an edge.
"""

from typing import NamedTuple

import numpy as np

from raytest._core.arrays import FloatArray, IntArray
from raytest._core.jit import as_int, helper, inlined
from raytest._core.vectors import Vector, cross, dot, head, height, length, minus, moved, scaled, tail
from raytest.tracing.columns import REFLECTION, TRANSMISSION
from raytest.tracing.mesh.bvh import FACET, FIRST, MAX_DEPTH, NONE, PLANE, STOP, Geometry
from raytest.tracing.mesh.tree import MeshTree

BLOCKED = 1000


class Trail(NamedTuple):
    """What one path meets, from the receiver back to the source."""

    piece: IntArray
    kind: IntArray
    shares: FloatArray
    """(n,) how far along its leg each crossing is"""
    stacks: IntArray
    """for two walks of the BVH, one within the other"""


def new_trail() -> Trail:
    stacks = np.empty((2, MAX_DEPTH), np.int64)
    return Trail(np.empty(512, np.int64), np.empty(512, np.uint8), np.empty(512), stacks)


@inlined
def meeting_point(planes: FloatArray, piece: int, point: Vector, apex: Vector) -> Vector:
    """Where the line from a point to a beam's apex meets a piece's plane."""
    ahead = height(planes, piece, point)
    return moved(point, minus(apex, point), ahead / (ahead - height(planes, piece, apex)))


@inlined
def last_reflection(tree: MeshTree, beam: int) -> int:
    """The beam or its latest ancestor that starts with a reflection or at the source."""
    while tree.kind[beam] == TRANSMISSION:
        beam = as_int(tree.parent[beam])
    return beam


@helper
def same_corners(planes: FloatArray, tree: MeshTree, a: int, b: int, receiver: Vector) -> bool:
    """Whether two beams bring the receiver one and the same path."""
    if tree.order[a] != tree.order[b]:
        return False
    on_a = on_b = receiver
    for _ in range(tree.order[a]):
        a, b = last_reflection(tree, a), last_reflection(tree, b)
        on_a = meeting_point(planes, as_int(tree.near[a]), on_a, head(tree.apex, a))
        on_b = meeting_point(planes, as_int(tree.near[b]), on_b, head(tree.apex, b))
        if length(minus(on_a, on_b)) > tree.same_source_m:
            return False
        a, b = as_int(tree.parent[a]), as_int(tree.parent[b])
    return True


@helper
def follow(geometry: Geometry, tree: MeshTree, beam: int, receiver: Vector, most: int, trail: Trail) -> int:
    """Fill the trail, and return the path's transmissions, or more than `most` if it is blocked.

    On each leg they are the beam's own, or the points where the leg touches pieces if those are more.
    """
    point, count, transmissions = receiver, as_int(0), as_int(0)
    while beam != NONE:
        start = last_reflection(tree, beam)
        near, corner = as_int(tree.near[start]), head(tree.apex, start)
        if near != NONE:
            corner = meeting_point(geometry.piece_plane, near, point, corner)
            # In a joint the absorber may lie behind the other surface, so there the beam's own piece counts.
            stack = trail.stacks[0]
            if _absorbs_at(geometry, near, corner, stack) and not _in_joint(geometry, near, corner, stack):
                return BLOCKED
        crossed = _touched(geometry, point, corner, most - transmissions, trail, count)
        if crossed <= tree.transmissions[beam] - tree.transmissions[start]:
            crossed = 0
            while beam != start:
                trail.piece[count + crossed], trail.kind[count + crossed] = tree.near[beam], TRANSMISSION
                crossed, beam = crossed + 1, as_int(tree.parent[beam])
        transmissions += crossed
        if transmissions > most:
            break
        trail.piece[count + crossed], trail.kind[count + crossed] = near, REFLECTION
        point, count, beam = corner, count + crossed + 1, as_int(tree.parent[start])
    return transmissions


@inlined
def _touched(geometry: Geometry, start: Vector, end: Vector, most: int, trail: Trail, first: int) -> int:
    """Write the pieces that a leg crosses, in order and one for each point, and return their number."""
    leg, stack = minus(end, start), trail.stacks[0]
    same_share = 10 * geometry.seam_m / length(leg)
    count, stack[0] = 0, 0
    piece, depth = next_piece(geometry, start, end, stack, as_int(min(len(geometry.child), 1)))
    while piece != NONE:
        before, after = height(geometry.piece_plane, piece, start), height(geometry.piece_plane, piece, end)
        if min(before, after) < -geometry.tolerance_m and max(before, after) > geometry.tolerance_m:
            share = before / (before - after)
            point = moved(start, leg, share)
            if _holds(geometry, piece, point):
                if not geometry.absorbs[piece]:
                    count += insert_crossing(trail, first, first + count, piece, share, same_share)
                elif _absorbs_at(geometry, piece, point, trail.stacks[1]):
                    return BLOCKED
                if count > most:
                    return BLOCKED
        piece, depth = next_piece(geometry, start, end, stack, depth)
    return count


@helper
def _absorbs_at(geometry: Geometry, piece: int, point: Vector, stack: IntArray) -> bool:
    """Whether a point of a piece absorbs. On a seam the plane's last facet decides: its material shows."""
    links, stack[0] = geometry.piece_links, 0
    other, depth = next_piece(geometry, point, point, stack, as_int(1))
    while other != NONE:
        is_above = links[other, PLANE] == links[piece, PLANE] and links[other, FACET] > links[piece, FACET]
        if is_above and _holds(geometry, other, point):
            piece = other
        other, depth = next_piece(geometry, point, point, stack, depth)
    return geometry.absorbs[piece]


@helper
def _in_joint(geometry: Geometry, piece: int, point: Vector, stack: IntArray) -> bool:
    """Whether a point of a piece also lies on a piece in another plane."""
    links, stack[0] = geometry.piece_links, 0
    other, depth = next_piece(geometry, point, point, stack, as_int(1))
    while other != NONE:
        touches = abs(height(geometry.piece_plane, other, point)) <= geometry.tolerance_m
        if touches and links[other, PLANE] != links[piece, PLANE] and _holds(geometry, other, point):
            return True
        other, depth = next_piece(geometry, point, point, stack, depth)
    return False


@helper
def next_piece(
    geometry: Geometry, start: Vector, end: Vector, stack: IntArray, depth: int
) -> tuple[int, int]:
    """Walk on to the next piece whose box a leg meets. Returns it, or NONE, and the stack's new depth."""
    half_leg = scaled(minus(end, start), 0.5)
    middle = moved(start, half_leg, 1.0)
    while depth:
        depth -= 1
        node = stack[depth]
        if _leg_meets_box(minus(middle, head(geometry.boxes, node)), half_leg, tail(geometry.boxes, node)):
            child = geometry.child[node]
            if child < 0:
                return ~child, depth
            stack[depth], stack[depth + 1] = child, child + 1
            depth += 2
    return NONE, depth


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
def _holds(geometry: Geometry, piece: int, point: Vector) -> bool:
    """Whether a point of its plane lies in a piece or on its rim."""
    for row in range(geometry.piece_links[piece, FIRST], geometry.piece_links[piece, STOP]):
        if dot(minus(point, head(geometry.rims, row)), tail(geometry.rims, row)) < -geometry.seam_m:
            return False
    return True


@inlined
def insert_crossing(trail: Trail, first: int, stop: int, piece: int, share: float, same_share: float) -> int:
    """Adds a crossing in order, unless there is one at that point. Returns how many it added."""
    for row in range(first, stop):
        if abs(trail.shares[row] - share) <= same_share:
            return 0
    row = stop
    while row > first and trail.shares[row - 1] > share:
        trail.shares[row], trail.piece[row] = trail.shares[row - 1], trail.piece[row - 1]
        row -= 1
    trail.shares[row], trail.piece[row], trail.kind[stop] = share, piece, TRANSMISSION
    return 1
