"""Exact visibility: a beam is cut into cells, each of which ends on one piece or on nothing.

The beam walks the BVH, nearest box first. A piece that hides part of it cuts it, and each part goes on
with what remained of the walk (after Overbeck, Ramamoorthi and Mark, EGSR 2007).
"""

from typing import NamedTuple

import numpy as np

from raytest._arrays import FloatArray, IntArray
from raytest.scene._convex import MAX_CORNERS
from raytest.tracing._mesh._cones import axis_of, clip, copy_cone, extent_along, join
from raytest.tracing._mesh._culling import Slab, box_in_bundle, box_in_planes, bundle_of, span_of
from raytest.tracing._mesh._geometry import FACET, FIRST, MAX_DEPTH, PLANE, STOP, Geometry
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
    put,
    routine,
    scaled,
    step,
    tail,
)

NONE = -1
_MAX_CUTS = MAX_CORNERS + 2
_JOIN_WITHIN = 48


class Beams(NamedTuple):
    """Cones that start behind a piece."""

    apex: FloatArray
    """(B, 3)"""
    near: IntArray
    """(B,) the piece in whose plane the beam starts, or NONE at the source"""
    offsets: IntArray
    rows: FloatArray


class Cells(NamedTuple):
    """Parts of beams."""

    links: IntArray
    """(C, 4) with the columns FIRST, STOP (in `rows`), BEAM and FAR (the piece that ends it, or NONE)"""
    rows: FloatArray


BEAM, FAR = 2, 3


class Workspace(NamedTuple):
    rows: FloatArray
    """A stack of cones."""
    waiting: IntArray
    """(n, 5) parts yet to walk: first, stop, far piece, its entry in `walk`, and the entries in use"""
    walk: IntArray
    """(n, 2) linked lists of BVH nodes that share their tails: node, next entry"""
    cuts: FloatArray


def workspace(size: int) -> Workspace:
    return Workspace(
        np.empty((8 * size, 6)),
        np.empty((size, 5), np.int64),
        np.empty((size + MAX_DEPTH, 2), np.int64),
        np.empty((_MAX_CUTS, 3)),
    )


@routine
def cast(geometry: Geometry, beams: Beams, work: Workspace, cells: Cells) -> tuple[int, int]:
    """Cast beams until the cells or the workspace are full. Returns how many are done, and their cells."""
    count = rows_used = np.int64(0)
    for beam in range(len(beams.near)):
        end = _cast_beam(geometry, beams, beam, work, cells, count, rows_used)
        if end < 0:
            return beam, count
        count, rows_used = _join_cells(geometry, cells, count, end)
    return len(beams.near), count


@inlined
def _cast_beam(
    geometry: Geometry, beams: Beams, beam: int, work: Workspace, cells: Cells, count: int, rows_used: int
) -> int:
    """Append one beam's cells. Returns the new count of cells, or −1 if there is no room."""
    rows, waiting, walk = work.rows, work.waiting, work.walk
    apex = head(beams.apex, beam)
    near = _slab(geometry, beams.near[beam], apex, -1.0)
    first = np.int64(0)
    if beams.offsets[beam + 1] - beams.offsets[beam] > len(rows):
        return -1
    stop = copy_cone(beams.rows, beams.offsets[beam], beams.offsets[beam + 1], rows, first)
    walk[0, 0], walk[0, 1] = 0, NONE
    _wait(
        waiting, first, (first, stop, np.int64(NONE), np.int64(0 if len(geometry.child) else NONE), first + 1)
    )
    parts = first + 1
    while parts:
        parts -= 1
        first, stop, far_piece = waiting[parts, 0], waiting[parts, 1], waiting[parts, 2]
        entry, entries = waiting[parts, 3], waiting[parts, 4]
        far = _slab(geometry, far_piece, apex, 1.0)
        axis, bundle = axis_of(rows, first, stop), bundle_of(rows, first, stop)
        span = span_of(rows, first, stop, near, far)
        cuts = piece = np.int64(0)
        shared = entries
        while entry != NONE and cuts == 0:
            node = walk[entry, 0]
            if entry >= shared:
                entries = entry
            entry = walk[entry, 1]
            while True:
                centre, half = minus(head(geometry.boxes, node), apex), tail(geometry.boxes, node)
                if not box_in_bundle(centre, half, bundle, span) or not box_in_planes(
                    centre, half, rows, first, stop, near, far
                ):
                    break
                child = geometry.child[node]
                if child >= 0:
                    swap = dot(minus(head(geometry.boxes, child + 1), head(geometry.boxes, child)), axis) < 0
                    walk[entries, 0], walk[entries, 1] = child + 1 - swap, entry
                    node, entry, entries = child + swap, entries, entries + 1
                    continue
                piece = -1 - child
                if stop + (_MAX_CUTS + 4) * (stop - first + _MAX_CUTS) > len(rows):
                    return -1
                found = _outline(geometry, piece, apex, near, far, rows, first, stop, work.cuts)
                if found == 0:
                    far_piece, far = piece, _slab(geometry, piece, apex, 1.0)
                    span = span_of(rows, first, stop, near, far)
                cuts = max(found, 0)
                break
        if cuts:
            if parts + cuts >= len(waiting) or entries + MAX_DEPTH >= len(walk):
                return -1
            parts = _cut(work, cuts, piece, parts, (first, stop, far_piece, entry, entries))
            continue
        if count == len(cells.links) or 3 * (stop - first) + rows_used > len(cells.rows):
            return -1
        cells.links[count, FIRST] = rows_used
        rows_used = copy_cone(rows, first, stop, cells.rows, rows_used)
        cells.links[count, STOP], cells.links[count, BEAM], cells.links[count, FAR] = (
            rows_used,
            beam,
            far_piece,
        )
        count += 1
    return count


@inlined
def _wait(waiting: IntArray, row: int, part: tuple[int, int, int, int, int]) -> None:
    waiting[row, 0], waiting[row, 1], waiting[row, 2], waiting[row, 3], waiting[row, 4] = part


@inlined
def _slab(geometry: Geometry, piece: int, apex: Vector, distance_of_none: float) -> Slab:
    if piece == NONE:
        return Slab((0.0, 0.0, 0.0), distance_of_none, np.int64(NONE))
    above = height(geometry.piece_plane, piece, apex)
    normal = scaled(head(geometry.piece_plane, piece), -1.0 if above > 0 else 1.0)
    return Slab(normal, abs(above), geometry.piece_links[piece, PLANE])


@inlined
def _outline(
    geometry: Geometry,
    piece: int,
    apex: Vector,
    near: Slab,
    far: Slab,
    rows: FloatArray,
    first: int,
    stop: int,
    cuts: FloatArray,
) -> int:
    """Fill `cuts` with the planes that bound what a piece hides of a cell, and return their number.

    That is 0 if it hides all, and −1 if it hides nothing. Slivers as thin as the mesh's seams are not cut off.
    """
    own = _slab(geometry, piece, apex, 1.0)
    if own.plane == near.plane or own.plane == far.plane or own.distance <= geometry.tolerance_m:
        return -1
    rims, seam_m = geometry.rims, geometry.seam_m
    start, end = geometry.piece_links[piece, FIRST], geometry.piece_links[piece, STOP]
    least, most = extent_along(rims, start, end, near.normal)
    near_offset = near.distance + dot(near.normal, apex)
    if most <= near_offset + seam_m:
        return -1
    crosses_near = least < near_offset - seam_m
    least, most = extent_along(rims, start, end, far.normal)
    far_offset = far.distance + dot(far.normal, apex)
    if least >= far_offset - seam_m:
        return -1
    crosses_far = most > far_offset + seam_m
    for row in range(first, stop):
        if extent_along(rims, start, end, tail(rows, row))[1] <= dot(tail(rows, row), apex):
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
        elif side == end and crosses_near:
            normal, slack = _nearer(near, own, seam_m / length(corner))
        elif side > end and crosses_far:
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
def _nearer(a: Slab, b: Slab, slack: float) -> tuple[Vector, float]:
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


@step
def _cut(work: Workspace, cuts: int, piece: int, parts: int, part: tuple[int, int, int, int, int]) -> int:
    """Replace a part by what lies outside each cut and, ending on `piece`, what lies inside them all."""
    rows = work.rows
    first, stop, far_piece, entry, entries = part
    top, room = first, stop - first + _MAX_CUTS
    spare = (len(rows) - room, len(rows) - 2 * room)
    first, stop = spare[1], copy_cone(rows, first, stop, rows, spare[1])
    for cut in range(cuts):
        normal = head(work.cuts, cut)
        end = clip(rows, first, stop, scaled(normal, -1.0), top)
        if end - top >= 3:
            _wait(work.waiting, parts, (top, end, far_piece, entry, entries))
            parts, top = parts + 1, end
        first, stop = spare[cut & 1], clip(rows, first, stop, normal, spare[cut & 1])
    _wait(work.waiting, parts, (top, copy_cone(rows, first, stop, rows, top), piece, entry, entries))
    return parts + 1


@step
def _join_cells(geometry: Geometry, cells: Cells, start: int, stop: int) -> tuple[int, int]:
    """Undo needless cuts among one beam's cells. Returns the count of cells and of rows in use."""
    links, rows = cells
    base, top = links[start, FIRST], links[stop - 1, STOP]
    count = start
    for cell in range(start, stop):
        cone, far = (links[cell, FIRST], links[cell, STOP]), links[cell, FAR]
        facet = geometry.piece_links[far, FACET] if far != NONE else NONE
        other = count - 1
        while other >= max(start, count - _JOIN_WITHIN):
            theirs, their_far = (links[other, FIRST], links[other, STOP]), links[other, FAR]
            same = facet == (geometry.piece_links[their_far, FACET] if their_far != NONE else NONE)
            if same and top + cone[1] - cone[0] + theirs[1] - theirs[0] <= len(rows):
                end = join(rows, cone, theirs, top)
                if end > top:
                    cone, top, count = (top, end), end, count - 1
                    for row in range(other, count):
                        for column in range(4):
                            links[row, column] = links[row + 1, column]
                    other = count
            other -= 1
        links[count, FIRST], links[count, STOP], links[count, FAR] = cone[0], cone[1], far
        count += 1
    return count, max(base, top)
