"""Whether a beam's path to a receiver exists: each leg is cast against all triangles.

A path that meets an edge counts only if one just beside it exists, as in docs/tracing.md.
"""

import math
from typing import NamedTuple

import numpy as np

from raytest._core.arrays import FloatArray, IntArray
from raytest._core.jit import as_int, inlined
from raytest._core.vectors import (
    Vector,
    cross,
    dot,
    head,
    height,
    length,
    lowest_bit,
    minus,
    moved,
    put,
    unit,
)
from raytest.tracing.mesh.bvh import MAX_DEPTH, NONE
from raytest.tracing.mesh.legs import BLOCKED
from raytest.tracing.mirrors.obstacles import WIDTH, boxes_met
from raytest.tracing.mirrors.tree import MirrorTree
from raytest.tracing.mirrors.triangles import Triangles

_CLEAR, _ON_RIM, _IN_JOINT = 0, 1, 2
"""How near a path comes to an edge."""
_OWN, _BESIDE, _BEST = range(3)
"""The paths in a workspace: the one asked for, a neighbour, and the best so far."""
_MIRROR, _COUNT, _CROSSED = range(3)
"""The columns of a leg: the triangle that it comes from, and the number and the first of those it crosses."""
_MOST_CROSSED = 128
_NEIGHBOURS = 89
_GOLDEN_ANGLE = math.pi * (3 - math.sqrt(5))


class World(NamedTuple):
    """All that a leg can meet."""

    triangles: Triangles
    surface: IntArray
    """(T,) of each triangle"""
    planes: FloatArray
    """of the surfaces"""


class RayWorkspace(NamedTuple):
    legs: IntArray
    """(3, legs, columns) from the receiver back to the source"""
    shares: FloatArray
    """how far along the leg each crossing is"""
    stack: IntArray
    corners: FloatArray
    """(legs + 1, 3) from the receiver back to the source"""
    mirrors: IntArray
    hint: IntArray
    """the leg and the leaf that blocked last. They are tried first, which changes only the speed"""


def ray_workspace(max_order: int) -> RayWorkspace:
    legs, shares = (
        np.empty((3, max_order + 1, _CROSSED + _MOST_CROSSED), np.int64),
        np.empty(_CROSSED + _MOST_CROSSED),
    )
    route = np.empty((max_order + 2, 3)), np.empty(max_order + 1, np.int64)
    return RayWorkspace(legs, shares, np.empty(WIDTH * MAX_DEPTH, np.int64), *route, np.zeros(2, np.int64))


@inlined
def judge(
    world: World, tree: MirrorTree, beam: int, receiver: Vector, most: int, work: RayWorkspace
) -> tuple[int, bool]:
    """A path's transmissions, or more than `most` if it does not exist, and whether it meets an edge."""
    legs, own, best, target = work.legs, as_int(0), as_int(BLOCKED), receiver
    on_rim = as_int(0)
    for attempt in range(_NEIGHBOURS + 1):
        slot = as_int(_BESIDE if attempt else _OWN)
        passed, edge = _follow(world, tree, beam, (receiver, target), most, work, slot)
        # A few neighbours may fall on the edge itself. They count only if it is too wide to leave.
        on_rim += edge == _ON_RIM and passed <= most
        if attempt == 0:
            if passed > most or edge == _CLEAR:
                return passed, False
            own = passed
        elif passed <= most and (edge == _CLEAR or (edge == _ON_RIM and on_rim > _NEIGHBOURS // 4)):
            passed = as_int(0)
            for leg in range(tree.order[beam] + 1):
                passed += max(legs[_OWN, leg, _COUNT], legs[_BESIDE, leg, _COUNT])
            if passed < best:
                best = passed
                _keep_best(legs, as_int(tree.order[beam]))
            if best == own:
                break
        target = _beside(
            receiver, head(tree.apex, beam), attempt, max(3e-4, 100 * world.triangles.tolerance_m)
        )
    return best, True


@inlined
def write_met(work: RayWorkspace, order: int, on_edge: bool, out: IntArray, row: int, column: int) -> None:
    """The triangles of the path just judged, from the source on. One that is passed is ~triangle."""
    legs, slot = work.legs, _BEST if on_edge else _OWN
    for leg in range(order, -1, -1):
        if leg < order:
            out[row, column] = legs[slot, leg, _MIRROR]
            column += 1
        for place in range(legs[slot, leg, _COUNT] - 1, -1, -1):
            out[row, column] = ~legs[slot, leg, _CROSSED + place]
            column += 1


@inlined
def _keep_best(legs: IntArray, order: int) -> None:
    """On each leg, the crossings of the path or of its neighbour, whichever are more."""
    for leg in range(order + 1):
        slot = _BESIDE if legs[_BESIDE, leg, _COUNT] > legs[_OWN, leg, _COUNT] else _OWN
        for column in range(_COUNT, _CROSSED + legs[slot, leg, _COUNT]):
            legs[_BEST, leg, column] = legs[slot, leg, column]
        legs[_BEST, leg, _MIRROR] = legs[_BESIDE, leg, _MIRROR]


@inlined
def _beside(receiver: Vector, apex: Vector, number: int, radius_m: float) -> Vector:
    """A point of a ring about the receiver, across its ray."""
    ray = unit(minus(receiver, apex))
    first = unit(cross(ray, (0.5377, 0.3187, 0.7805)))
    point = moved(receiver, first, radius_m * math.cos(number * _GOLDEN_ANGLE))
    return moved(point, cross(ray, first), radius_m * math.sin(number * _GOLDEN_ANGLE))


@inlined
def _follow(
    world: World,
    tree: MirrorTree,
    beam: int,
    ends: tuple[Vector, Vector],
    most: int,
    work: RayWorkspace,
    slot: int,
) -> tuple[int, int]:
    """From a point at or beside the receiver to the source: the transmissions, and how near edges are."""
    (receiver, point), tolerance_m = ends, world.triangles.tolerance_m
    passed, edge, legs = as_int(0), as_int(_CLEAR), tree.order[beam] + 1
    put(work.corners, as_int(0), point)
    for leg in range(legs):
        mirror, corner = tree.near[beam], head(tree.apex, beam)
        if mirror != NONE:
            behind = height(world.planes, mirror, corner)
            ahead = height(world.planes, mirror, point) * (-1.0 if behind > 0 else 1.0)
            if ahead <= (-tolerance_m if leg else tolerance_m):
                return as_int(BLOCKED), edge
            corner = moved(point, minus(corner, point), ahead / (ahead + abs(behind)))
        put(work.corners, leg + 1, corner)
        work.mirrors[leg], point, beam = mirror, corner, tree.parent[beam]
    leg, leaf = min(work.hint[0], legs - 1), work.hint[1]
    for _ in range(legs):
        start = head(work.corners, leg)
        points = start if leg else receiver, start, head(work.corners, leg + 1)
        crossed, near = _cast(
            world, points, work.mirrors[leg], most - passed, leaf, work, work.legs[slot, leg]
        )
        passed, edge = passed + crossed, max(edge, near)
        if passed > most:
            work.hint[0] = leg
            break
        leg, leaf = leg + 1 if leg + 1 < legs else as_int(0), as_int(0)
    return passed, edge


@inlined
def _cast(
    world: World,
    points: tuple[Vector, Vector, Vector],
    mirror: int,
    most: int,
    leaf: int,
    work: RayWorkspace,
    leg: IntArray,
) -> tuple[int, int]:
    """Fill in one leg, whose `points` are its true start, its start and its end on the mirror."""
    (node, start, end), triangles, stack = points, world.triangles, work.stack
    obstacles, planes = triangles.obstacles, triangles.leaf_planes
    ray, tolerance_m = minus(end, start), triangles.tolerance_m
    inverse = _inverse(ray[0]), _inverse(ray[1]), _inverse(ray[2])
    same_share = 10 * triangles.seam_m / length(ray) if most else 0.0
    edge, on, crossed, depth = as_int(_CLEAR), as_int(NONE), as_int(0), 1 + as_int(leaf < 0)
    stack[0], stack[1], leg[_COUNT] = 0, leaf, 0
    while depth:
        depth -= 1
        parent = stack[np.uint64(depth)]
        if parent == 0:
            # What the hinted leaf found is forgotten, or it would win ties.
            edge, on, crossed, leg[_COUNT] = as_int(_CLEAR), as_int(NONE), as_int(0), 0
        if parent >= 0:
            met: int = boxes_met(obstacles.boxes, parent, start, inverse)  # type: ignore[call-arg]
            while met:
                stack[np.uint64(depth)] = obstacles.child[np.uint64(parent), np.uint64(lowest_bit(met))]
                met, depth = met & (met - 1), depth + 1
            continue
        for row in range(obstacles.offsets[np.uint64(~parent)], obstacles.offsets[np.uint64(-parent)]):
            before, after = height(planes, row, start), height(planes, row, end)
            at_end = abs(after) <= tolerance_m
            if at_end:
                if mirror == NONE:
                    continue
            elif before * after >= 0 or min(abs(before), abs(height(planes, row, node))) <= tolerance_m:
                continue
            share, triangle = 1.0 if at_end else before / (before - after), obstacles.triangle[np.uint64(row)]
            holds, on_rim = _holds(triangles, triangle, head(planes, row), moved(start, ray, share))
            if not holds:
                continue
            edge = max(edge, as_int(on_rim))
            if not at_end:
                crossed += _insert(triangles, triangle, share, same_share, work.shares, leg) if most else 1
                if crossed > most:
                    work.hint[1] = parent
                    return as_int(BLOCKED), edge
            elif world.surface[triangle] != mirror:
                # A surface that lies flat on the mirror makes no joint, which no neighbour could leave.
                is_flat = abs(dot(head(planes, row), head(world.planes, mirror))) > 0.9999
                edge = max(edge, _ON_RIM if is_flat else _IN_JOINT)
            elif on == NONE or triangles.coat[triangle] > triangles.coat[on]:
                on = triangle
    leg[_MIRROR] = on
    # In a joint the absorber may lie behind the other surface, so there the neighbours decide.
    if mirror != NONE and (on == NONE or (triangles.absorbs[on] and edge != _IN_JOINT)):
        return as_int(BLOCKED), edge
    if crossed < leg[_COUNT]:
        edge = max(edge, _ON_RIM)
    return _merge_crossings(triangles, same_share, work.shares, leg), edge


@inlined
def _inverse(length_m: float) -> float:
    return 1 / length_m if abs(length_m) > 1e-15 else 1e15


@inlined
def _holds(triangles: Triangles, triangle: int, normal: Vector, point: Vector) -> tuple[bool, bool]:
    """Whether a point of its plane lies in a triangle or on its rim, and whether on its rim."""
    corner, on_rim = head(triangles.corners, 3 * triangle + 2), False
    for row in range(3):
        following = head(triangles.corners, 3 * triangle + row)
        side = minus(following, corner)
        inside, slack = dot(cross(normal, side), minus(point, corner)), triangles.seam_m**2 * dot(side, side)
        if inside * abs(inside) < -slack:
            return False, False
        corner, on_rim = following, on_rim | (inside * inside <= slack)
    if not on_rim:
        return True, False
    # The rims of a sliver go on far beyond its tips.
    a, b = head(triangles.corners, 3 * triangle), head(triangles.corners, 3 * triangle + 1)
    beyond_m = 0.0
    for axis in range(3):
        low, high = min(a[axis], b[axis], corner[axis]), max(a[axis], b[axis], corner[axis])
        beyond_m = max(beyond_m, low - point[axis], point[axis] - high)
    return beyond_m <= 2 * triangles.seam_m, True


@inlined
def _insert(
    triangles: Triangles, triangle: int, share: float, same_share: float, shares: FloatArray, leg: IntArray
) -> int:
    """Add a crossing in order, one for each plane. Returns 1 if there was none at that point, or else 0."""
    row, is_new = _CROSSED + leg[_COUNT], True
    for other in range(_CROSSED, row):
        if triangles.plane[leg[other]] == triangles.plane[triangle]:
            if triangles.coat[triangle] > triangles.coat[leg[other]]:
                leg[other] = triangle
            return 0
        is_new &= abs(shares[other] - share) > same_share
    if row == len(leg):
        return BLOCKED
    while row > _CROSSED and shares[row - 1] > share:
        shares[row], leg[row] = shares[row - 1], leg[row - 1]
        row -= 1
    shares[row], leg[row] = share, triangle
    leg[_COUNT] += 1
    return as_int(is_new)


@inlined
def _merge_crossings(triangles: Triangles, same_share: float, shares: FloatArray, leg: IntArray) -> int:
    """Keep one crossing for each point, and return their number. An absorber blocks."""
    count = as_int(0)
    for row in range(_CROSSED, _CROSSED + leg[_COUNT]):
        if triangles.absorbs[leg[row]]:
            return as_int(BLOCKED)
        if count == 0 or shares[row] - shares[row - 1] > same_share:
            leg[_CROSSED + count] = leg[row]
            count += 1
    leg[_COUNT] = count
    return count
