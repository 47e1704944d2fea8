"""A beam's windows: on each mirror that it may reach, one convex polygon about all that it lights.

A window may be too large, but never too small. Each starts a beam of the next generation.
"""

from typing import NamedTuple

import numpy as np

from raytest._core.arrays import FloatArray, IntArray
from raytest._core.jit import as_int, helper, inlined, routine
from raytest._core.vectors import (
    Vector,
    cross,
    dot,
    head,
    height,
    minus,
    moved,
    put,
    put_both,
    scaled,
    tail,
    unit,
)
from raytest.tracing.mesh.bvh import FACET, FIRST, MAX_DEPTH, NONE, STOP
from raytest.tracing.mesh.cast import Beams, seen_plane
from raytest.tracing.mesh.cells import BEAM, FAR, Cells
from raytest.tracing.mesh.culling import SeenPlane, box_in_bundle, box_in_planes, bundle_of, span_of
from raytest.tracing.mirrors.outlines import point_at
from raytest.tracing.mirrors.surfaces import LargeSurfaces

NEAR, PASSED = 4, 5
"""Further columns of a cell: the piece at which it starts, and the walls that were passed on the way."""
MOST_CORNERS = 24
_SAME_CORNER_M = 1e-8
_Rectangle = tuple[float, float, float, float]


class Windows(NamedTuple):
    """Beams, each of which starts in a window on a mirror."""

    apex: FloatArray
    near: IntArray
    """the mirror, or NONE at the source"""
    parent: IntArray
    passed: IntArray
    """the fewest walls that any of its rays has passed"""
    offsets: IntArray
    corners: FloatArray
    """(n, 2) anticlockwise in the mirror's u and v"""


class WindowWorkspace(NamedTuple):
    polygons: FloatArray
    """(2 MOST_CORNERS, 2) a polygon, and room for what a cut leaves of it"""
    lit: FloatArray
    """(S, 5) the bounds of what the beam lights on each surface, and the walls passed. That is −1 if unlit"""
    reached: IntArray
    stack: IntArray


def window_workspace(surfaces: int) -> WindowWorkspace:
    lit, reached = np.full((surfaces, 5), -1.0), np.empty(surfaces, np.int64)
    return WindowWorkspace(np.empty((2 * MOST_CORNERS, 2)), lit, reached, np.empty(MAX_DEPTH + 1, np.int64))


def empty_windows(count: int) -> Windows:
    near, parent, passed = np.empty((3, count), np.int64)
    offsets = np.zeros(count + 1, np.int64)
    return Windows(
        np.empty((count, 3)), near, parent, passed, offsets, np.empty((5 * count + MOST_CORNERS, 2))
    )


@inlined
def window_side(surfaces: LargeSurfaces, windows: Windows, beam: int, row: int) -> tuple[Vector, Vector]:
    """From the apex to a corner of its window, and the inward unit normal of the side that starts there."""
    mirror, apex, planes = windows.near[beam], head(windows.apex, beam), surfaces.walls.piece_plane
    u, v = point_at(windows.corners, row)
    to = point_at(windows.corners, row + 1 if row + 1 < windows.offsets[beam + 1] else windows.offsets[beam])
    along, across = head(surfaces.axes, mirror), tail(surfaces.axes, mirror)
    foot = minus(scaled(head(planes, mirror), planes[mirror, 3]), apex)
    corner, edge = moved(moved(foot, along, u), across, v), moved(scaled(along, to[0] - u), across, to[1] - v)
    return corner, scaled(unit(cross(corner, edge)), -1.0 if height(planes, mirror, apex) > 0 else 1.0)


@routine
def write_cones(surfaces: LargeSurfaces, windows: Windows, rows: FloatArray) -> None:
    for beam in range(len(windows.near)):
        for row in range(windows.offsets[beam], windows.offsets[beam + 1]):
            corner, side = window_side(surfaces, windows, beam, row)
            put_both(rows, row, unit(corner), side)


@routine
def find_windows(
    surfaces: LargeSurfaces, beams: Beams, cells: Cells, work: WindowWorkspace, out: Windows
) -> tuple[int, int]:
    """From cells in order of their beams, until `out` is full. Returns the cells done, and the windows."""
    links, count, done, reached = cells.links, as_int(0), as_int(0), as_int(0)
    for cell in range(len(links)):
        beam = links[cell, BEAM]
        apex = head(beams.apex, beam)
        reached = _light(surfaces, apex, cells, cell, work, reached)
        if cell + 1 < len(links) and links[cell + 1, BEAM] == beam:
            continue
        before, cone = count, (beams.offsets[beam], beams.offsets[beam + 1])
        ends = _ends(surfaces, beams.near[beam], as_int(NONE), apex)
        for mirror in work.reached[:reached]:
            if count == len(out.near) or out.offsets[count] + MOST_CORNERS > len(out.corners):
                return done, before
            lit = work.lit[mirror, 0], work.lit[mirror, 1], work.lit[mirror, 2], work.lit[mirror, 3]
            first, stop = _part_in(_frame(surfaces, mirror, apex), lit, beams.rows, cone, ends, work.polygons)
            end = _write_corners(work.polygons, first, stop, out.corners, out.offsets[count])
            if end - out.offsets[count] >= 3:
                planes = surfaces.walls.piece_plane
                put(out.apex, count, moved(apex, head(planes, mirror), -2 * height(planes, mirror, apex)))
                out.near[count], out.parent[count], out.passed[count] = mirror, beam, work.lit[mirror, 4]
                out.offsets[count + 1] = end
                count += 1
            work.lit[mirror, 4] = -1.0
        done, reached = cell + 1, as_int(0)
    return done, count


@inlined
def _ends(surfaces: LargeSurfaces, near: int, far: int, apex: Vector) -> tuple[SeenPlane, SeenPlane]:
    return seen_plane(surfaces.walls, near, apex, -1.0), seen_plane(surfaces.walls, far, apex, 1.0)


@inlined
def _frame(surfaces: LargeSurfaces, mirror: int, apex: Vector) -> tuple[Vector, Vector, Vector]:
    """From the apex to the point (0, 0) of a surface, and the surface's axes."""
    planes = surfaces.walls.piece_plane
    foot = minus(scaled(head(planes, mirror), planes[mirror, 3]), apex)
    return foot, head(surfaces.axes, mirror), tail(surfaces.axes, mirror)


@inlined
def _light(
    surfaces: LargeSurfaces, apex: Vector, cells: Cells, cell: int, work: WindowWorkspace, reached: int
) -> int:
    """Light the wall that ends a cell, and each mirror in it. Returns how many the beam has reached."""
    links, walls, bounds = cells.links, surfaces.walls, surfaces.bounds
    cone, (near, far) = (
        (links[cell, FIRST], links[cell, STOP]),
        _ends(surfaces, links[cell, NEAR], links[cell, FAR], apex),
    )
    bundle, span = bundle_of(cells.rows, cone[0], cone[1]), span_of(cells.rows, cone[0], cone[1], near, far)
    stack, depth = work.stack, as_int(min(len(surfaces.child), 1))
    stack[0], wall = 0, as_int(NONE)
    if links[cell, FAR] != NONE:
        wall = walls.piece_links[links[cell, FAR], FACET]
        stack[depth], depth = ~wall, depth + surfaces.mirrors[wall]
    while depth:
        depth -= 1
        node = stack[depth]
        if node >= 0:
            centre, half = minus(head(surfaces.boxes, node), apex), tail(surfaces.boxes, node)
            if not box_in_bundle(centre, half, bundle, span):
                continue
            if not box_in_planes(centre, half, cells.rows, cone[0], cone[1], near, far):
                continue
            node = surfaces.child[node]
            if node >= 0:
                stack[depth], stack[depth + 1], depth = node, node + 1, depth + 2
                continue
        mirror = ~node
        if surfaces.shut[mirror] * height(walls.piece_plane, mirror, apex) > 0:
            continue
        own = seen_plane(walls, mirror, apex, 1.0)
        if own.plane == near.plane or own.distance <= walls.tolerance_m:
            continue
        ends = near, SeenPlane((0.0, 0.0, 0.0), 1.0, far.plane) if mirror == wall else far
        whole = bounds[mirror, 0], bounds[mirror, 1], bounds[mirror, 2], bounds[mirror, 3]
        part = _part_in(_frame(surfaces, mirror, apex), whole, cells.rows, cone, ends, work.polygons)
        reached = _add_light(work, mirror, part, float(links[cell, PASSED]), walls.tolerance_m, reached)
    return reached


@inlined
def _add_light(
    work: WindowWorkspace, mirror: int, part: tuple[int, int], passed: float, sliver_m: float, reached: int
) -> int:
    if part[1] - part[0] < 3:
        return reached
    start = before = point_at(work.polygons, part[0])
    left, right, low, high, area = start[0], start[0], start[1], start[1], 0.0
    for row in range(part[0] + 1, part[1]):
        u, v = point_at(work.polygons, row)
        left, right, low, high = min(left, u), max(right, u), min(low, v), max(high, v)
        area += (before[0] - start[0]) * (v - start[1]) - (before[1] - start[1]) * (u - start[0])
        before = u, v
    if area <= sliver_m * max(right - left + high - low, sliver_m):
        return reached
    lit = work.lit
    if lit[mirror, 4] < 0:
        work.reached[reached] = mirror
        reached += 1
    else:
        left, right = min(left, lit[mirror, 0]), max(right, lit[mirror, 1])
        low, high, passed = min(low, lit[mirror, 2]), max(high, lit[mirror, 3]), min(passed, lit[mirror, 4])
    lit[mirror, 0], lit[mirror, 1], lit[mirror, 2], lit[mirror, 3], lit[mirror, 4] = (
        left,
        right,
        low,
        high,
        passed,
    )
    return reached


@helper
def _part_in(
    frame: tuple[Vector, Vector, Vector],
    rectangle: _Rectangle,
    rows: FloatArray,
    cone: tuple[int, int],
    ends: tuple[SeenPlane, SeenPlane],
    polygons: FloatArray,
) -> tuple[int, int]:
    """The rows of `polygons` that get the part of a rectangle within a cone and between its ends."""
    (left, right, low, high), (foot, along, across) = rectangle, frame
    polygons[0, 0], polygons[1, 0], polygons[2, 0], polygons[3, 0] = left, right, right, left
    polygons[0, 1], polygons[1, 1], polygons[2, 1], polygons[3, 1] = low, low, high, high
    first, stop = as_int(0), as_int(4)
    for row in range(cone[0], cone[1] + 2):
        if row < cone[1]:
            normal, offset = tail(rows, row), 0.0
        elif row == cone[1]:
            normal, offset = ends[0].normal, -ends[0].distance
        else:
            normal, offset = scaled(ends[1].normal, -1.0), ends[1].distance
        a, b, c = dot(normal, along), dot(normal, across), dot(normal, foot) + offset
        # A polygon that is full stays too large, which does no harm.
        if min(a * left, a * right) + min(b * low, b * high) + c < 0 and stop - first <= MOST_CORNERS // 2:
            first, stop = _clip(polygons, first, stop, (a, b, c))
            if stop - first < 3:
                break
    return first, stop


@inlined
def _clip(polygons: FloatArray, first: int, stop: int, line: Vector) -> tuple[int, int]:
    """Write the part where a u + b v + c ≥ 0 into the other half of `polygons`."""
    to = start = MOST_CORNERS - first
    u, v = point_at(polygons, stop - 1)
    above = line[0] * u + line[1] * v + line[2]
    for row in range(first, stop):
        next_u, next_v = point_at(polygons, row)
        next_above = line[0] * next_u + line[1] * next_v + line[2]
        if above >= 0:
            polygons[np.uint64(to), 0], polygons[np.uint64(to), 1] = u, v
            to += 1
        if above * next_above < 0:
            share = above / (above - next_above)
            polygons[np.uint64(to), 0] = u + share * (next_u - u)
            polygons[np.uint64(to), 1] = v + share * (next_v - v)
            to += 1
        u, v, above = next_u, next_v, next_above
    return start, to


@inlined
def _write_corners(polygons: FloatArray, first: int, stop: int, corners: FloatArray, to: int) -> int:
    """Leaves out the edges that are too short to have a direction. Returns where the corners stop."""
    for row in range(first, stop):
        (u, v), before = point_at(polygons, row), point_at(polygons, row - 1 if row > first else stop - 1)
        if abs(u - before[0]) + abs(v - before[1]) > _SAME_CORNER_M:
            corners[to, 0], corners[to, 1] = u, v
            to += 1
    return to
