"""Exact visibility: a beam is cut into cells, each of which ends on one piece or on nothing.

The beam walks the BVH, nearest box first. A piece that hides part of it cuts it, and each part goes on
with what remained of the walk (after Overbeck, Ramamoorthi and Mark, EGSR 2007).
"""

from typing import NamedTuple

import numpy as np

from raytest._core.arrays import FloatArray, IntArray
from raytest._core.jit import as_int, helper, inlined, routine
from raytest._core.vectors import Vector, cross, dot, head, height, length, minus, moved, put, scaled, tail
from raytest.scene import MAX_CORNERS
from raytest.tracing.mesh.bvh import FIRST, MAX_DEPTH, NONE, PLANE, STOP, Geometry
from raytest.tracing.mesh.cells import BEAM, FAR, Cells, join_cells
from raytest.tracing.mesh.cones import axis_of, clip, copy_cone, extent_along
from raytest.tracing.mesh.culling import SeenPlane, box_in_bundle, box_in_planes, bundle_of, span_of

_MAX_CUTS = MAX_CORNERS + 2
_NODE, _NEXT = range(2)
"""The columns of a walk."""
_Ends = tuple[SeenPlane, SeenPlane]
"""The near and the far end of a cell."""


class Beams(NamedTuple):
    """Cones that start behind a piece."""

    apex: FloatArray
    """(B, 3)"""
    near: IntArray
    """(B,) the piece in whose plane the beam starts, or NONE at the source"""
    offsets: IntArray
    rows: FloatArray


class _BeamPart(NamedTuple):
    """A part of the beam being cast."""

    first: int
    stop: int
    far: int
    """the nearest piece so far that hides all of it"""
    entry: int
    """where its walk goes on, or NONE at the end"""
    entries: int
    """how many entries of the walk are in use"""


class CastWorkspace(NamedTuple):
    rows: FloatArray
    """A stack of cones."""
    waiting: IntArray
    """(n, 5) the parts yet to walk"""
    walk: IntArray
    """(n, 2) linked lists of BVH nodes that share their tails"""
    cuts: FloatArray
    """the normals of the planes about to cut a part"""


def cast_workspace(size: int) -> CastWorkspace:
    waiting, walk = np.empty((size, 5), np.int64), np.empty((size + MAX_DEPTH, 2), np.int64)
    return CastWorkspace(np.empty((8 * size, 6)), waiting, walk, np.empty((_MAX_CUTS, 3)))


@routine
def cast(geometry: Geometry, beams: Beams, work: CastWorkspace, cells: Cells) -> tuple[int, int]:
    """Cast beams until the cells or the workspace are full. Returns how many are done, and their cells."""
    count = rows_used = as_int(0)
    for beam in range(len(beams.near)):
        end = _cast_beam(geometry, beams, beam, work, cells, count, rows_used)
        if end < 0:
            return beam, count
        count, rows_used = join_cells(geometry, cells, count, end)
    return len(beams.near), count


@inlined
def _cast_beam(
    geometry: Geometry, beams: Beams, beam: int, work: CastWorkspace, cells: Cells, count: int, rows_used: int
) -> int:
    """Append one beam's cells. Returns the new count of cells, or −1 if an array is full."""
    apex, zero = head(beams.apex, beam), as_int(0)
    near = seen_plane(geometry, beams.near[beam], apex, -1.0)
    if beams.offsets[beam + 1] - beams.offsets[beam] > len(work.rows):
        return -1
    stop = copy_cone(beams.rows, beams.offsets[beam], beams.offsets[beam + 1], work.rows, zero)
    work.walk[0, _NODE], work.walk[0, _NEXT] = 0, NONE
    root = zero if len(geometry.child) else zero + NONE
    _wait(work.waiting, zero, _BeamPart(zero, stop, zero + NONE, root, zero + 1))
    parts = zero + 1
    while parts:
        parts -= 1
        part = _waiting(work.waiting, parts)
        if not _fits(work, parts, part):
            return -1
        part, piece, cuts = _walk(geometry, apex, near, work, part)
        if cuts:
            parts = _cut(work, cuts, piece, parts, part)
            continue
        if count == len(cells.links) or rows_used + part.stop - part.first > len(cells.rows):
            return -1
        end = copy_cone(work.rows, part.first, part.stop, cells.rows, rows_used)
        cells.links[count, FIRST], cells.links[count, STOP] = rows_used, end
        cells.links[count, BEAM], cells.links[count, FAR] = beam, part.far
        count, rows_used = count + 1, end
    return count


@inlined
def _walk(
    geometry: Geometry, apex: Vector, near: SeenPlane, work: CastWorkspace, part: _BeamPart
) -> tuple[_BeamPart, int, int]:
    """Walk on until a piece hides some of the part, but not all. Returns the piece and its number of cuts."""
    rows, walk = work.rows, work.walk
    first, stop, far_piece, entry, entries = part
    far = seen_plane(geometry, far_piece, apex, 1.0)
    axis, bundle = axis_of(rows, first, stop), bundle_of(rows, first, stop)
    span = span_of(rows, first, stop, near, far)
    while entry != NONE:
        # Entries that no waiting part shares are free again once they are taken.
        entries = max(entry, part.entries)
        node, entry = walk[entry, _NODE], walk[entry, _NEXT]
        while True:
            centre, half = minus(head(geometry.boxes, node), apex), tail(geometry.boxes, node)
            if not box_in_bundle(centre, half, bundle, span):
                break
            if not box_in_planes(centre, half, rows, first, stop, near, far):
                break
            child = geometry.child[node]
            if child >= 0:
                swap = dot(minus(head(geometry.boxes, child + 1), head(geometry.boxes, child)), axis) < 0
                walk[entries, _NODE], walk[entries, _NEXT] = child + 1 - swap, entry
                node, entry, entries = child + swap, entries, entries + 1
                continue
            piece = ~child
            cuts = _outline(geometry, piece, apex, (near, far), work, part)
            if cuts > 0:
                return _BeamPart(first, stop, far_piece, entry, entries), piece, cuts
            if cuts == 0:
                far_piece, far = piece, seen_plane(geometry, piece, apex, 1.0)
                span = span_of(rows, first, stop, near, far)
            break
    return _BeamPart(first, stop, far_piece, entry, entries), far_piece, as_int(0)


@inlined
def _wait(waiting: IntArray, row: int, part: _BeamPart) -> None:
    waiting[row, 0], waiting[row, 1], waiting[row, 2], waiting[row, 3], waiting[row, 4] = part


@inlined
def _waiting(waiting: IntArray, row: int) -> _BeamPart:
    return _BeamPart(waiting[row, 0], waiting[row, 1], waiting[row, 2], waiting[row, 3], waiting[row, 4])


@inlined
def _fits(work: CastWorkspace, parts: int, part: _BeamPart) -> bool:
    """Whether the workspace is large enough for the part to walk, and to be cut once."""
    rows = part.stop + (_MAX_CUTS + 4) * (part.stop - part.first + _MAX_CUTS)
    can_cut = rows <= len(work.rows) and parts + _MAX_CUTS < len(work.waiting)
    return can_cut and part.entries + MAX_DEPTH < len(work.walk)


@inlined
def seen_plane(geometry: Geometry, piece: int, apex: Vector, distance_of_none: float) -> SeenPlane:
    if piece == NONE:
        return SeenPlane((0.0, 0.0, 0.0), distance_of_none, as_int(NONE))
    above = height(geometry.piece_plane, piece, apex)
    normal = scaled(head(geometry.piece_plane, piece), -1.0 if above > 0 else 1.0)
    return SeenPlane(normal, abs(above), geometry.piece_links[piece, PLANE])


@inlined
def _outline(
    geometry: Geometry, piece: int, apex: Vector, ends: _Ends, work: CastWorkspace, part: _BeamPart
) -> int:
    """Fill `work.cuts` with the planes that bound what a piece hides of a cell, and return their number.

    That is 0 if it hides all, and −1 if nothing. Slivers as thin as the mesh's seams are not cut off.
    """
    (near, far), own = ends, seen_plane(geometry, piece, apex, 1.0)
    rows, cuts, first, stop = work.rows, work.cuts, part.first, part.stop
    if own.plane == near.plane or own.plane == far.plane or own.distance <= geometry.tolerance_m:
        return -1
    rims, seam_m = geometry.rims, geometry.seam_m
    start, end = geometry.piece_links[piece, FIRST], geometry.piece_links[piece, STOP]
    before_near, past_near = _heights(rims, start, end, apex, near.normal, near.distance)
    before_far, past_far = _heights(rims, start, end, apex, far.normal, far.distance)
    if past_near <= seam_m or before_far >= -seam_m:
        return -1
    for row in range(first, stop):
        if _heights(rims, start, end, apex, tail(rows, row), 0.0)[1] <= 0:
            return -1

    spare = (stop, 2 * stop - first + _MAX_CUTS)
    winding = 1.0 if dot(own.normal, head(geometry.piece_plane, piece)) > 0 else -1.0
    count = 0
    corner = minus(head(rims, end - 1), apex)
    for side in range(start, end + 2):
        if side < end:
            previous, corner = corner, minus(head(rims, side), apex)
            normal = cross(previous, corner)
            normal = scaled(normal, winding / length(normal))
            slack = seam_m / np.sqrt(max(min(dot(previous, previous), dot(corner, corner)), 1e-4))
        elif side == end and before_near < -seam_m:
            normal, slack = _nearer(near, own, seam_m / length(corner))
        elif side > end and past_far > seam_m:
            normal, slack = _nearer(own, far, seam_m / length(corner))
        else:
            continue
        least, most = extent_along(rows, first, stop, normal)
        if least >= -slack and most >= -least:
            continue
        if most <= slack:
            return -1
        first, stop = spare[count & 1], clip(rows, first, stop, normal, spare[count & 1])
        put(cuts, count, normal)
        count += 1
    return _needed_cuts(cuts, count, rows, first, stop) if count > 1 else count


@inlined
def _heights(
    rims: FloatArray, start: int, end: int, apex: Vector, normal: Vector, distance: float
) -> tuple[float, float]:
    """The least and the greatest height of a piece above the plane at `distance` from the apex."""
    least, most = extent_along(rims, start, end, normal)
    offset = distance + dot(normal, apex)
    return least - offset, most - offset


@inlined
def _nearer(a: SeenPlane, b: SeenPlane, slack: float) -> tuple[Vector, float]:
    """The normal that points to the directions which meet `a` before `b`, and its angular slack."""
    normal = moved(scaled(a.normal, b.distance), b.normal, -a.distance)
    size = length(normal)
    return scaled(normal, 1.0 / size), slack * (a.distance + b.distance) / size


@inlined
def _needed_cuts(cuts: FloatArray, count: int, rows: FloatArray, first: int, stop: int) -> int:
    """Keep the cuts that are still sides of the cone which they left."""
    kept = 0
    for cut in range(count):
        for row in range(first, stop):
            if tail(rows, row) == head(cuts, cut):
                put(cuts, kept, head(cuts, cut))
                kept += 1
                break
    return kept


@helper
def _cut(work: CastWorkspace, cuts: int, piece: int, parts: int, part: _BeamPart) -> int:
    """Replace a part by what lies outside each cut and, ending on `piece`, what lies inside them all."""
    rows = work.rows
    first, stop, far_piece, entry, entries = part
    top, size = first, stop - first + _MAX_CUTS
    spare = (len(rows) - size, len(rows) - 2 * size)
    first, stop = spare[1], copy_cone(rows, first, stop, rows, spare[1])
    for cut in range(cuts):
        normal = head(work.cuts, cut)
        end = clip(rows, first, stop, scaled(normal, -1.0), top)
        if end - top >= 3:
            _wait(work.waiting, parts, _BeamPart(top, end, far_piece, entry, entries))
            parts, top = parts + 1, end
        first, stop = spare[cut & 1], clip(rows, first, stop, normal, spare[cut & 1])
    _wait(work.waiting, parts, _BeamPart(top, copy_cone(rows, first, stop, rows, top), piece, entry, entries))
    return parts + 1
